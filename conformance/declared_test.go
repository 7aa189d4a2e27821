package conformance_test

import (
	"math"
	"testing"

	"github.com/ranef-project/ranef/conformance"
	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/families/elliptical"
	"github.com/ranef-project/ranef/families/simple"
)

// powerEffects have the log density −|b/scale|^k. Its declarations are true with √2 and 0.
func powerEffects(scaleOverSD, kurtosisLess float64) simple.Density {
	return simple.Density{
		Name: "power", Parameters: []simple.Parameter{simple.Positive("scale").PerTerm(), simple.Between("k", 1, 4)},
		LogDensity: func(b []float64, p simple.Values) float64 { return -math.Pow(math.Abs(b[0]/p["scale"][0]), p["k"][0]) },
		Symmetric:  true,
		Contains: []simple.Contained{{Family: "normal", Terms: 1, At: func(fit *core.Fitted) simple.Values {
			return simple.Values{"scale": {scaleOverSD * math.Sqrt(fit.Covariance[0])}, "k": {2}}
		}}},
		Moments: func(p simple.Values) simple.Moments {
			moment := func(order float64) float64 {
				return math.Pow(p["scale"][0], order) * math.Gamma((order+1)/p["k"][0]) / math.Gamma(1/p["k"][0])
			}
			return simple.Moments{Variance: []float64{moment(2)}, Kurtosis: []float64{moment(4)/moment(2)/moment(2) - kurtosisLess}}
		},
	}
}

// twoPoints has a scaled Bernoulli law. Its declarations are true with false and 1.
func twoPoints(symmetric bool, varianceTimes float64) simple.Points {
	return simple.Points{
		Name: "two", Parameters: []simple.Parameter{simple.Real("gap").PerTerm(), simple.Between("share", 0, 1)}, Symmetric: symmetric,
		Points: func(p simple.Values, _ int) (at, weights []float64) {
			return []float64{0, p["gap"][0]}, []float64{1 - p["share"][0], p["share"][0]}
		},
		Moments: func(p simple.Values) simple.Moments {
			gap, share := p["gap"][0], p["share"][0]
			return simple.Moments{
				Mean: []float64{gap * share}, Variance: []float64{varianceTimes * gap * gap * share * (1 - share)},
				Skewness: []float64{math.Copysign(1, gap) * (1 - 2*share) / math.Sqrt(share*(1-share))},
			}
		},
	}
}

func TestDeclarationsOfStatedLaws(t *testing.T) {
	oneLine := func(variance string) conformance.Subject {
		return conformance.Subject{Family: elliptical.New(), Options: core.Options{
			"log_density": "-r^k", "parameters": map[string]any{"k": map[string]any{"min": 1.0, "max": 4.0}},
			"normal_at": map[string]any{"k": 2}, "variance": variance,
		}}
	}
	const pass, fail, skip = conformance.Pass, conformance.Fail, conformance.Skip
	for _, c := range []struct {
		subject conformance.Subject
		want    [3]conformance.Status
	}{
		{conformance.Subject{Family: powerEffects(math.Sqrt2, 0)}, [...]conformance.Status{pass, pass, pass}},
		{conformance.Subject{Family: twoPoints(false, 1)}, [...]conformance.Status{skip, pass, skip}},
		{oneLine("gamma((q + 2) / k) / gamma(q / k) / q"), [...]conformance.Status{pass, pass, pass}},
		{oneLine("gamma(2 / k) / gamma(1 / k)"), [...]conformance.Status{pass, fail, pass}},
	} {
		report := run(t, conformance.Settings{Rules: []string{"symmetry", "moments", "nesting"}, Problems: []string{"balanced"}}, c.subject)
		for i, check := range report.Checks {
			if check.Status != c.want[i] {
				t.Errorf("%s, rule %s: got %s (%s), want %s", check.Label(), check.Rule, check.Status, check.Detail, c.want[i])
			}
		}
	}
}
