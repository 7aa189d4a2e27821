package optimizers_test

import (
	"encoding/csv"
	"fmt"
	"os"
	"regexp"
	"strconv"
	"syscall"
	"testing"

	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/families/msnpml"
	"github.com/ranef-project/ranef/families/npml"
"github.com/ranef-project/ranef/families/normalmix"
"math/rand/v2"
"github.com/ranef-project/ranef/families/responses"
	"github.com/ranef-project/ranef/optimizers"
)

func cpuNow() float64 {
	var r syscall.Rusage
	syscall.Getrusage(0, &r)
	return float64(r.Utime.Nano()+r.Stime.Nano()) / 1e6
}

func TestZZ(t *testing.T) {
	if os.Getenv("CASES") == "" {
		t.Skip()
	}
	rows := must(csv.NewReader(must(os.Open("testdata/best_known.csv"))).ReadAll())[1:]
	re := regexp.MustCompile(os.Getenv("CASES"))
	seeds, _ := strconv.Atoi(os.Getenv("SEEDS"))
	effort, _ := strconv.ParseFloat(os.Getenv("EFFORT"), 64)
	fam := map[string]core.Family{"msnpml": msnpml.New(), "npml": npml.New()}
	for _, r := range rows {
		name := r[0] + "/" + r[1] + "/" + r[2]
		if !re.MatchString(name) {
			continue
		}
		p := must(optimizers.NewProblem(classic(r[0])))
		want := must(strconv.ParseFloat(r[3], 64))
		ok, runs, hit, cyc, best, worst, bad := 0, 0, 0, 0, -1e99, 1e99, 0
		t0 := cpuNow()
		for seed := range seeds {
			c, logs := observer.New(zap.DebugLevel)
			s := must(p.Fit(t.Context(), gaussian(fam[r[1]], must(strconv.Atoi(r[2]))), optimizers.Settings{Seed: uint64(seed), Threads: 1, Effort: effort, Log: zap.New(c)}))
			_ = logs
			if s.LogLik > want-0.01 {
				ok++
				hit += s.Search.Reached
			}
			if s.Status != core.Converged {
				bad++
			}
			runs += s.Search.Runs
			cyc += s.Search.Cycles
			best, worst = max(best, s.LogLik-want), min(worst, s.LogLik-want)
		}
		ms := (cpuNow() - t0)
		if os.Getenv("ALL") != "" || ok < seeds || bad > 0 || float64(hit)/float64(runs) < 0.6 || best > 0.01 {
			fmt.Printf("%-26s ok %2d/%d p=%.2f runs %4.1f cyc/run %6d cyc/hit %7d ms %6.1f us/cyc %.1f best %+.3f worst %+.3f bad %d\n", name, ok, seeds, float64(hit)/float64(runs), float64(runs)/float64(seeds), cyc/runs, cyc/max(hit, 1), ms/float64(seeds), 1000*ms/float64(cyc), best, worst, bad)
		}
	}
}


func TestEpil(t *testing.T) {
	p := must(optimizers.NewProblem(load("epil.csv", "y ~ lbase*trt + lage + V4 + (1|subject)")))
	for seed := range 4 {
		c, logs := observer.New(zap.DebugLevel)
		s := must(p.Fit(t.Context(), core.Model{Family: npml.New(), Masses: 5, Response: responses.Poisson()}, optimizers.Settings{Seed: uint64(seed), Threads: 1, Log: zap.New(c)}))
		fmt.Printf("%.3f %v %.2f %.2f\n", s.LogLik, s.Search.Cycles, s.Parameters.Fixed, s.Parameters.Family)
		for _, e := range logs.FilterMessage("run ended").All() {
			fmt.Printf(" %.2f", e.ContextMap()["working_loglik"])
		}
		fmt.Println()
	}
}

func TestMix(t *testing.T) {
	sk := simulate(4, 100, 5, 2, func(s *rand.Rand, b []float64) { b[0] = 3 * s.ExpFloat64() })
	for _, c := range []struct{d *core.Data; g int; sym bool}{{classic("exam"),5,false},{sk,3,true},{sk,3,false},{classic("oxboys"),4,false},{classic("chickweight"),3,true}} {
		p := must(optimizers.NewProblem(c.d))
		t0 := cpuNow()
		for seed := range 4 {
			s := must(p.Fit(t.Context(), withOptions(gaussian(normalmix.New(), c.g), core.Options{"symmetric": c.sym}), optimizers.Settings{Seed: uint64(seed), Threads: 1}))
			fmt.Printf("%.3f %d/%d %d | ", s.LogLik, s.Search.Reached, s.Search.Runs, s.Search.Cycles)
		}
		fmt.Printf("%.0f ms\n", (cpuNow()-t0)/4)
	}
}
