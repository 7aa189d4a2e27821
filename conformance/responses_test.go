package conformance_test

import (
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/ranef-project/ranef/conformance"
	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/families/responses"
	"github.com/ranef-project/ranef/specs"
)

func TestBuiltInResponsesPass(t *testing.T) {
	var subjects []conformance.Subject
	for _, response := range specs.Builtin().Responses.All() {
		subjects = append(subjects, conformance.Subject{Response: response})
	}
	between := func(low, high float64) map[string]any {
		return map[string]any{"k": map[string]any{"min": low, "max": high}}
	}
	for _, options := range []core.Options{
		{"log_density": "-abs(e)^k", "parameters": between(1, 4)},
		{"log_density": "-e - exp(-e)"},
		{"log_density": "-e * (k - (e < 0))", "parameters": between(0.1, 0.7)},
	} {
		subjects = append(subjects, conformance.Subject{Response: responses.Density(), Options: options})
	}
	settings := conformance.Settings{Problems: []string{"balanced"}, Rules: []string{"density", "cdf", "variance", "slopes", "sampling", "values", "monotone"}}
	report := run(t, settings, subjects...)
	if err := report.Err(); err != nil {
		t.Fatal(err)
	}
	for _, check := range report.Checks {
		if check.Status == conformance.Skip && !strings.Contains(check.Detail, "categories") {
			t.Errorf("%s was not judged by %s: %s", check.Label(), check.Rule, check.Detail)
		}
	}
}

// faulty is a sound response with one fault, in the method that is named.
type faulty struct {
	core.Response
	core.Distribution
	method string
}

func (f faulty) Bind(options core.Options) (core.Distribution, error) {
	var err error
	f.Distribution, err = f.Response.Bind(options)
	return f, err
}

// wrong returns factor in the method at fault, and 1 in the others.
func (f faulty) wrong(method string, factor float64) float64 {
	if f.method == method {
		return factor
	}
	return 1
}

func (f faulty) Constant(y, trials float64) float64 {
	const logOneAndAHalf = 0.4054651081081644
	return f.Distribution.Constant(y, trials) + f.wrong("Constant", 1+logOneAndAHalf) - 1
}

func (f faulty) Mean(eta float64) float64 { return f.wrong("Mean", 1.05) * f.Distribution.Mean(eta) }

func (f faulty) Variance(phi []float64, eta, trials float64) float64 {
	return f.wrong("Variance", 1.05) * f.Distribution.Variance(phi, eta, trials)
}

func (f faulty) CDF(phi []float64, y, eta, trials float64) float64 {
	return f.Distribution.CDF(phi, y, f.wrong("CDF", 1.01)*eta, trials)
}

func (f faulty) Draw(phi []float64, eta, trials float64, source *rand.Rand) float64 {
	return f.Distribution.Draw(phi, f.wrong("Draw", 1.1)*eta, trials, source)
}

func (f faulty) Evaluate(phi []float64, rows *core.Rows) {
	f.Distribution.Evaluate(phi, rows)
	rows.Score[0] *= f.wrong("Evaluate", 1.05)
}

func (f faulty) Score(phi, sums, gradient []float64) {
	f.Distribution.Score(phi, sums, gradient)
	gradient[0] *= f.wrong("Score", 2)
}

func (f faulty) Values(phi, values []float64) {
	f.Distribution.Values(phi, values)
	for i := range values {
		values[i] *= f.wrong("Values", 1.001)
	}
}

type responseFault struct {
	rule     string
	response core.Response
	method   string
	says     string
}

func responseFaults() []responseFault {
	return []responseFault{
		{"density", responses.Normal(), "Constant", "total is 1.5"},
		{"density", responses.Poisson(), "Constant", "total is 1.5"},
		{"density", responses.Gamma(), "Constant", "total is 1.5"},
		{"cdf", responses.Binomial(), "CDF", "CDF gives"},
		{"variance", responses.T(), "Variance", "the variance"},
		{"variance", responses.Poisson(), "Mean", "the mean"},
		{"slopes", responses.Normal(), "Evaluate", "slope of LogDensity"},
		{"slopes", responses.Gamma(), "Score", "the gradient"},
		{"sampling", responses.Normal(), "Draw", "misses CDF"},
		{"values", responses.Normal(), "Values", "Values then Restore"},
	}
}

func TestEachRuleCatchesItsFaultyResponse(t *testing.T) {
	for _, f := range responseFaults() {
		subject := conformance.Subject{Response: faulty{Response: f.response, method: f.method}}
		check := run(t, only(f.rule, "outliers"), subject).Checks[0]
		if check.Status != conformance.Fail || check.Response != f.response.Info().Name || !strings.Contains(check.Detail, f.says) {
			t.Errorf("a fault in %s gave %+v, want a failure that says %q", f.method, check, f.says)
		}
	}
}
