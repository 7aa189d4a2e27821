package responses_test

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/families/responses"
)

const trials = 30

// example is a response at some values, with its log density written another way.
type example struct {
	response core.Response
	options  core.Options
	values   []float64
	logProb  func(y, eta float64) float64
}

func student(df float64) func(y, eta float64) float64 {
	return func(y, eta float64) float64 { return distuv.StudentsT{Mu: eta, Sigma: 2, Nu: df}.LogProb(y) }
}

func mixture(y, eta float64) float64 {
	return math.Log(0.8*distuv.Normal{Mu: eta, Sigma: 2}.Prob(y) + 0.2*distuv.Normal{Mu: eta, Sigma: 8}.Prob(y))
}

func gamma(shape float64) func(y, eta float64) float64 {
	return func(y, eta float64) float64 {
		return distuv.Gamma{Alpha: shape, Beta: shape / math.Exp(eta)}.LogProb(y)
	}
}

var examples = []example{
	{responses.Normal(), nil, []float64{4}, func(y, eta float64) float64 { return distuv.Normal{Mu: eta, Sigma: 2}.LogProb(y) }},
	{responses.Laplace(), nil, []float64{4}, func(y, eta float64) float64 { return distuv.Laplace{Mu: eta, Scale: 2}.LogProb(y) }},
	{responses.T(), nil, []float64{4, 6}, student(6)},
	{responses.T(), nil, []float64{4, 70}, student(70)},
	{responses.T(), core.Options{"df": 1.5}, []float64{4, 1.5}, student(1.5)},
	{responses.Contaminated(), nil, []float64{4, 0.2, 16}, mixture},
	{responses.Contaminated(), core.Options{"share": 0.2}, []float64{4, 0.2, 16}, mixture},
	{responses.Contaminated(), core.Options{"ratio": 16}, []float64{4, 0.2, 16}, mixture},
	{responses.Contaminated(), core.Options{"share": 0.2, "ratio": 16}, []float64{4, 0.2, 16}, mixture},
	{responses.Gamma(), nil, []float64{0.7}, gamma(0.7)},
	{responses.Gamma(), nil, []float64{80}, gamma(80)},
	{responses.Gamma(), core.Options{"shape": 3}, []float64{3}, gamma(3)},
	{responses.Poisson(), nil, nil, func(y, eta float64) float64 { return distuv.Poisson{Lambda: math.Exp(eta)}.LogProb(y) }},
	{responses.Binomial(), nil, nil, func(y, eta float64) float64 {
		return distuv.Binomial{N: trials, P: 1 / (1 + math.Exp(-eta))}.LogProb(y)
	}},
	{responses.Binomial(), core.Options{"link": "probit"}, nil, func(y, eta float64) float64 {
		return distuv.Binomial{N: trials, P: distuv.UnitNormal.CDF(eta)}.LogProb(y)
	}},
}

type bound struct {
	example
	core.Distribution
	phi []float64
}

func bind(t *testing.T, response core.Response, options core.Options) bound {
	t.Helper()
	distribution, err := response.Bind(options)
	if err != nil {
		t.Fatal(err)
	}
	return bound{Distribution: distribution, phi: make([]float64, distribution.Traits().Parameters)}
}

func each(t *testing.T, test func(*testing.T, bound)) {
	for _, e := range examples {
		t.Run(fmt.Sprint(e.response.Info().Name, e.options, e.values), func(t *testing.T) {
			b := bind(t, e.response, e.options)
			b.example = e
			if err := b.Restore(e.values, b.phi); err != nil {
				t.Fatal(err)
			}
			test(t, b)
		})
	}
}

func (b bound) evaluate(eta float64, ys ...float64) *core.Rows {
	fill := func(v float64) []float64 { return slices.Repeat([]float64{v}, len(ys)) }
	rows := &core.Rows{Y: ys, Trials: fill(trials), Eta: fill(eta), LogDensity: fill(0), Score: fill(0), Weight: fill(0)}
	b.Evaluate(b.phi, rows)
	return rows
}

func (b bound) draws(n int, eta float64) []float64 {
	source, ys := numeric.NewRand(2), make([]float64, n)
	for i := range ys {
		ys[i] = b.Draw(b.phi, eta, trials, source)
	}
	return ys
}

func (b bound) sums(rows *core.Rows) []float64 {
	sums := make([]float64, b.Traits().Sums)
	b.Accumulate(b.phi, rows, slices.Repeat([]float64{1}, len(rows.Y)), sums)
	return sums
}

func near(t *testing.T, name string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance*(1+math.Abs(want))) {
		t.Errorf("%s is %.15g, want %.15g", name, got, want)
	}
}

func TestDensityAndItsQuadratic(t *testing.T) {
	each(t, func(t *testing.T, b bound) {
		const step = 1e-5
		for _, y := range b.draws(30, 0.8) {
			for _, eta := range []float64{-6.1, -0.37, 0, 0.9, 2.5} {
				at, above, below := b.evaluate(eta, y), b.evaluate(eta+step, y), b.evaluate(eta-step, y)
				near(t, "the log density", at.LogDensity[0]+b.Constant(y, trials), b.logProb(y, eta), 1e-12)
				near(t, "the score", at.Score[0], (above.LogDensity[0]-below.LogDensity[0])/(2*step), 1e-7)
				if b.Traits().LogConcave {
					near(t, "the weight", at.Weight[0], (below.Score[0]-above.Score[0])/(2*step), 1e-7)
				}
				for _, d := range []float64{-9, -1, 0.1, 3} {
					if b.Traits().Location && at.LogDensity[0]+at.Score[0]*d-at.Weight[0]*d*d/2 > b.evaluate(eta+d, y).LogDensity[0]+1e-12 {
						t.Errorf("the quadratic at y=%g, η=%g lies above the log density", y, eta)
					}
				}
			}
		}
	})
}

func TestAnyPredictorGivesNumbers(t *testing.T) {
	each(t, func(t *testing.T, b bound) {
		for _, eta := range []float64{-1e140, -1e4, -710, -38, 38, 710, 1e4, 1e140} {
			for _, y := range []float64{0, 1, trials} {
				rows := b.evaluate(eta, y)
				cdf := b.CDF(b.phi, y, eta, trials)
				if b.Check(y, trials) == nil && !(numeric.Finite(rows.LogDensity[0], rows.Score[0], rows.Weight[0], cdf) && rows.Weight[0] >= 0 && rows.LogDensity[0] <= 0) {
					t.Errorf("y=%g, η=%g gives %+v and the CDF %g", y, eta, rows, cdf)
				}
			}
		}
	})
}

func TestBinomialTailsKeepTheirDigits(t *testing.T) {
	logit, probit := bind(t, responses.Binomial(), nil), bind(t, responses.Binomial(), core.Options{"link": "probit"})
	for eta := 0.0; eta < 36; eta += 0.0137 {
		rows := logit.evaluate(-eta, 0)
		near(t, "the logit's log density", rows.LogDensity[0]/(-trials*math.Log1p(math.Exp(-eta))), 1, 1e-15)
		near(t, "the logit's score", -rows.Score[0]*(1+math.Exp(eta))/trials, 1, 1e-14)
		rows = probit.evaluate(eta, 0)
		tail := math.Erfc(eta/math.Sqrt2) / 2
		near(t, "the probit's log density", rows.LogDensity[0], trials*math.Log(tail), 1e-14)
		near(t, "the probit's score", rows.Score[0], -trials*distuv.UnitNormal.Prob(eta)/tail, 1e-12)
	}
}

func TestDrawsFollowTheCDFAndMoments(t *testing.T) {
	each(t, func(t *testing.T, b bound) {
		const n = 20_000
		for _, eta := range []float64{-3.5, 0.4, 3} {
			ys := b.draws(n, eta)
			slices.Sort(ys)
			for i := n / 20; i < n; i += n / 10 {
				near(t, "the CDF", b.CDF(b.phi, ys[i], eta, trials), stat.CDF(ys[i], stat.Empirical, ys, nil), 0.012)
			}
			mean, variance := stat.MeanVariance(ys, nil)
			if b.Traits().Binomial {
				mean /= trials
			}
			if want := b.Variance(b.phi, eta, trials); !math.IsInf(want, 1) {
				near(t, "the standardised mean", (mean-b.Mean(eta))/math.Sqrt(want), 0, 0.03)
				near(t, "the ratio of variances", variance/want, 1, 0.06)
			}
		}
	})
}

func TestUpdatesRecoverTheParameters(t *testing.T) {
	each(t, func(t *testing.T, b bound) {
		ys := b.draws(10_000, 0.4)
		b.Start(9, b.phi)
		for range 70 {
			b.Update(b.phi, b.sums(b.evaluate(0.4, ys...)), 0)
		}
		gradient, values := slices.Clone(b.phi), slices.Clone(b.values)
		b.Score(b.phi, b.sums(b.evaluate(0.4, ys...)), gradient)
		near(t, "the gradient", numeric.Norm(gradient), 0, 0.01)
		b.Values(b.phi, values)
		for i, name := range b.Traits().Names {
			if name == "df" {
				near(t, "1/df", 1/values[i], 1/b.values[i], 0.025)
			} else {
				near(t, name+" over its true value", values[i]/b.values[i], 1, 0.05)
			}
		}
	})
}

func TestEmbeddingKeepsTheDensity(t *testing.T) {
	each(t, func(t *testing.T, small bound) {
		name, embedded := small.response.Info().Name, 0
		for _, e := range examples {
			large := bind(t, e.response, e.options)
			if name == "binomial" && e.options["link"] != small.options["link"] || !large.Embed(name, small.Traits().Names, small.values, large.phi) {
				continue
			}
			embedded++
			for _, y := range small.draws(5, 1) {
				near(t, fmt.Sprint(e.response.Info().Name, e.options), large.evaluate(1, y).LogDensity[0]+large.Constant(y, trials), small.logProb(y, 1), 1e-9)
			}
		}
		if embedded == 0 || name == "normal" && embedded != 6 {
			t.Errorf("%d responses contain it", embedded)
		}
	})
}

func TestScoreInTheShapeOfANearlyNormalT(t *testing.T) {
	b := bind(t, responses.T(), nil)
	ys := []float64{0.1, -1, 2.5, 4, 30}
	for _, df := range []float64{1.01, 49, 51, 999, 1001, 1e6} {
		if err := b.Restore([]float64{1, df}, b.phi); err != nil {
			t.Fatal(err)
		}
		gradient := make([]float64, 2)
		b.Score(b.phi, b.sums(b.evaluate(0, ys...)), gradient)
		want := fd.Derivative(func(phi float64) float64 {
			b.phi[1] = phi
			return floats.Sum(b.evaluate(0, ys...).LogDensity)
		}, b.phi[1], &fd.Settings{Formula: fd.Central, Step: 1e-6})
		near(t, fmt.Sprint("the score at df ", df), gradient[1], want, 1e-7)
	}
}

func TestShapesStayWithinTheirBounds(t *testing.T) {
	student, contaminated, values := bind(t, responses.T(), nil), bind(t, responses.Contaminated(), nil), make([]float64, 3)
	for phi := -20.0; phi < 20; phi += 0.01 {
		student.Values([]float64{0, phi}, values)
		df := values[1]
		contaminated.Values([]float64{0, phi, phi}, values)
		if df < 1 || values[1] > 0.5 || values[2] < 1 || values[2] > 1000 {
			t.Fatalf("the coordinate %g gives df %g, share %g and ratio %g", phi, df, values[1], values[2])
		}
	}
}

func TestBadValuesAreNamed(t *testing.T) {
	for _, c := range []struct {
		response  core.Response
		y, trials float64
		want      string
	}{
		{responses.Poisson(), -1, 1, "negative"}, {responses.Poisson(), 2.5, 1, "fractional"},
		{responses.Gamma(), 0, 1, "not positive"}, {responses.Binomial(), 2, 1, "cbind"},
		{responses.Binomial(), 0.5, 1, "fractional"}, {responses.Binomial(), -1, 4, "negative"},
		{responses.Binomial(), 5, 4, "5 successes in 4 trials"}, {responses.Binomial(), 1, 4.5, "fractional"},
	} {
		if err := bind(t, c.response, nil).Check(c.y, c.trials); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s with %g of %g: got %v, want %q", c.response.Info().Name, c.y, c.trials, err, c.want)
		}
	}
}

func TestBadOptionsAreRefused(t *testing.T) {
	for _, e := range []example{
		{response: responses.T(), options: core.Options{"df": 0}},
		{response: responses.T(), options: core.Options{"df": "four"}},
		{response: responses.Contaminated(), options: core.Options{"share": 1}},
		{response: responses.Contaminated(), options: core.Options{"ratio": 0.5}},
		{response: responses.Gamma(), options: core.Options{"shape": -1}},
		{response: responses.Binomial(), options: core.Options{"link": "logti"}},
	} {
		if _, err := e.response.Bind(e.options); !errors.Is(err, core.ErrRefused) {
			t.Errorf("%v gave the error %v", e.options, err)
		}
	}
}

func ExampleT() {
	t, err := responses.T().Bind(core.Options{"df": 4})
	if err != nil {
		fmt.Println(err)
		return
	}
	// With σ² = 1, a row's Weight is how much it counts beside a normal row.
	rows := core.Rows{
		Y: []float64{1, 10}, Eta: make([]float64, 2),
		LogDensity: make([]float64, 2), Score: make([]float64, 2), Weight: make([]float64, 2),
	}
	t.Evaluate([]float64{0}, &rows)
	fmt.Printf("%.3f\n", rows.Weight)
	// Output: [1.000 0.048]
}
