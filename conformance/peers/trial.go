package main

import (
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"os/exec"
	"sync"
)

// trial has patients in two arms, with a baseline. Their errors have a level of their own, an
// autoregression and a spread that grows. After each visit 4% leave, and 3% of visits are missed.
const trial kind = "trial"

func (d dataset) writeTrial(out io.Writer, source *rand.Rand) error {
	const rho, leaving, missed = 0.6, 0.04, 0.03
	_, err := fmt.Fprintln(out, "id,arm,base,visit,y")
	for id := 1; id <= d.groups; id++ {
		base, level, e := source.NormFloat64(), source.NormFloat64(), source.NormFloat64()
		for visit := 1; visit <= d.rows && err == nil; visit++ {
			e = rho*e + math.Sqrt(1-rho*rho)*source.NormFloat64()
			y := base/2 + float64(id%2*visit)/4 + (1+float64(visit)/4)*(level+e)
			if source.Float64() >= missed {
				_, err = fmt.Fprintf(out, "%d,%s,%.6f,v%d,%.6f\n", id, []string{"control", "drug"}[id%2], base, visit, y)
			}
			if source.Float64() < leaving {
				break
			}
		}
	}
	return err
}

// trialRows returns the rows for the mixed model for repeated measures. Debian has no mmrm, so
// its row is there only where R has it.
func trialRows(scaled func(int) int) []row {
	data := simulated(trial, max(scaled(1000), 50), 8)
	own := command(data, "y ~ base + arm * visit", "--correlation={name: unstructured, time: visit, of: id}")
	rows := []row{{"unstructured", "`unstructured`, " + data.size(), "gls", own, peer("trial-gls", data), faster(50).noLower(1e-4)}}
	if hasMmrm() {
		rows = append(rows, row{"mmrm", "The same", "mmrm", own, peer("trial-mmrm", data), faster(1).noLower(1e-4)})
	}
	return rows
}

var hasMmrm = sync.OnceValue(func() bool {
	return exec.Command("Rscript", "-e", `quit(status = !nzchar(system.file(package = "mmrm")))`).Run() == nil
})
