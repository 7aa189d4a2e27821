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

func negBinomial(size float64) func(y, eta float64) float64 {
	return func(y, eta float64) float64 {
		mean := math.Exp(eta)
		log := y*eta - (y+size)*math.Log1p(mean/size)
		for j := range int(y) {
			log += math.Log((1 + float64(j)/size) / float64(j+1))
		}
		return log
	}
}

func beta(precision float64) func(y, eta float64) float64 {
	return func(y, eta float64) float64 {
		return distuv.Beta{Alpha: precision / (1 + math.Exp(-eta)), Beta: precision / (1 + math.Exp(eta))}.LogProb(y)
	}
}

// skewNormal and skewT have σ² = 4.
func skewNormal(alpha float64) func(y, eta float64) float64 {
	delta := alpha / math.Sqrt(1+alpha*alpha)
	omega := 2 / math.Sqrt(1-2*delta*delta/math.Pi)
	return func(y, eta float64) float64 {
		z := (y-eta)/omega + delta*math.Sqrt(2/math.Pi)
		return math.Log(2/omega) + distuv.UnitNormal.LogProb(z) + math.Log(math.Erfc(-alpha*z/math.Sqrt2)/2)
	}
}

func skewT(alpha, df float64) func(y, eta float64) float64 {
	delta := alpha / math.Sqrt(1+alpha*alpha)
	omega := 2 / math.Sqrt(1-2*delta*delta/math.Pi)
	return func(y, eta float64) float64 {
		z := (y-eta)/omega + delta*math.Sqrt(df/math.Pi)*math.Gamma((df-1)/2)/math.Gamma(df/2)
		below := distuv.StudentsT{Sigma: 1, Nu: df + 1}.CDF(alpha * z * math.Sqrt((df+1)/(df+z*z)))
		return math.Log(2/omega) + distuv.StudentsT{Sigma: 1, Nu: df}.LogProb(z) + math.Log(below)
	}
}

var thresholds = []float64{-1.5, 0.2, 1.3}

func ordinal(cdf func(float64) float64) func(y, eta float64) float64 {
	edges := slices.Concat([]float64{math.Inf(-1)}, thresholds, []float64{math.Inf(1)})
	return func(y, eta float64) float64 {
		lower, upper := edges[int(y)-1]-eta, edges[int(y)]-eta
		if lower > 0 {
			lower, upper = -upper, -lower
		}
		return math.Log(cdf(upper) - cdf(lower))
	}
}

var examples = []example{
	{responses.NegBinomial(), nil, []float64{0.8}, negBinomial(0.8)},
	{responses.NegBinomial(), core.Options{"size": 3}, []float64{3}, negBinomial(3)},
	{responses.Beta(), nil, []float64{6}, beta(6)},
	{responses.Beta(), nil, []float64{90}, beta(90)},
	{responses.SkewNormal(), nil, []float64{4, -3}, skewNormal(-3)},
	{responses.SkewT(), nil, []float64{4, 2, 7}, skewT(2, 7)},
	{responses.SkewT(), core.Options{"df": 1.5}, []float64{4, -1, 1.5}, skewT(-1, 1.5)},
	{responses.Ordinal(), nil, thresholds, ordinal(func(x float64) float64 { return 1 / (1 + math.Exp(-x)) })},
	{responses.Ordinal(), core.Options{"link": "probit"}, thresholds, ordinal(distuv.UnitNormal.CDF)},
	{responses.Binomial(), core.Options{"link": "cloglog"}, nil, func(y, eta float64) float64 {
		return distuv.Binomial{N: trials, P: 0.5}.LogProb(y) + trials*math.Ln2 + y*math.Log(-math.Expm1(-math.Exp(eta))) - (trials-y)*math.Exp(eta)
	}},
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
					if b.Traits().Location && !b.Traits().Skewed && at.LogDensity[0]+at.Score[0]*d-at.Weight[0]*d*d/2 > b.evaluate(eta+d, y).LogDensity[0]+1e-12 {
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
			for _, y := range []float64{0, 0.3, 1, 2, 4, trials} {
				if b.Check(y, trials) != nil {
					continue
				}
				rows := b.evaluate(eta, y)
				cdf := b.CDF(b.phi, y, eta, trials)
				if !(numeric.Finite(rows.LogDensity[0], rows.Score[0], rows.Weight[0], cdf) && rows.Weight[0] >= 0 && rows.LogDensity[0] <= max(-b.Constant(y, trials), 0)) {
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
			// Draws cannot show a variance that is infinite, or that of an outcome which is all but certain.
			if want := b.Variance(b.phi, eta, trials); !math.IsInf(want, 1) && want > 1e-6 {
				if !b.Traits().Ordered {
					near(t, "the standardised mean", (mean-b.Mean(eta))/math.Sqrt(want), 0, 0.03)
				}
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
			if (name == "binomial" || name == "ordinal") && e.options["link"] != small.options["link"] || !large.Embed(name, small.Traits().Names, small.values, large.phi) {
				continue
			}
			embedded++
			for _, y := range small.draws(5, 1) {
				near(t, fmt.Sprint(e.response.Info().Name, e.options), large.evaluate(1, y).LogDensity[0]+large.Constant(y, trials), small.logProb(y, 1), 1e-9)
			}
		}
		if embedded == 0 || name == "normal" && embedded != 8 {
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

func TestScoresAreGradients(t *testing.T) {
	each(t, func(t *testing.T, b bound) {
		ys := append(b.draws(20, 0.8), b.draws(5, 7)...)
		gradient := make([]float64, len(b.phi))
		b.Score(b.phi, b.sums(b.evaluate(1.1, ys...)), gradient)
		for i, centre := range slices.Clone(b.phi) {
			want := fd.Derivative(func(phi float64) float64 {
				b.phi[i] = phi
				return floats.Sum(b.evaluate(1.1, ys...).LogDensity)
			}, centre, &fd.Settings{Formula: fd.Central, Step: 1e-5})
			b.phi[i] = centre
			near(t, fmt.Sprint("the score in coordinate ", i), gradient[i], want, 1e-6)
		}
	})
}

func TestLargeCountsNearThePoissonLimit(t *testing.T) {
	b := bind(t, responses.NegBinomial(), nil)
	for _, size := range []float64{0.1, 11, 13, 400, 1e5, 1e9} {
		if err := b.Restore([]float64{size}, b.phi); err != nil {
			t.Fatal(err)
		}
		for _, y := range []float64{255, 256, 3000} {
			eta, gradient := math.Log(y*1.1), []float64{0}
			rows := b.evaluate(eta, y)
			near(t, "the log density", rows.LogDensity[0]+b.Constant(y, 1), negBinomial(size)(y, eta), 1e-10)
			b.Score(b.phi, b.sums(rows), gradient)
			want := fd.Derivative(func(phi float64) float64 {
				return negBinomial(1/(1e-14+math.Sinh(phi)*math.Sinh(phi)))(y, eta)
			}, b.phi[0], &fd.Settings{Formula: fd.Central, Step: 1e-5})
			near(t, fmt.Sprint("the score at size ", size), gradient[0], want, 1e-5)
		}
	}
}

func TestPairsHoldTheMultinomialQuadratic(t *testing.T) {
	distribution, err := core.Model{Response: responses.Multinomial(), Categories: 4}.Distribution()
	if err != nil {
		t.Fatal(err)
	}
	beta := []float64{0.3, -1, 2}
	for y := 1.0; y <= 4; y++ {
		one := core.Data{Y: []float64{y}, X: []float64{1}, Offset: []float64{0.2}, Fixed: []string{"x"}, Start: []int{0, 1}, Categories: []string{"a", "b", "c", "d"}}
		pairs := one.PerCategory().Pairs()
		rows := &core.Rows{Y: pairs.Y, LogDensity: make([]float64, 6), Score: make([]float64, 6), Weight: make([]float64, 6)}
		for i := range pairs.Y {
			rows.Eta = append(rows.Eta, pairs.FixedPart(i, beta))
		}
		distribution.Evaluate(nil, rows)
		score, information := make([]float64, 3), make([]float64, 9)
		for i, weight := range rows.Weight {
			numeric.AddScaled(score, rows.Score[i], pairs.X[3*i:])
			numeric.AddOuter(information, weight, pairs.X[3*i:][:3], pairs.X[3*i:][:3])
		}
		p := []float64{1, math.Exp(0.5), math.Exp(-0.8), math.Exp(2.2)}
		floats.Scale(1/floats.Sum(p), p)
		near(t, "the log density", floats.Sum(rows.LogDensity), math.Log(p[int(y)-1]), 1e-14)
		seen := make([]float64, 4)
		seen[int(y)-1] = 1
		for k := range 3 {
			near(t, "the score", score[k], seen[k+1]-p[k+1], 1e-14)
			for l := range 3 {
				near(t, "the information", information[3*k+l], p[k+1]*(numeric.Identity(3)[3*k+l]-p[l+1]), 1e-14)
			}
		}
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
		{responses.Beta(), 1, 1, "exactly 1"}, {responses.Beta(), 40, 1, "percentage"},
		{responses.NegBinomial(), 0.5, 1, "negbinomial needs whole"}, {responses.Ordinal(), 0, 1, "count from 1"},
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
		{response: responses.SkewT(), options: core.Options{"df": 1}},
		{response: responses.Ordinal(), options: core.Options{"link": "cloglog"}},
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
