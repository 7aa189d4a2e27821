package compound_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/compound"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/families/responses"
)

// specimen is a base with its values, some responses that it can take, and a predictor that suits them.
type specimen struct {
	response core.Response
	options  core.Options
	values   []float64
	ys       []float64
	eta      float64
}

func specimens() []specimen {
	counts, positive, line := []float64{0, 1, 12}, []float64{0.3, 4}, []float64{-1, 2.5}
	return []specimen{
		{responses.Poisson(), nil, nil, counts, 0.7},
		{responses.NegBinomial(), nil, []float64{1.5}, counts, 0.7},
		{responses.NegBinomial(), core.Options{"variance": "linear"}, []float64{1.5}, counts, 0.7},
		{responses.Binomial(), nil, nil, counts, -1.5},
		{responses.BetaBinomial(), core.Options{"link": "probit"}, []float64{4}, counts, -1},
		{responses.Normal(), nil, []float64{2}, line, 0.4},
		{responses.Normal(), core.Options{"link": "log"}, []float64{2}, line, 0.4},
		{responses.T(), nil, []float64{2, 5}, line, 0.4},
		{responses.SkewNormal(), nil, []float64{2, 1.5}, line, 0.4},
		{responses.Gamma(), nil, []float64{3}, positive, 0.4},
		{responses.Gamma(), core.Options{"link": "inverse"}, []float64{3}, positive, 0.6},
		{responses.InverseGaussian(), nil, []float64{0.5}, positive, 0.4},
		{responses.Beta(), nil, []float64{6}, []float64{0.2, 0.9}, 0.4},
	}
}

const trials = 15

// wrapped is a specimen in some parts.
type wrapped struct {
	specimen
	compound.Parts
	core.Distribution
	base          core.Distribution
	phi, further  []float64
	trials, logit float64
}

// eachWrapped tries every specimen in every set of parts that it takes.
func eachWrapped(t *testing.T, check func(*testing.T, wrapped)) {
	for _, s := range specimens() {
		base, err := s.response.Bind(s.options)
		if err != nil {
			t.Fatal(err)
		}
		for _, parts := range []compound.Parts{
			{Zeros: core.InflationEffect}, {Zeros: core.HurdleEffect}, {Censored: true}, {Dispersion: true},
			{Zeros: core.InflationEffect, Dispersion: true}, {Zeros: core.HurdleEffect, Dispersion: true}, {Censored: true, Dispersion: true},
		} {
			w := wrapped{specimen: s, Parts: parts, base: base, trials: 1, logit: -0.6}
			w.Distribution, err = parts.Wrap(base)
			if refused := parts.Censored && base.Traits().Discrete || parts.Dispersion && s.values == nil; refused != (err != nil) {
				t.Errorf("%s with %s: %v", s.response.Info().Name, parts, err)
			}
			if err == nil {
				t.Run(fmt.Sprint(s.response.Info().Name, s.options, parts), func(t *testing.T) { check(t, w.ready(t)) })
			}
		}
	}
}

func (w wrapped) ready(t *testing.T) wrapped {
	values := w.values
	if w.Zeros != "" {
		w.further = append(w.further, w.logit)
	}
	if w.Dispersion {
		w.further, values = append(w.further, math.Log(values[0])), values[1:]
	}
	if w.base.Traits().Binomial {
		w.trials = trials
	}
	w.phi = make([]float64, w.Traits().Parameters)
	if err := w.Restore(values, w.phi); err != nil {
		t.Fatal(err)
	}
	return w
}

// evaluate gives a response one row with these predictors, and a limit at y on one side unless that is 0.
func evaluate(response core.Distribution, phi, etas []float64, y, trials float64, side int) (rows *core.Rows, log float64) {
	data := &core.Data{Y: []float64{y}, Trials: []float64{trials}, Offset: etas[:1], Start: []int{0, 1}}
	for k := range etas[1:] {
		data.Predictors = append(data.Predictors, core.Predictor{Effect: core.InflationEffect, Offset: etas[k+1:]})
	}
	if side != 0 {
		data.Limits = [][2]float64{{-core.NoLimit, core.NoLimit}}
		data.Limits[0][(side+1)/2] = y
	}
	data = data.Pairs()
	column := func() []float64 { return make([]float64, len(data.Y)) }
	rows = &core.Rows{Y: data.Y, Trials: data.Trials, Eta: slices.Clone(data.Offset), LogDensity: column(), Score: column(), Weight: column(), Curvature: column()}
	response.Evaluate(phi, rows)
	for i, own := range rows.LogDensity {
		log += own + response.Constant(data.Y[i], data.Trials[i])
	}
	return rows, log
}

// eachRow tries each response of a specimen, on each side of a limit where it is censored.
func (w wrapped) eachRow(check func(y float64, side int)) {
	ys, sides := w.ys, []int{0}
	if w.Zeros != "" {
		ys = append([]float64{0}, ys...)
	}
	if w.Censored {
		sides = []int{-1, 0, 1}
	}
	for _, y := range ys {
		for _, side := range sides {
			check(y, side)
		}
	}
}

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance*(1+math.Abs(want))) {
		t.Errorf("%s is %.10g, want %.10g", what, got, want)
	}
}

func TestDensitiesAreThoseOfTheDefinitions(t *testing.T) {
	eachWrapped(t, func(t *testing.T, w wrapped) {
		phi := make([]float64, w.base.Traits().Parameters)
		if err := w.base.Restore(w.values, phi); err != nil {
			t.Fatal(err)
		}
		density := func(y float64) float64 {
			_, log := evaluate(w.base, phi, []float64{w.eta}, y, w.trials, 0)
			return math.Exp(log)
		}
		chance, isCount := 1/(1+math.Exp(-w.logit)), w.base.Traits().Discrete
		w.eachRow(func(y float64, side int) {
			var want float64
			switch {
			case side < 0:
				want = w.base.CDF(phi, y, w.eta, 1)
			case side > 0:
				want = 1 - w.base.CDF(phi, y, w.eta, 1)
			case w.Zeros == "":
				want = density(y)
			case y == 0 && isCount && w.Zeros == core.InflationEffect:
				want = chance + (1-chance)*density(0)
			case y == 0:
				want = chance
			case isCount && w.Zeros == core.HurdleEffect:
				want = (1 - chance) * density(y) / (1 - density(0))
			default:
				want = (1 - chance) * density(y)
			}
			_, got := evaluate(w, w.phi, append([]float64{w.eta}, w.further...), y, w.trials, side)
			near(t, fmt.Sprint("the log density of ", y, " on side ", side), got, math.Log(want), 1e-9)
		})
	})
}

func TestDerivativesMatchDifferences(t *testing.T) {
	const h, tolerance = 1e-4, 1e-5
	moved := func(values []float64, k int, by float64) []float64 {
		values = slices.Clone(values)
		values[k] += by
		return values
	}
	eachWrapped(t, func(t *testing.T, w wrapped) {
		etas, traits := append([]float64{w.eta}, w.further...), w.Traits()
		w.eachRow(func(y float64, side int) {
			at := func(phi, etas []float64) (*core.Rows, float64) {
				return evaluate(w, phi, etas, y, w.trials, side)
			}
			rows, _ := at(w.phi, etas)
			curvature := make([]float64, len(etas)*len(etas))
			for k := range etas {
				above, high := at(w.phi, moved(etas, k, h))
				below, low := at(w.phi, moved(etas, k, -h))
				near(t, fmt.Sprint("score ", k, " of ", y, side), rows.Score[k], (high-low)/(2*h), tolerance)
				for l := range etas {
					curvature[l*len(etas)+k] = (below.Score[l] - above.Score[l]) / (2 * h)
				}
			}
			if slices.Min(rows.Weight) < 0 {
				t.Errorf("the weights of %g are %v", y, rows.Weight)
			}
			want := make([]float64, len(rows.Y))
			core.SplitCurvature(want, curvature, len(etas))
			if traits.LogConcave {
				rows.Curvature = rows.Weight
			}
			for i := 0; i < len(want) && (traits.Observes || traits.LogConcave); i++ {
				near(t, fmt.Sprint("curvature ", i, " of ", y, side), rows.Curvature[i], want[i], tolerance)
			}
			sums, gradient := make([]float64, traits.Sums), make([]float64, len(w.phi))
			w.Accumulate(w.phi, rows, slices.Repeat([]float64{1}, len(rows.Y)), sums)
			w.Score(w.phi, sums, gradient)
			for k, got := range gradient {
				_, high := at(moved(w.phi, k, h), etas)
				_, low := at(moved(w.phi, k, -h), etas)
				near(t, fmt.Sprint("the slope in parameter ", k, " of ", y, side), got, (high-low)/(2*h), tolerance)
			}
		})
	})
}

// A batch shares tables of its tails, and sorts its rows by their dispersion.
func TestABatchGivesWhatItsRowsDoAlone(t *testing.T) {
	const count = 60
	eachWrapped(t, func(t *testing.T, w wrapped) {
		traits, batch := w.Traits(), new(core.Rows)
		var alone []*core.Rows
		sums, want := make([]float64, traits.Sums), make([]float64, traits.Sums)
		for i := range count {
			etas, side, y := append([]float64{w.eta * (0.2 + float64(i)/10)}, w.further...), 0, w.ys[i%2]
			if w.Dispersion {
				etas[len(etas)-1] += float64(i%7) / 5
			}
			if w.Censored && i%3 > 0 {
				side = i%2*2 - 1
			}
			rows, log := evaluate(w, w.phi, etas, y, w.trials, side)
			if side < 0 && !w.Dispersion && log > -10 {
				near(t, "the log of a tail", log, math.Log(w.base.CDF(w.phi, y, etas[0], 1)), 1e-9)
			}
			w.Accumulate(w.phi, rows, slices.Repeat([]float64{1}, len(rows.Y)), want)
			alone = append(alone, rows)
			batch.Y, batch.Trials, batch.Eta = append(batch.Y, rows.Y...), append(batch.Trials, rows.Trials...), append(batch.Eta, rows.Eta...)
		}
		n := len(batch.Y)
		batch.LogDensity, batch.Score, batch.Weight = make([]float64, n), make([]float64, n), make([]float64, n)
		w.Evaluate(w.phi, batch)
		for i := range n {
			own, k := alone[i/traits.Width()], i%traits.Width()
			near(t, fmt.Sprint("log density ", i), batch.LogDensity[i], own.LogDensity[k], 1e-8)
			near(t, fmt.Sprint("score ", i), batch.Score[i], own.Score[k], 1e-5)
		}
		w.Accumulate(w.phi, batch, slices.Repeat([]float64{1}, n), sums)
		for k := range sums {
			near(t, fmt.Sprint("sum ", k), sums[k], want[k], 1e-6)
		}
	})
}

func TestDrawsFollowTheLawOfARow(t *testing.T) {
	const draws = 5000
	eachWrapped(t, func(t *testing.T, w wrapped) {
		law := compound.At(w.Distribution, w.phi, w.trials, w.further, slices.Repeat([]float64{0.2}, len(w.further)))
		random, limit := numeric.NewRand(1), w.ys[len(w.ys)/2]
		mean, variance := w.trials*law.Mean(w.eta), law.Variance(w.phi, w.eta, w.trials)
		var total, squares, below float64
		for range draws {
			y := law.Draw(w.phi, w.eta, w.trials, random)
			total, squares = total+y, squares+(y-mean)*(y-mean)
			if y <= limit {
				below++
			}
		}
		near(t, "the mean's distance in standard errors", (total/draws-mean)/math.Sqrt(variance/draws), 0, 4)
		near(t, "the log ratio of the variances", math.Log(squares/draws/variance), 0, 0.25)
		near(t, "the share below a limit", below/draws, law.CDF(w.phi, limit, w.eta, w.trials), 0.02)
	})
}

// There 1 − CDF has no digits left.
func TestFarTailsKeepTheirDigits(t *testing.T) {
	const z = 60.0
	for _, c := range []struct {
		specimen
		want float64
	}{
		{specimen{responses.Normal(), nil, []float64{1}, []float64{z}, 0}, distuv.UnitNormal.LogProb(z) - math.Log(z) + math.Log1p(-1/(z*z)+3/(z*z*z*z))},
		{specimen{responses.Gamma(), nil, []float64{2}, []float64{40}, 0}, math.Log(81) - 80},
		{specimen{responses.T(), nil, []float64{1, 1}, []float64{1e7}, 0}, math.Log(math.Atan(1e-7) / math.Pi)},
		{specimen{responses.Beta(), nil, []float64{2}, []float64{1 - 0x1p-20}, 0}, math.Log(0x1p-20)},
	} {
		base, _ := c.response.Bind(nil)
		w := wrapped{specimen: c.specimen, Parts: compound.Parts{Censored: true}, base: base}
		w.Distribution, _ = w.Wrap(base)
		w = w.ready(t)
		_, got := evaluate(w, w.phi, []float64{0}, w.ys[0], 1, 1)
		near(t, c.response.Info().Name, got, c.want, 1e-7)
	}
}
