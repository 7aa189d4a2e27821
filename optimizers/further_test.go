package optimizers_test

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distmv"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/families/normal"
	"github.com/ranef-project/ranef/families/normalmix"
	"github.com/ranef-project/ranef/families/npml"
	"github.com/ranef-project/ranef/families/responses"
	"github.com/ranef-project/ranef/families/skewnormal"
	"github.com/ranef-project/ranef/families/studentt"
	"github.com/ranef-project/ranef/optimizers"
)

// gridOf returns the points and the weights of the trapezoid rule for a normal law.
func gridOf(variance float64) (points, weights []float64) {
	const step = 0.2
	for t := -7.0; t <= 7; t += step {
		points, weights = append(points, t*math.Sqrt(variance)), append(weights, step*distuv.UnitNormal.Prob(t))
	}
	return points, weights
}

// poissonGiven returns the likelihood of the rows that pass a test, with an effect added to each.
func poissonGiven(s *optimizers.Solution, passes func(row int) bool, effect func(row int) float64) float64 {
	data, log := s.Data(), 0.0
	for i, y := range data.Y {
		if passes(i) {
			log += distuv.Poisson{Lambda: math.Exp(data.FixedPart(i, s.Parameters.Fixed) + effect(i))}.LogProb(y)
		}
	}
	return math.Exp(log)
}

func TestNestedTermsAreIntegratedExactly(t *testing.T) {
	data := design{nested: true}.data(must(responses.Poisson().Bind(nil)))
	for _, family := range []core.Family{npml.New(), normal.New()} {
		s := fit(t, data, core.Model{Family: family, Masses: 2, Response: responses.Poisson()}, optimizers.Settings{MaxIterations: 4, Random: true, Starts: 1})
		outer, outerWeights := s.At, s.Weights
		if outer == nil {
			outer, outerWeights = gridOf(s.Parameters.Covariance[0])
		}
		inner, innerWeights := gridOf(s.Parameters.Further[0][0])
		logLik, means := 0.0, make([]float64, len(data.Further[0].Levels))
		for j := range data.Groups {
			total := 0.0
			for k, b := range outer {
				var integrals, firsts [2]float64
				for part := range 2 {
					for m, u := range inner {
						inLevel := func(i int) bool { return int(data.Further[0].Level[i]) == 2*j+part }
						weight := innerWeights[m] * poissonGiven(s, inLevel, func(int) float64 { return b + u })
						integrals[part] += weight
						firsts[part] += weight * u
					}
				}
				total += outerWeights[k] * integrals[0] * integrals[1]
				means[2*j] += outerWeights[k] * firsts[0] * integrals[1]
				means[2*j+1] += outerWeights[k] * integrals[0] * firsts[1]
			}
			logLik += math.Log(total)
			numeric.Scale(means[2*j:][:2], 1/total)
		}
		near(t, family.Info().Name+": the log-likelihood", s.LogLik, logLik, 1e-5)
		allNear(t, family.Info().Name+": the inner means", must(s.Posteriors()).Further[0].Mean, means, 1e-5)
		if s.Laplace || s.Approximated != nil {
			t.Errorf("%s: an exact likelihood is called Laplace's", family.Info().Name)
		}
	}
}

// With normal rows, each way to give the groups their masses leaves a normal law of all the rows.
func TestCrossedMassesAreNearTheSumOverAssignments(t *testing.T) {
	data := design{crossed: true}.data(must(responses.Normal().Bind(nil)))
	s := fit(t, data, core.Model{Family: npml.New(), Masses: 2, Response: responses.Normal()}, optimizers.Settings{})
	n, level, p := len(data.Y), data.Further[0].Level, s.Parameters
	covariance := numeric.Scale(numeric.Identity(n), p.Response[0])
	for at := range covariance {
		if level[at/n] == level[at%n] {
			covariance[at] += p.Further[0][0]
		}
	}
	law, _ := distmv.NewNormal(make([]float64, n), mat.NewSymDense(n, covariance), nil)
	logs, residuals := make([]float64, 1<<len(data.Groups)), make([]float64, n)
	for assignment := range logs {
		for j := range data.Groups {
			mass := assignment >> j & 1
			logs[assignment] += math.Log(s.Weights[mass])
			for i := data.Start[j]; i < data.Start[j+1]; i++ {
				residuals[i] = data.Y[i] - data.FixedPart(i, p.Fixed) - s.At[mass]
			}
		}
		logs[assignment] += law.LogProb(residuals)
	}
	near(t, "the log-likelihood", s.LogLik, numeric.Softmax(logs), 0.02)
	for j := range data.Groups {
		chance := 0.0
		for assignment, probability := range logs {
			chance += probability * float64(assignment>>j&1)
		}
		near(t, fmt.Sprint("the chance of the second mass in group ", j), must(s.Posteriors()).Probabilities[2*j+1], chance, 0.01)
	}
	if !slices.Equal(s.Approximated, []string{"part"}) {
		t.Errorf("Laplace's method is said to integrate %q", s.Approximated)
	}
}

// Two effects inside two more would take minutes, so Laplace's method takes the inner ones, and says so.
func TestFourAxesAreNotNested(t *testing.T) {
	for _, innerEffects := range []int{1, 2} {
		data := design{nested: true, slopes: true}.data(must(responses.Poisson().Bind(nil)))
		if innerEffects == 2 {
			data.Further[0].Random, data.Further[0].Z = data.Random, data.Z
		}
		model := core.Model{Family: studentt.New(), Response: responses.Poisson()}
		p := core.Parameters{Fixed: []float64{0, 0.2}, Family: []float64{1, 0, 0.1, 5}, Further: [][]float64{numeric.Scale(numeric.Identity(innerEffects), 0.05)}}
		data, _ = data.SelectRows([]int{0, 1, 2, 3})
		s := must(optimizers.Restore(t.Context(), data, model, p, optimizers.Settings{}))
		if isApproximated := s.Approximated != nil; isApproximated != (innerEffects == 2) {
			t.Errorf("with %d inner effects, Laplace's method integrates %q", innerEffects, s.Approximated)
		}
	}
}

// Each block holds three groups, so a shift of its effect can give them all the next component.
func TestAModeThatSplitsIsNoOptimum(t *testing.T) {
	data := load("oats.csv", "yield ~ nitro + (1 | Block:Variety) + (1 | Block)")
	s, err := must(optimizers.NewProblem(data)).Fit(t.Context(), gaussian(normalmix.New(), 2), optimizers.Settings{Effort: 0.1})
	if errors.Is(err, core.ErrRefused) {
		return
	}
	for _, variance := range must(must(s, err).Posteriors()).Further[0].Covariance {
		if variance > 4*s.Parameters.Further[0][0] {
			t.Errorf("the log-likelihood %g rests on a posterior variance of %g", s.LogLik, variance)
		}
	}
}

func TestTheOrderOfNormalTermsChangesNothing(t *testing.T) {
	model := core.Model{Family: normal.New(), Response: responses.Poisson()}
	for _, d := range []design{{crossed: true}, {nested: true}} {
		data := d.data(must(responses.Poisson().Bind(nil)))
		written, swapped := fit(t, data, model, optimizers.Settings{}), fit(t, data.LedBy(1), model, optimizers.Settings{})
		near(t, "the log-likelihood", swapped.LogLik, written.LogLik, 1e-5)
		allNear(t, "the variances", slices.Concat(swapped.Parameters.Further[0], swapped.Parameters.Covariance), slices.Concat(written.Parameters.Covariances()...), 1e-3)
		allNear(t, "the effects", must(swapped.Posteriors()).Mean, must(written.Posteriors()).Further[0].Mean, 1e-3)

		laplace := fit(t, data, model, optimizers.Settings{Nodes: 1})
		if !laplace.Laplace || written.Laplace || written.LaplaceLogLik == nil {
			t.Fatalf("the kinds of likelihood are %v and %v", laplace.Laplace, written.Laplace)
		}
		near(t, "Laplace's maximum", *written.LaplaceLogLik, laplace.LogLik, 1e-7)
	}
}

// A power of zero gives every row one variance, so the general path must agree with the blocked factor.
func TestCrossedTermsWithAVarianceFunctionHaveTheRestrictedLikelihood(t *testing.T) {
	data := design{crossed: true, slopes: true}.data(must(responses.Normal().Bind(nil)))
	model := core.Model{Family: normal.New(), Response: responses.Normal(), REML: true}
	plain := fit(t, data, model, optimizers.Settings{})
	model.Structure.Variance = core.Variance{Name: core.PowerVariance, Of: "size"}
	parameters := plain.Parameters
	parameters.Structure = []float64{0}
	general := must(optimizers.Restore(t.Context(), data, model, parameters, optimizers.Settings{}))
	near(t, "the restricted log-likelihood", general.LogLik, plain.LogLik, 1e-5)
	surface := must(general.Surface(t.Context()))
	gradient := surface.Gradient(surface.At)
	if size := floats.Norm(gradient[:len(gradient)-1], math.Inf(1)); !(size < 1e-3) {
		t.Errorf("at the blocked factor's optimum, the gradient is %g", gradient)
	}
}

func TestAClimbBesideCrossedTermsIsMonotone(t *testing.T) {
	data := design{crossed: true}.data(must(responses.Poisson().Bind(nil)))
	s := fit(t, data, core.Model{Family: skewnormal.New(), Response: responses.Poisson()}, optimizers.Settings{Trace: true})
	rises(t, s.Trace)
	if len(s.Trace) < 3 || s.Status != core.Converged {
		t.Errorf("the climb took %d steps, and ended as %s", len(s.Trace), s.Status)
	}
}

// An inverse Gaussian row's likelihood is flat far out, so a search for the schools' effects can overshoot by orders
// of magnitude. It must come back from there, as a restored fit's search starts from zero.
func TestFurtherEffectsAreFoundAfterAFarOvershoot(t *testing.T) {
	model := core.Model{Family: skewnormal.New(), Response: responses.InverseGaussian()}
	response := must(model.Distribution())
	for _, seed := range []uint64{47, 64} {
		source, rows := numeric.NewRand(seed), 500
		ones := slices.Repeat([]float64{1}, rows)
		school := core.Term{Factor: "school", Random: []string{"(Intercept)"}, Z: ones, Levels: make([]string, rows/10)}
		data := &core.Data{Factor: "pupil", Fixed: school.Random, Random: school.Random, X: ones, Z: ones, Start: []int{0}}
		var ofSchool float64
		for pupil := range rows / 2 {
			if pupil%5 == 0 {
				ofSchool = source.NormFloat64()
			}
			eta := 1 + ofSchool + source.NormFloat64()/2
			data.Y = append(data.Y, response.Draw([]float64{0}, eta, 1, source), response.Draw([]float64{0}, eta, 1, source))
			data.Groups, data.Start = append(data.Groups, fmt.Sprint(pupil)), append(data.Start, len(data.Y))
			school.Level = append(school.Level, int32(pupil/5), int32(pupil/5))
		}
		data.Further = []core.Term{school}
		truth := core.Parameters{Fixed: []float64{1}, Response: []float64{1}, Family: []float64{0.5, 0.5}, Further: [][]float64{{1}}}
		if _, err := optimizers.Restore(t.Context(), data, model, truth, optimizers.Settings{}); err != nil {
			t.Errorf("seed %d: %v", seed, err)
		}
	}
}
