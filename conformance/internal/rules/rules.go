// Package rules holds the rules of the conformance suite, each of which judges one
// case at a time. Of ranef it imports core, optimizers and its sibling packages.
package rules

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/ranef-project/ranef/conformance/internal/guard"
)

// Rule is something that every family, or every response, must do.
type Rule struct {
	Name, Sentence string
	// Covers says whether the rule is tried on a case.
	Covers func(Case) bool
	check  func(*trial) error
}

// All returns the rules, those on the law alone first.
func All() []Rule {
	return []Rule{
		{"traits", "The family takes some shape of problem, names its parameters once each, and starts at finite values.", eachShape, checkTraits},
		{"weights", "The weights are not negative and sum to one.", eachShape, checkWeights},
		{"mean", "The mean of the random effects is zero.", eachShape, checkMean},
		{"symmetry", "Each declared symmetry leaves the law unchanged.", eachShape, checkSymmetry},
		{"parameters", "The parameter count equals the rank of the parametrisation.", eachShape, checkParameters},
		{"roundtrip", "The law survives a round trip through each form of its parameters.", eachShape, checkRoundTrip},
		{"score", "The declared score is the gradient of the log-likelihood.", eachShape, checkScore},
		{"draws", "Draws match the declared moments and the likelihood.", eachShape, checkDraws},
		{"moments", "The declared moments are those of the law's own integrals.", eachShape, checkMoments},
		{"likelihood", "The reported likelihood equals an independent one from the raw rows.", eachEStep, checkLikelihood},
		{"nesting", "The law can equal each model that it says it contains.", eachShape, checkNesting},
		{"monotone", "No cycle lowers the log-likelihood.", eachMethod, checkMonotone},
		climbs(weighed),
		{"stationary", "At convergence no small feasible step gains.", spread, checkStationary},
		{"equivariance", "Shifting or scaling the response, or reordering rows, changes the fit only as it should.", spread, checkEquivariance},
		{"seed", "One seed gives one result, at any number of threads.", spread, checkSeed},
		{"errors", "Weights, unequal variances, serial correlation and nested terms change the fit only as they should.", structured, checkErrors},
		{"terms", "Beside a crossed or a nested term, the climb never lowers the likelihood that it reports.", withTerms, checkTerms},
		{"recovery", "The truth is recovered from large data.", large, checkRecovery},
	}
}

// ForResponses returns the rules of a response: those on one row, and then those of [All]
// that try it in a fit.
func ForResponses() []Rule {
	ofRows := []Rule{
		{"density", "A response's density sums or integrates to one.", firstCase, checkDensity},
		{"cdf", "A response's CDF is the integral of its density.", firstCase, checkCDF},
		{"variance", "A response's mean and variance are those of its density.", firstCase, checkVariance},
		{"slopes", "A response's scores and weights are the derivatives that it declares.", firstCase, checkSlopes},
		{"sampling", "A response's draws follow its CDF.", firstCase, checkSampling},
		{"values", "A response survives a round trip through the values that users see.", firstCase, checkValues},
	}
	inFits := slices.DeleteFunc(All(), func(r Rule) bool {
		return !slices.Contains([]string{"monotone", "stationary", "equivariance", "recovery"}, r.Name)
	})
	return append(ofRows, inFits...)
}

// NeedsNoData says that the rule is on one row of a response, so that no problem is its own.
func (r Rule) NeedsNoData() bool {
	return !r.Covers(Case{Default: true, FirstCMStep: true}) && r.Covers(Case{First: true})
}

// firstCase serves a rule that needs no data.
func firstCase(c Case) bool { return c.First }

// eachMethod covers every problem under every response, E-step and CM-step.
func eachMethod(c Case) bool { return !c.Design.Large }

// eachEStep leaves out all CM-steps but one.
func eachEStep(c Case) bool { return eachMethod(c) && c.FirstCMStep }

// eachShape covers each problem once.
func eachShape(c Case) bool { return eachMethod(c) && c.Default }

// spread covers each problem and each method, but not each pair of them.
func spread(c Case) bool { return eachMethod(c) && (c.Default || c.Paired) }

// large covers the large problem under every response and E-step.
func large(c Case) bool { return c.Design.Large && c.FirstCMStep }

// Check returns nil if the case keeps the rule, a [Skip] if it cannot be judged, and
// else what went wrong, which is a [*Miss] where that has a size.
func (r Rule) Check(ctx context.Context, c Case, seed uint64) (err error) {
	family := &guard.Family{Family: c.Model.Family}
	defer func() {
		if value := recover(); value != nil {
			err = guard.Panic("the fit", value)
		}
		if family.Err() != nil {
			err = family.Err()
		}
	}()
	if c.Model.Classes == nil {
		// The guard would hide that the law is one of classes.
		c.Model.Family = family
	}
	t, err := newTrial(ctx, c, seed)
	if err != nil {
		return err
	}
	return r.check(t)
}

// Skip is the reason that a case cannot be judged.
type Skip string

func (s Skip) Error() string { return string(s) }

// Miss is a broken rule.
type Miss struct {
	// Size is how far the family was from keeping it, and Cycle the cycle at fault, or 0.
	Size  float64
	Cycle int
	text  string
}

func (m *Miss) Error() string { return m.text }

// within returns a miss unless size is at most limit. The message ends with the size.
func within(size, limit float64, format string, args ...any) error {
	if size <= limit {
		return nil
	}
	return &Miss{Size: size, text: fmt.Sprintf(format, args...) + fmt.Sprintf(" by %.3g (limit %.2g)", size, limit)}
}

// distance is the largest difference between two lists, relative to 1 + the size of the
// entry. It is NaN if either holds one.
func distance(a, b []float64) (largest float64) {
	for i := range a {
		if a[i] != b[i] {
			largest = max(largest, math.Abs(a[i]-b[i])/(1+math.Abs(a[i])))
		}
	}
	return largest
}
