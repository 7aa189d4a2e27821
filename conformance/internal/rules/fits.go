package rules

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ranef-project/ranef/conformance/internal/problem"
	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers"
)

// checkEquivariance compares short plain runs, which follow one path up to rounding.
// Whole searches could part ways at a near tie.
func checkEquivariance(t *trial) error {
	sample := t.simulate()
	if err := t.reorder(sample); err != nil || !t.response.Traits().Location {
		return err
	}
	settings := t.onePath()
	settings.Random, settings.Starts, settings.Seed = true, 1, t.source.Uint64()
	own, err := t.fit(sample.Data, settings)
	if err != nil {
		return err
	}
	for _, change := range []struct {
		shift, scale float64
		name         string
	}{{1000, 1, "adding 1000 to y"}, {0, 1e-4, "dividing y by 10,000"}, {0, 1e4, "multiplying y by 10,000"}} {
		other, err := t.fit(sample.Rescaled(change.shift, change.scale).Data, settings)
		if err != nil {
			return err
		}
		if err := sameFit(own, other, change.shift, change.scale, change.name); err != nil {
			return err
		}
	}
	return nil
}

// onePath returns the settings of a run that is too short for rounding to change its path.
// At a kink the rows' weights have no bound, and a cycle can magnify rounding a hundredfold.
func (t *trial) onePath() optimizers.Settings {
	if t.response.Traits().Kinked {
		return t.plain(2)
	}
	return t.plain(6)
}

func (t *trial) reorder(sample *problem.Sample) error {
	start, err := t.start(sample)
	var ends [2]*optimizers.Solution
	for i, data := range []*core.Data{sample.Data, problem.Shuffled(sample.Data, t.source)} {
		if err == nil {
			ends[i], err = t.restore(data, start)
		}
		if err == nil {
			ends[i], err = t.climb(ends[i], t.onePath())
		}
	}
	if err != nil {
		return err
	}
	return sameFit(ends[0], ends[1], 0, 1, "reordering the rows")
}

// sameFit says whether other is own, for a response of shift + scale·y. It compares the
// mean and the spread of each row's linear predictor, which do not depend on the
// covariates' units.
func sameFit(own, other *optimizers.Solution, shift, scale float64, change string) error {
	const limit = 1e-3
	data := own.Data()
	means, spreads := predictor(data, own.Parameters, 0, 1)
	otherMeans, otherSpreads := predictor(data, other.Parameters, shift, scale)
	logLik := other.LogLik + float64(len(data.Y))*math.Log(scale)
	return cmp.Or(
		within(math.Abs(own.LogLik-logLik), limit, "%s moves the log-likelihood from where it belongs", change),
		within(floats.Distance(means, otherMeans, math.Inf(1))/(1+floats.Max(means)-floats.Min(means)), limit, "%s moves the fixed effects from where they belong", change),
		within(distance(spreads, otherSpreads), limit, "%s moves the covariance from where it belongs", change),
	)
}

// predictor returns x′β and √(z′Σz) for each row, with a shift and a scale undone.
// The second is 0 where the covariance is not finite.
func predictor(data *core.Data, p core.Parameters, shift, scale float64) (means, spreads []float64) {
	q := len(data.Random)
	means, spreads, product := make([]float64, len(data.Y)), make([]float64, len(data.Y)), make([]float64, q)
	numeric.MulVec(means, data.X, p.Fixed)
	for i := range means {
		means[i] = (means[i] - shift) / scale
		if z := data.Z[i*q : (i+1)*q]; numeric.Finite(p.Covariance...) {
			numeric.MulVec(product, p.Covariance, z)
			spreads[i] = math.Sqrt(max(numeric.Dot(z, product), 0)) / scale
		}
	}
	return means, spreads
}

// checkSeed repeats a fit, with the global search under the default method, and draws
// from it. The second time there are two threads.
func checkSeed(t *trial) error {
	data, settings := t.simulate().Data, t.accelerated(t.cycles(6, 20))
	settings.Random, settings.Starts, settings.Effort, settings.Seed = !t.Default, 2, 0.05, t.source.Uint64()
	settings.Brief = true
	var results, effects [2][]float64
	for i := range results {
		settings.Threads = i + 1
		fit, err := t.fit(data, settings)
		if err != nil {
			return err
		}
		results[i] = slices.Concat([]float64{fit.LogLik, float64(fit.Masses)}, fit.Parameters.Fixed, fit.Parameters.Response, fit.Parameters.Family)
		theta := t.law.Start(0, numeric.NewRand(settings.Seed))
		effects[i], _ = core.Draw(t.law.Law, theta, t.law.Q, 10, settings.Seed)
	}
	shared := min(len(results[0]), len(results[1]))
	return cmp.Or(
		within(distance(results[0][:shared], results[1]), 0, "two fits with one seed differ"),
		within(distance(effects[0], effects[1]), 0, "two draws with one seed differ"),
	)
}

// checkRecovery simulates from the law, and asks that the truth lie in the fit's
// likelihood-ratio region, and that the fit be no lower than the region is deep.
// The default method must find the fit unaided; the others have fewer groups, and
// climb from the truth.
func checkRecovery(t *trial) error {
	const level, fewer = 1e-9, 8
	law, groups := t.law, t.Design.Groups
	if !t.Default {
		groups /= fewer
	}
	theta := law.Start(0, t.source)
	effects, scales := core.Draw(law.Law, theta, law.Q, groups, t.source.Uint64())
	sample := t.Design.Simulate(law.Q, effects, scales, t.response, t.source)
	truth, err := t.restore(sample.Data, core.Parameters{Fixed: sample.Fixed, Response: t.responseValues(sample.Phi), Family: law.Values(theta)})
	if err != nil {
		return err
	}
	depth := distuv.ChiSquared{K: float64(truth.Free)}.Quantile(1-level) / 2
	var fit *optimizers.Solution
	if t.Default {
		settings := t.accelerated(300)
		settings.Effort, settings.Tolerance, settings.Seed = 0.25, 1e-8, t.source.Uint64()
		fit, err = t.fit(sample.Data, settings)
		if err == nil && climbed(truth)-climbed(fit) > depth {
			// The short search only saves time. The rule is about the one that users get.
			settings.Effort = 1
			fit, err = t.fit(sample.Data, settings)
		}
	} else {
		fit, err = t.climb(truth, t.accelerated(15))
	}
	if err != nil {
		return err
	}
	return cmp.Or(
		within(climbed(truth)-climbed(fit), depth, "on %d groups the fit's log-likelihood is below the truth's", groups),
		within(fit.LogLik-truth.LogLik, depth, "on %d groups the fit rejects the truth: its log-likelihood is higher", groups),
	)
}
