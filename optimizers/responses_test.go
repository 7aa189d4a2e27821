package optimizers_test

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/families/msnpml"
	"github.com/ranef-project/ranef/families/normal"
	"github.com/ranef-project/ranef/families/npml"
	"github.com/ranef-project/ranef/families/responses"
	"github.com/ranef-project/ranef/optimizers"
)

func betablocker() *core.Data {
	return load("betablocker.csv", "cbind(Deaths, Total - Deaths) ~ Treatment + (1 | Center)")
}

func cbpp() *core.Data {
	return load("cbpp.csv", "cbind(incidence, size - incidence) ~ period + (1 | herd)")
}

func epil() *core.Data { return load("epil.csv", "y ~ lbase * trt + lage + V4 + (1 | subject)") }

func paired(family core.Family, masses int, response core.Response, options core.Options) core.Model {
	return core.Model{Family: family, Masses: masses, Response: response, ResponseOptions: options}
}

// textbookDensity gives a row's log density from gonum's laws, at a response's reported values.
func textbookDensity(model core.Model, values []float64, y, eta, trials float64) float64 {
	switch model.Response.Info().Name {
	case "t":
		return distuv.StudentsT{Mu: eta, Sigma: math.Sqrt(values[0]), Nu: values[1]}.LogProb(y)
	case "laplace":
		return distuv.Laplace{Mu: eta, Scale: math.Sqrt(values[0])}.LogProb(y)
	case "contaminated":
		narrow, wide := distuv.Normal{Mu: eta, Sigma: math.Sqrt(values[0])}, distuv.Normal{Mu: eta, Sigma: math.Sqrt(values[0] * values[2])}
		return math.Log((1-values[1])*narrow.Prob(y) + values[1]*wide.Prob(y))
	case "poisson":
		// In η, a mass that has run off to infinity still has a density.
		logFactorial, _ := math.Lgamma(y + 1)
		return y*eta - math.Exp(eta) - logFactorial
	case "gamma":
		return distuv.Gamma{Alpha: values[0], Beta: values[0] / math.Exp(eta)}.LogProb(y)
	}
	if model.ResponseOptions["link"] == "probit" {
		return distuv.Binomial{N: trials, P: min(distuv.UnitNormal.CDF(eta), 1-1e-16)}.LogProb(y)
	}
	return distuv.Binomial{N: trials, P: min(max(1/(1+math.Exp(-eta)), 1e-300), 1-1e-16)}.LogProb(y)
}

// textbookLogLik sums a fit's likelihood from the raw rows. It takes a normal law of
// one term as point masses on a fine grid.
func textbookLogLik(data *core.Data, s *optimizers.Solution) (total float64) {
	p, q, at, weights := len(data.Fixed), len(data.Random), s.At, s.Weights
	for z := -7.0; s.At == nil && z < 7; z += 0.05 {
		at, weights = append(at, z*math.Sqrt(s.Parameters.Covariance[0])), append(weights, 0.05*distuv.UnitNormal.Prob(z))
	}
	for j := range data.Groups {
		logs := make([]float64, len(weights))
		for k, weight := range weights {
			logs[k] = math.Log(weight)
			for i := data.Start[j]; i < data.Start[j+1]; i++ {
				eta, trials := floats.Dot(data.X[i*p:][:p], s.Parameters.Fixed)+floats.Dot(data.Z[i*q:][:q], at[k*q:][:q]), 1.0
				if data.Trials != nil {
					trials = data.Trials[i]
				}
				if data.Offset != nil {
					eta += data.Offset[i]
				}
				logs[k] += textbookDensity(s.Model, s.Parameters.Response, data.Y[i], eta, trials)
			}
		}
		total += floats.LogSumExp(logs)
	}
	return total
}

// checkedFit fits, and requires convergence, a monotone trace and the textbook likelihood.
func checkedFit(t *testing.T, data *core.Data, model core.Model, settings optimizers.Settings) *optimizers.Solution {
	t.Helper()
	settings.Trace = true
	s := fit(t, data, model, settings)
	rises(t, s.Trace)
	if s.Status != core.Converged {
		t.Errorf("status %s after %d cycles", s.Status, s.Iterations)
	}
	near(t, "the log-likelihood", s.LogLik, textbookLogLik(data, s), 1e-6)
	return s
}

// The point-mass values come from direct maximisation from many starts, and the others
// from lme4's glmer with 25 nodes.
func TestResponsesReachTheReferenceFits(t *testing.T) {
	binomial, poisson := responses.Binomial(), responses.Poisson()
	for _, c := range []struct {
		data  *core.Data
		model core.Model
		want  float64
	}{
		{classic("sleepstudy"), paired(msnpml.New(), 2, responses.T(), core.Options{"df": 4}), -867.42653},
		{load("sleepstudy.csv", "Reaction ~ Days + (1 | Subject)"), paired(npml.New(), 3, responses.Gamma(), nil), -884.63521},
		{betablocker(), paired(npml.New(), 2, binomial, nil), -181.33082},
		{betablocker(), paired(npml.New(), 3, binomial, nil), -159.36052},
		{betablocker(), paired(npml.New(), 4, binomial, nil), -155.7539},
		{betablocker(), paired(msnpml.New(), 2, binomial, nil), -157.73673},
		{epil(), paired(npml.New(), 3, poisson, nil), -664.63004},
		{epil(), paired(msnpml.New(), 2, poisson, nil), -658.76862},
		{cbpp(), paired(normal.New(), 0, binomial, nil), -91.98337},
		{epil(), paired(normal.New(), 0, poisson, nil), -665.40657},
	} {
		t.Run(fmt.Sprint(c.model.Family.Info().Name, c.model.Masses, c.model.Response.Info().Name), func(t *testing.T) {
			near(t, "the log-likelihood", checkedFit(t, c.data, c.model, optimizers.Settings{}).LogLik, c.want, 1e-4)
		})
	}
}

func TestResponsesUnderEveryStrategy(t *testing.T) {
	sleep := load("sleepstudy.csv", "Reaction ~ Days + (1 | Subject)")
	for _, c := range []struct {
		data  *core.Data
		model core.Model
	}{
		{sleep, paired(msnpml.New(), 2, responses.T(), nil)},
		{sleep, paired(npml.New(), 2, responses.Laplace(), nil)},
		{sleep, paired(npml.New(), 3, responses.Contaminated(), nil)},
		{sleep, paired(npml.New(), 3, responses.Contaminated(), core.Options{"ratio": 9})},
		{sleep, paired(normal.New(), 0, responses.Gamma(), nil)},
		{cbpp(), paired(normal.New(), 0, responses.Binomial(), core.Options{"link": "probit"})},
		{load("cbpp.csv", "incidence ~ period + offset(log(size)) + (1 | herd)"), paired(msnpml.New(), 1, responses.Poisson(), nil)},
	} {
		want := fit(t, c.data, c.model, optimizers.Settings{}).LogLik
		for _, cmstep := range optimizers.CMSteps() {
			t.Run(fmt.Sprint(c.model.Response.Info().Name, "/", cmstep.Info().Name), func(t *testing.T) {
				s := checkedFit(t, c.data, c.model, optimizers.Settings{CMStep: cmstep, Plain: true, Effort: 0.3})
				near(t, "the plain log-likelihood", s.LogLik, want, 1e-4)
			})
		}
	}
}

// respond replaces the response of simulated data, whose random intercepts are given.
func respond(data *core.Data, model core.Model, values []float64, effect func(*rand.Rand) float64) *core.Data {
	source, response := numeric.NewRand(7), must(model.Distribution())
	phi := make([]float64, response.Traits().Parameters)
	if err := response.Restore(values, phi); err != nil {
		panic(err)
	}
	data.Z, data.Random = slices.Repeat([]float64{1}, len(data.Y)), data.Random[:1]
	for j := range data.Groups {
		b := effect(source)
		for i := data.Start[j]; i < data.Start[j+1]; i++ {
			data.Y[i] = response.Draw(phi, 0.5+data.X[2*i+1]+b, 1, source)
		}
	}
	return data
}

func plusOrMinusOne(source *rand.Rand) float64 { return float64(2*source.IntN(2) - 1) }

func TestResponsesRecoverTheirParameters(t *testing.T) {
	for _, c := range []struct {
		response core.Response
		options  core.Options
		values   []float64
	}{
		{responses.T(), nil, []float64{0.25, 3}},
		{responses.Laplace(), nil, []float64{0.25}},
		{responses.Contaminated(), nil, []float64{0.25, 0.15, 25}},
		{responses.Binomial(), nil, nil},
		{responses.Binomial(), core.Options{"link": "probit"}, nil},
		{responses.Poisson(), nil, nil},
		{responses.Gamma(), nil, []float64{3}},
	} {
		recovers := func(family core.Family, effect func(*rand.Rand) float64) {
			model := paired(family, 1, c.response, c.options)
			t.Run(family.Info().Name+"/"+c.response.Info().Name, func(t *testing.T) {
				s := fit(t, respond(simulate(1, 1000, 8, 2, nil), model, c.values, effect), model, optimizers.Settings{Random: true, Starts: 1, Nodes: 7})
				near(t, "the intercept", s.Parameters.Fixed[0], 0.5, 0.12)
				near(t, "the slope", s.Parameters.Fixed[1], 1, 0.12)
				near(t, "the variance", s.Parameters.Covariance[0], 1, 0.2)
				for i, want := range c.values {
					near(t, "a response's parameter", s.Parameters.Response[i], want, 0.15*want)
				}
			})
		}
		recovers(msnpml.New(), plusOrMinusOne)
		if must(c.response.Bind(nil)).Traits().LogConcave {
			recovers(normal.New(), (*rand.Rand).NormFloat64)
		}
	}
}

func TestAMassThatRunsOffIsNamed(t *testing.T) {
	for _, response := range []core.Response{responses.Poisson(), responses.Binomial()} {
		model := paired(npml.New(), 2, response, nil)
		data := respond(simulate(1, 30, 20, 2, nil), model, nil, func(*rand.Rand) float64 { return 0 })
		warnings := func() string { return fmt.Sprint(fit(t, data, model, optimizers.Settings{Effort: 0.2}).Warnings) }
		before := warnings()
		clear(data.Y[:data.Start[10]])
		if after := warnings(); strings.Contains(before, "Separation") || !strings.Contains(after, "about 10 of the groups") {
			t.Errorf("the warnings are %s, and with ten groups of zeros %s", before, after)
		}
	}
}

func TestResponsesThatCannotBeFittedAreNamed(t *testing.T) {
	for _, c := range []struct {
		formula  string
		response core.Response
		want     string
	}{
		{"I(incidence - 1) ~ period + (1 | herd)", responses.Poisson(), "-1 is negative"},
		{"I(incidence / 2) ~ period + (1 | herd)", responses.Poisson(), "fractional"},
		{"incidence ~ period + (1 | herd)", responses.Gamma(), "not positive"},
		{"incidence ~ period + (1 | herd)", responses.Binomial(), "cbind"},
		{"cbind(incidence, 12 - incidence) ~ factor(incidence) + (1 | herd)", responses.Binomial(), "separation"},
	} {
		_, err := must(optimizers.NewProblem(load("cbpp.csv", c.formula))).Fit(t.Context(), paired(npml.New(), 2, c.response, nil), optimizers.Settings{})
		if !errors.Is(err, core.ErrRefused) || !strings.Contains(err.Error(), c.want) || !strings.Contains(err.Error(), "cbpp.csv") {
			t.Errorf("%s: got %v, want a refusal with %q and the row", c.formula, err, c.want)
		}
	}
}

func BenchmarkBetablockerNPML(b *testing.B) {
	data := betablocker()
	for b.Loop() {
		fit(b, data, paired(npml.New(), 4, responses.Binomial(), nil), optimizers.Settings{})
	}
}
