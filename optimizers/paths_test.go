package optimizers_test

import (
	"errors"
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"strings"
	"testing"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/vector"
	"github.com/ranef-project/ranef/families/classes"
	"github.com/ranef-project/ranef/families/msnpml"
	"github.com/ranef-project/ranef/families/normal"
	"github.com/ranef-project/ranef/families/normalmix"
	"github.com/ranef-project/ranef/families/npml"
	"github.com/ranef-project/ranef/families/responses"
	"github.com/ranef-project/ranef/families/skewnormal"
	"github.com/ranef-project/ranef/families/skewt"
	"github.com/ranef-project/ranef/families/studentt"
	"github.com/ranef-project/ranef/optimizers"
	"github.com/ranef-project/ranef/optimizers/objectives"
)

// A wrong curvature, start or move still ends at the optimum, only later or less surely, so no other test
// sees it. These hold the way there: how far a climb has got after a few cycles, and how many cycles a whole
// search takes. After a change that is meant, pass -paths.rewrite and read the difference.

var rewritePaths = flag.Bool("paths.rewrite", false, "write testdata/paths again")

// path is how far a fit got, and with how much work.
type path struct {
	name         string
	logLik       float64
	runs, cycles int
}

func pathOf(name string, s *optimizers.Solution) path {
	return path{strings.ReplaceAll(name, " ", "_"), s.LogLik, s.Search.Runs, max(s.Search.Cycles, s.Iterations)}
}

// checkPaths holds some paths to those in a file.
func checkPaths(t *testing.T, name string, paths []path) {
	file := "testdata/paths/" + name + ".txt"
	if *rewritePaths {
		var text strings.Builder
		for _, p := range paths {
			fmt.Fprintf(&text, "%s %.7f %d %d\n", p.name, p.logLik, p.runs, p.cycles)
		}
		must(0, os.WriteFile(file, []byte(text.String()), 0o644))
	}
	lines := strings.Split(strings.TrimSpace(string(must(os.ReadFile(file)))), "\n")
	if len(lines) != len(paths) {
		t.Fatalf("there are %d paths, want %d", len(paths), len(lines))
	}
	for i, got := range paths {
		var want path
		must(fmt.Sscan(lines[i], &want.name, &want.logLik, &want.runs, &want.cycles))
		if got.name != want.name || !(math.Abs(got.logLik-want.logLik) < 1e-6) || got.runs != want.runs || got.cycles != want.cycles {
			t.Errorf("a path is %v, want %v", got, want)
		}
	}
}

// needSameRounding skips a test on processors that round otherwise, since a search magnifies that.
func needSameRounding(t *testing.T) {
	if !vector.Available() {
		t.Skip("the paths are those of the vector kernels")
	}
}

func TestThePathsOfClimbs(t *testing.T) {
	t.Parallel()
	needSameRounding(t)
	var paths []path
	everyCombination(t, func(name string, d design, early *optimizers.Solution) {
		paths = append(paths, pathOf(name, early))
		if response := early.Model.Response.Info().Name; response != "normal" && (response != "negbinomial" || d.nested) {
			return
		}
		// A climb is refused where Laplace's approximation breaks down.
		if optimum, err := early.Climb(t.Context(), optimizers.Settings{Threads: 1}); !errors.Is(err, core.ErrRefused) {
			paths = append(paths, pathOf("on to the optimum", must(optimum, err)))
		}
	})
	checkPaths(t, "climbs", paths)
}

// skewedEffects draws effects that no normal law fits.
func skewedEffects(source *rand.Rand, b []float64) { b[0] = 2 * source.ExpFloat64() }

func TestThePathsOfSearches(t *testing.T) {
	t.Parallel()
	needSameRounding(t)
	var paths []path
	settings := continuousSettings(t, 1)
	settings.Threads = 1
	add := func(name string, data *core.Data, models ...core.Model) {
		for _, model := range models {
			s := fit(t, data, model.With(data.Features()), settings)
			paths = append(paths, pathOf(fmt.Sprint(name, ",", model.Family.Info().Name, model.Masses, ",", model.Response.Info().Name), s))
			if gap := s.Search.Gap; gap != nil {
				paths = append(paths, path{name: "gap", logLik: math.Round(*gap*1e4) / 1e4})
			}
		}
	}
	under := func(response core.Response, family core.Family, masses int) core.Model {
		return core.Model{Family: family, Masses: masses, Response: response}
	}
	restricted, trimmed, bounded := gaussian(normal.New(), 0), gaussian(normal.New(), 0), gaussian(npml.New(), 2)
	restricted.REML, trimmed.Objective, bounded.Objective = true, objectives.Trimmed(), objectives.Bounded()
	everyKind := []core.Model{gaussian(normal.New(), 0), restricted, gaussian(npml.New(), 3), gaussian(msnpml.New(), 4), gaussian(normalmix.New(), 2), gaussian(skewnormal.New(), 0)}
	poisson, binomial := responses.Poisson(), responses.Binomial()

	add("orthodont", classic("orthodont"), append(everyKind, gaussian(skewt.New(), 0), trimmed, bounded, under(responses.Laplace(), npml.New(), 2))...)
	add("oxboys", classic("oxboys_intercept"), append(everyKind, gaussian(npml.New(), 12), under(responses.T(), normal.New(), 0), under(responses.T(), msnpml.New(), 3))...)
	add("chicks", classic("chickweight"), gaussian(npml.New(), 4), gaussian(studentt.New(), 0))
	add("girls", classic("orthodont_girls"), gaussian(penalisedDensity, 0), gaussian(penalisedPoints, 0), gaussian(scoreless(skewnormal.New()), 0))
	add("many groups", simulate(1, 4500, 3, 1, skewedEffects), everyKind...)
	add("many rows", simulate(2, 1100, 10, 1, skewedEffects), under(responses.T(), normal.New(), 0), under(responses.T(), npml.New(), 2))
	add("many columns", withFactor(simulate(3, 60, 6, 2, nil), 0), everyKind[:3]...)
	add("three effects", simulate(4, 12, 8, 3, nil), gaussian(normal.New(), 0), under(responses.T(), normal.New(), 0))
	add("herds", cbpp(), under(binomial, normal.New(), 0), under(binomial, npml.New(), 3), under(binomial, studentt.New(), 0))
	add("wide binary", hard("wide-binary.csv", "z ~ 1 + (1 | g)"), under(binomial, normal.New(), 0), under(binomial, msnpml.New(), 2))
	add("seizures", load("epil.csv", "y ~ lbase + trt + (V4 | subject)"), under(poisson, normal.New(), 0), under(poisson, msnpml.New(), 2))
	add("plates", load("penicillin.csv", "diameter ~ (1 | plate) + (1 | sample)"), everyKind[:3]...)
	add("oats", load("oats.csv", "yield ~ nitro + (nitro | Block) + (1 | Block:Variety) + (nitro | Variety)"), everyKind[:2]...)
	add("casks", load("pastes.csv", "strength ~ (1 | batch/cask)"), everyKind...)

	latent := load("orthodont.csv", "distance ~ age + (age | Subject)")
	latent.Classes = &core.ClassDesign{Mixture: latent.Random, Random: latent.Random[:1], Within: []float64{1, 0}, Membership: latent.Random[:1]}
	for range latent.Groups {
		latent.Classes.W = append(latent.Classes.W, 1)
	}
	for _, response := range []core.Response{responses.Normal(), responses.Gamma()} {
		add("classes", latent, core.Model{Family: classes.New(), Masses: 2, Response: response, Classes: latent.Classes})
	}

	settings.Nodes = 1
	for _, response := range []core.Response{poisson, responses.NegBinomial()} {
		add("Laplace", load("salamanders.csv", "count ~ mined + (1 | site) + (1 | spp)"), under(response, normal.New(), 0))
	}
	add("Laplace", load("penicillin.csv", "diameter ~ (1 | plate) + (1 | sample)"), under(responses.T(), normal.New(), 0), under(responses.Gamma(), normal.New(), 0))
	checkPaths(t, "searches", paths)
}
