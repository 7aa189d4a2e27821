package optimizers_test

import (
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/families/msnpml"
	"github.com/ranef-project/ranef/families/normal"
	"github.com/ranef-project/ranef/families/npml"
	"github.com/ranef-project/ranef/families/responses"
	"github.com/ranef-project/ranef/families/studentt"
	"github.com/ranef-project/ranef/optimizers"
)

// hard builds the data of a file in testdata. These files are simulated:
//
//   - wide-binary.csv has 200 groups of 5 binary rows, with very wide effects;
//   - huge-counts.csv has counts near 1e12;
//   - in split-within-groups.csv each group has a threshold on x;
//   - zero-groups.csv and zero-sites.csv have many groups that count nothing.
//
// The expected values come from direct maximisation of likelihoods summed on a fine grid.
func hard(file, text string) *core.Data { return load("../../optimizers/testdata/"+file, text) }

func warns(s *optimizers.Solution, words ...string) bool {
	return slices.ContainsFunc(s.Warnings, func(warning string) bool {
		return !slices.ContainsFunc(words, func(word string) bool { return !strings.Contains(warning, word) })
	})
}

func TestQuadratureIsRefinedUntilAccurate(t *testing.T) {
	data, model := hard("wide-binary.csv", "z ~ 1 + (1 | g)"), paired(normal.New(), 0, responses.Binomial(), nil)
	s := fit(t, data, model, optimizers.Settings{Trace: true})
	near(t, "the log-likelihood", s.LogLik, -270.05, 0.005)
	near(t, "the variance", s.Parameters.Covariance[0], 45.5, 0.05)
	rises(t, s.Trace)
	if len(s.Warnings) > 0 {
		t.Errorf("a refined fit warns: %q", s.Warnings)
	}
	restored := must(optimizers.Restore(t.Context(), data, model, s.Parameters, optimizers.Settings{}))
	near(t, "the restored log-likelihood", restored.LogLik, s.LogLik, 2e-4)

	fixed := fit(t, data, model, optimizers.Settings{Nodes: 25})
	near(t, "the log-likelihood with 25 nodes", fixed.LogLik, -267.80, 0.005)
	if !warns(fixed, "not accurate", "nodes: 25") {
		t.Errorf("too few nodes gave the warnings %q", fixed.Warnings)
	}
	if enough := fit(t, cbpp(), model, optimizers.Settings{Nodes: 9}); len(enough.Warnings) > 0 {
		t.Errorf("enough nodes gave the warnings %q", enough.Warnings)
	}
}

func TestHugeCountsKeepTheirDigits(t *testing.T) {
	s := fit(t, hard("huge-counts.csv", "y ~ x + (1 | g)"), paired(normal.New(), 0, responses.Poisson(), nil), optimizers.Settings{})
	near(t, "the log-likelihood", s.LogLik, -1378.16, 0.005)
	near(t, "the intercept", s.Parameters.Fixed[0], 27.97, 0.005)
	near(t, "the variance", s.Parameters.Covariance[0], 0.730, 0.0005)

	integrated := fit(t, s.Data(), inALine("-r^2/2", responses.Poisson()), optimizers.Settings{MaxIterations: 300})
	near(t, "the integrator's log-likelihood", integrated.LogLik, s.LogLik, 1e-4)

	s.Data().Y[0] = 2e15
	_, err := must(optimizers.NewProblem(s.Data())).Fit(t.Context(), s.Model, optimizers.Settings{})
	if err == nil || !strings.Contains(err.Error(), "2e+15 is too large") {
		t.Errorf("a count beyond the limit gave the error %v", err)
	}
}

func TestSplitWithinGroupsIsWarnedOf(t *testing.T) {
	data := hard("split-within-groups.csv", "z ~ x + (1 | g)")
	for _, family := range []core.Family{normal.New(), msnpml.New()} {
		model := paired(family, 1, responses.Binomial(), nil)
		if s := fit(t, data, model, optimizers.Settings{}); !warns(s, `"x" splits`, "flat") {
			t.Errorf("%s gave the warnings %q", family.Info().Name, s.Warnings)
		}
	}
	// One row out of order gives the likelihood a maximum.
	data.Y[0] = 1
	if s := fit(t, data, paired(normal.New(), 0, responses.Binomial(), nil), optimizers.Settings{}); len(s.Warnings) > 0 {
		t.Errorf("data that are not split gave the warnings %q", s.Warnings)
	}
}

func TestMirroredZerosPointToNPML(t *testing.T) {
	data := hard("zero-sites.csv", "k ~ 1 + (1 | g)")
	if s := fit(t, data, paired(msnpml.New(), 3, responses.Poisson(), nil), optimizers.Settings{}); !warns(s, "population mean", "npml") {
		t.Errorf("msnpml gave the warnings %q", s.Warnings)
	}
	s, mean := fit(t, data, paired(npml.New(), 3, responses.Poisson(), nil), optimizers.Settings{}), 0.0
	for k, weight := range s.Weights {
		mean += weight * math.Exp(s.Parameters.Fixed[0]+s.At[k])
	}
	near(t, "the population mean under npml", mean, 6.64, 0.005)
}

// The values come from direct maximisation of likelihoods summed on a fine grid.
func TestIntegratorReachesKnownOptima(t *testing.T) {
	four := core.Options{"df": 4}
	errors := fit(t, load("orthodont.csv", "distance ~ age + (1 | Subject)"), paired(normal.New(), 0, responses.T(), four), optimizers.Settings{Trace: true})
	near(t, "normal effects with t errors", errors.LogLik, -212.1899703, 1e-5)
	rises(t, errors.Trace)

	model := core.Model{Family: studentt.New(), FamilyOptions: four, Response: responses.Poisson()}
	effects := fit(t, load("epil.csv", "y ~ lbase + trt + (1 | subject)"), model, optimizers.Settings{Nodes: 3})
	near(t, "t effects with counts", effects.LogLik, -671.319071, 1e-5)
	if effects.Traits().SharedScale || !warns(effects, "nodes has no effect") {
		t.Errorf("the traits are %+v, and the warnings %q", effects.Traits(), effects.Warnings)
	}
}
