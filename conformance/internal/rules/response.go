package rules

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/conformance/internal/specimen"
	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
)

// row is the law of one row: a response at a value of its parameters and its linear predictor.
type row struct {
	core.Distribution
	traits      core.ResponseTraits
	phi         []float64
	eta, trials float64
}

// eachRow returns the first error that check finds, at the response's start and away from it.
func (t *trial) eachRow(check func(row) error) error {
	traits := t.response.Traits()
	if traits.Nominal {
		return Skip("a row of unordered categories has several linear predictors")
	}
	for i, eta := range []float64{0.4, -0.9, 1.1} {
		r := row{Distribution: t.response, traits: traits, phi: make([]float64, traits.Parameters), eta: eta, trials: 1}
		r.Start(0.3, r.phi)
		if i > 0 {
			floats.Add(r.phi, specimen.Normals(len(r.phi), 0.05, t.source))
		}
		if traits.Binomial {
			r.trials += float64(3 * i)
		}
		err := check(r)
		if err != nil {
			return fmt.Errorf("at η = %g and the parameters %.4g, %w", eta, t.responseValues(r.phi), err)
		}
	}
	return nil
}

// evaluate returns the rows with the given responses.
func (r row) evaluate(y []float64) *core.Rows {
	n := len(y)
	rows := &core.Rows{Y: y, Eta: slices.Repeat([]float64{r.eta}, n), LogDensity: make([]float64, n), Score: make([]float64, n), Weight: make([]float64, n)}
	if r.traits.Binomial {
		rows.Trials = slices.Repeat([]float64{r.trials}, n)
	}
	r.Evaluate(r.phi, rows)
	return rows
}

// densities returns the density at each y, which is zero where Check refuses it.
func (r row) densities(y []float64) []float64 {
	densities := make([]float64, len(y))
	for i := range y {
		if numeric.Finite(y[i]) && r.Check(y[i], r.trials) == nil {
			densities[i] = expOrZero(r.evaluate(y[i : i+1]).LogDensity[0] + r.Constant(y[i], r.trials))
		}
	}
	return densities
}

func (r row) isDiscrete() bool { return r.traits.Discrete || r.traits.Categories > 0 }

// stretch takes the whole line onto the values that the response takes, and returns its slope.
func (r row) stretch(u float64) (y, slope float64) {
	switch {
	case r.Check(-1, r.trials) == nil:
		return u, 1
	case r.Check(2, r.trials) == nil:
		return math.Exp(u), math.Exp(u)
	}
	y = 1 / (1 + math.Exp(-u))
	return y, y * (1 - y)
}

// expect returns the sum or the integral of f(y) times the density, over y up to limit.
func (r row) expect(f func(y float64) float64, limit float64) (float64, error) {
	// At the suite's linear predictors, no count comes near these.
	const least, most = -100, 2000
	if r.isDiscrete() {
		total := 0.0
		for y := float64(least); y <= min(most, limit); y++ {
			total += f(y) * r.densities([]float64{y})[0]
		}
		return total, nil
	}
	c := cubature{centres: []float64{0}, scales: []float64{2}, width: 1, tolerance: settled / 100}
	// The cubature cuts its axis at zero, which is where a corner or the limit must lie.
	origin := r.eta
	if !math.IsInf(limit, 1) {
		origin = r.unstretch(limit)
	}
	c.integrand = func(points, values []float64) {
		for k, u := range points {
			y, slope := r.stretch(origin + u)
			if density := r.densities([]float64{y})[0]; density > 0 && y <= limit {
				values[k] = f(y) * density * slope
			}
		}
	}
	total := c.integrate()[0]
	if c.unsettled {
		return 0, errUnsettled
	}
	return total, nil
}

func (r row) unstretch(y float64) float64 {
	switch {
	case r.Check(-1, r.trials) == nil:
		return y
	case r.Check(2, r.trials) == nil:
		return math.Log(y)
	}
	return math.Log(y / (1 - y))
}

func (t *trial) drawRows(r row, n int) []float64 {
	y := make([]float64, n)
	for i := range y {
		y[i] = r.Draw(r.phi, r.eta, r.trials, t.source)
	}
	return y
}

func unit(float64) float64 { return 1 }

func checkDensity(t *trial) error {
	return t.eachRow(func(r row) error {
		total, err := r.expect(unit, math.Inf(1))
		return cmp.Or(err, within(math.Abs(total-1), byQuadrature, "the density's total is %.6g, which misses one", total))
	})
}

func checkCDF(t *trial) error {
	return t.eachRow(func(r row) error {
		for _, y := range t.drawRows(r, 4) {
			below, err := r.expect(unit, y)
			declared := r.CDF(r.phi, y, r.eta, r.trials)
			err = cmp.Or(err, within(math.Abs(below-declared), byQuadrature, "CDF gives %.6g at y = %.4g, which misses the density's %.6g", declared, y, below))
			if err != nil {
				return err
			}
		}
		return nil
	})
}

func checkVariance(t *trial) error {
	return t.eachRow(func(r row) error {
		mean, variance := r.trials*r.Mean(r.eta)+r.MeanError(r.phi), r.Variance(r.phi, r.eta, r.trials)
		switch {
		case r.traits.Categories > 0:
			return Skip("categories have no mean")
		case math.IsInf(variance, 1):
			return Skip("the response has no variance")
		}
		sd := math.Sqrt(variance)
		first, firstErr := r.expect(func(y float64) float64 { return (y - mean) / sd }, math.Inf(1))
		second, secondErr := r.expect(func(y float64) float64 { return (y - mean) * (y - mean) / variance }, math.Inf(1))
		return cmp.Or(firstErr,
			within(math.Abs(first), byQuadrature, "the mean %.6g misses the density's %.6g, in standard deviations,", mean, mean+first*sd), secondErr,
			within(math.Abs(second-1), byQuadrature, "the variance %.6g misses the density's %.6g, relatively,", variance, second*variance))
	})
}

// checkSampling holds the draws' distribution function to the bound of Dvoretzky, Kiefer and
// Wolfowitz, at a level of 1e-9.
func checkSampling(t *trial) error {
	const level, stride = 1e-9, 50
	limit := math.Sqrt(math.Log(2/level) / (2 * draws))
	return t.eachRow(func(r row) error {
		y := t.drawRows(r, draws)
		slices.Sort(y)
		largest := 0.0
		for i := 0; i < draws; i += stride {
			err := r.Check(y[i], r.trials)
			if err != nil {
				return fmt.Errorf("a draw is refused by Check: %w", err)
			}
			atMost, _ := slices.BinarySearch(y, math.Nextafter(y[i], math.Inf(1)))
			largest = max(largest, math.Abs(float64(atMost)/draws-r.CDF(r.phi, y[i], r.eta, r.trials)))
		}
		return within(largest, limit, "the distribution function of %d draws misses CDF", draws)
	})
}

func checkSlopes(t *trial) error {
	return t.eachRow(func(r row) error {
		y := t.drawRows(r, 40)
		return cmp.Or(r.slopesInPredictor(y), r.slopesInParameters(y))
	})
}

// The step of a central difference, and how far that may be from the derivative.
const differenceStep, differenceLimit = 1e-5, 1e-4

func (r row) slopesInPredictor(y []float64) error {
	at := func(change float64) *core.Rows {
		moved := r
		moved.eta += change
		return moved.evaluate(y)
	}
	here, ahead, behind := at(0), at(differenceStep), at(-differenceStep)
	if !numeric.Finite(here.Weight...) || floats.Min(here.Weight) < 0 {
		return errors.New("a row's Weight is negative, or not finite")
	}
	var err error
	for i := range y {
		if r.traits.Kinked && math.Abs(y[i]-r.eta) < 100*differenceStep {
			continue
		}
		slope := (ahead.LogDensity[i] - behind.LogDensity[i]) / (2 * differenceStep)
		err = cmp.Or(err, within(distance([]float64{slope}, here.Score[i:]), differenceLimit, "at y = %.4g, Score misses the slope of LogDensity", y[i]))
		if r.traits.LogConcave {
			curvature := (behind.Score[i] - ahead.Score[i]) / (2 * differenceStep)
			err = cmp.Or(err, within(distance([]float64{curvature}, here.Weight[i:]), differenceLimit, "at y = %.4g, Weight misses the curvature that LogConcave promises", y[i]))
		}
	}
	if !r.traits.Minorises {
		return err
	}
	for _, change := range []float64{-3, -0.3, 0.3, 3} {
		for i, log := range at(change).LogDensity {
			excess := here.LogDensity[i] + change*(here.Score[i]-change*here.Weight[i]/2) - log
			err = cmp.Or(err, within(excess, rounding*(1+math.Abs(log)), "at y = %.4g, the quadratic that Minorises promises lies above the log density", y[i]))
		}
	}
	return err
}

func (r row) slopesInParameters(y []float64) error {
	sums, gradient, differences := make([]float64, r.traits.Sums), make([]float64, len(r.phi)), make([]float64, len(r.phi))
	shares := floats.Span(make([]float64, len(y)), 0, 1)
	r.Accumulate(r.phi, r.evaluate(y), shares, sums)
	r.Score(r.phi, sums, gradient)
	for i := range differences {
		for _, change := range []float64{differenceStep, -differenceStep} {
			moved := r
			moved.phi = slices.Clone(r.phi)
			moved.phi[i] += change
			differences[i] += numeric.Dot(shares, moved.evaluate(y).LogDensity) / (2 * change)
		}
	}
	return within(distance(differences, gradient), differenceLimit, "Accumulate and Score give the gradient %.6g, which misses the differences %.6g", gradient, differences)
}

func checkValues(t *trial) error {
	return t.eachRow(func(r row) error {
		restored := r
		restored.phi = make([]float64, len(r.phi))
		err := r.Restore(t.responseValues(r.phi), restored.phi)
		if err != nil {
			return errors.New("Restore refuses what Values gave: " + err.Error())
		}
		y := t.drawRows(r, 10)
		return within(distance(r.evaluate(y).LogDensity, restored.evaluate(y).LogDensity), rounding, "Values then Restore changes a log density")
	})
}
