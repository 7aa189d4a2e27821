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
	"github.com/ranef-project/ranef/optimizers"
)

const (
	// byQuadrature is how far a group's log-likelihood, or a relative moment, may be from the
	// suite's own integral. The cubature's estimate of its error, which is generous, is held to settled.
	byQuadrature, settled = 1e-5, 2e-6
	// A longer group's likelihood is so sharp that it says little of the law.
	shortGroup = 7
)

const errUnsettled Skip = "the suite's own quadrature does not settle"

// compareWithQuadrature checks a continuous law's likelihood on some short groups.
func (t *trial) compareWithQuadrature(s *optimizers.Solution) error {
	theta, phi, err := t.unpack(s.Parameters)
	if err != nil {
		return err
	}
	reported, err := s.Posteriors()
	if err != nil {
		return err
	}
	err = within(math.Abs(floats.Sum(reported.LogLik)-s.LogLik), rounding*(1+math.Abs(s.LogLik)), "the groups' log-likelihoods miss their total")
	if err != nil {
		return err
	}
	traits, q := t.law.Traits, t.law.Q
	// In three dimensions one group takes a million points.
	byDensity := (traits.Density || traits.Gaussian) && !traits.SharedScale && (q < 3 || q == 3 && t.Default)
	byIntegrate := t.response.Traits().Gaussian && !traits.DensityOnly
	if !byDensity && !byIntegrate {
		return Skip("quadrature in so many dimensions is too slow")
	}
	data, left := s.Data(), max(1, 7-2*q)
	for j := 0; j < len(data.Groups) && left > 0; j++ {
		if data.Start[j+1]-data.Start[j] > shortGroup {
			continue
		}
		left--
		g := group{data.Select([]int{j}), s.Parameters.Fixed, phi, reported.LogLik[j], reported.Mean[j*q:][:q], reported.Covariance[j*q*q:][:q*q]}
		if byIntegrate {
			err = t.integrateOverRow(theta, g)
		}
		if byDensity && err == nil {
			err = t.integrateOverEffects(theta, g)
		}
		if err != nil {
			return fmt.Errorf("in group %d, %w", j+1, err)
		}
	}
	return nil
}

// group is one group's rows and parameters, with what the fit reported of it.
type group struct {
	rows             *core.Data
	fixed, phi       []float64
	logLik           float64
	mean, covariance []float64
}

// latent returns the law as b = centre + Fu, and the log density of u.
func (t *trial) latent(theta []float64) (latent core.Latent, logDensity func(points, logs []float64)) {
	q := t.law.Q
	latent.Reset(q)
	if t.law.Traits.Density {
		law := t.law.Law
		law.Latent(theta, &latent)
		return latent, func(points, logs []float64) { law.LogDensity(latent.Shape, points, logs) }
	}
	packed := t.law.Free(theta)
	for u := range q {
		copy(latent.Factor[u*q:], packed[u*(u+1)/2:][:u+1])
	}
	return latent, func(points, logs []float64) {
		for k := range logs {
			u := points[k*q:][:q]
			logs[k] = -(numeric.Dot(u, u) + float64(q)*math.Log(2*math.Pi)) / 2
		}
	}
}

// effectsAt returns b for one component, at each of some points u.
func effectsAt(latent *core.Latent, component int, points []float64, q int) []float64 {
	effects := make([]float64, len(points))
	for i := 0; i < len(points); i += q {
		numeric.MulVec(effects[i:i+q], latent.Factor, points[i:i+q])
		floats.Add(effects[i:i+q], latent.Centres[component*q:][:q])
	}
	return effects
}

// integrateOverEffects integrates the rows' density against the law's. The reported posterior
// only tells the cubature where to look.
func (t *trial) integrateOverEffects(theta []float64, g group) error {
	q := t.law.Q
	latent, logDensity := t.latent(theta)
	inverse, ok := numeric.Inverse(latent.Factor, q)
	if !ok {
		return Skip("the law's factor is singular")
	}
	spread, total := make([]float64, q*q), 0.0
	numeric.AddCongruent(spread, 1, numeric.Transpose(inverse, q, q), g.covariance, q)
	for component, logWeight := range latent.LogWeights {
		c := cubature{centres: make([]float64, q), scales: make([]float64, q), width: 1, tolerance: settled}
		numeric.MulVec(c.centres, inverse, floats.SubTo(make([]float64, q), g.mean, latent.Centres[component*q:][:q]))
		for u := range q {
			// This scale leaves most of the posterior in the middle of the axis.
			c.scales[u] = 3 * math.Sqrt(spread[u*q+u])
		}
		c.integrand = func(points, values []float64) {
			logDensity(points, values)
			ones := slices.Repeat([]float64{1}, len(values))
			for k, log := range t.conditionals(g.rows, g.fixed, g.phi, effectsAt(&latent, component, points, q), ones) {
				values[k] = expOrZero(values[k] + logWeight + log - g.logLik)
			}
		}
		total += c.integrate()[0]
		if c.unsettled {
			return errUnsettled
		}
	}
	// An E-step that integrates numerically is held to that many digits, and a closed form to that many decimals.
	limit := byQuadrature
	if t.law.Traits.DensityOnly || t.EStep.Info().Name != "summary" {
		limit *= 1 + math.Abs(g.logLik)
	}
	return within(math.Abs(math.Log(total)), limit, "the log-likelihood %.8g misses the %.8g of quadrature", g.logLik, g.logLik+math.Log(total))
}

// expOrZero takes a log density that has overflowed to NaN, far out, as none.
func expOrZero(log float64) float64 {
	if math.IsNaN(log) {
		return 0
	}
	return math.Exp(log)
}

// integrateOverRow needs no density. Give the group one more row: whatever the law, the
// likelihood of all the rows, integrated over that row's response, is that of the others.
func (t *trial) integrateOverRow(theta []float64, g group) error {
	q, rows := t.law.Q, g.rows
	precision := math.Exp(-g.phi[0])
	squares, linear, quadratic := 0.0, make([]float64, q), make([]float64, q*q)
	for i := range rows.Y {
		residual, z := rows.Y[i]-numeric.Dot(g.fixed, rows.X[i*len(g.fixed):]), rows.Z[i*q:][:q]
		if rows.Offset != nil {
			residual -= rows.Offset[i]
		}
		squares += precision * residual * residual
		numeric.AddScaled(linear, precision*residual, z)
		numeric.AddOuter(quadratic, precision, z, z)
	}
	n, z := float64(len(rows.Y)), floats.ScaleTo(make([]float64, q), math.Sqrt(precision), rows.Z[:q])
	numeric.AddOuter(quadratic, 1, z, z)
	constant := -(n*g.phi[0] + (n+1)*math.Log(2*math.Pi)) / 2

	c := cubature{centres: []float64{numeric.Dot(z, g.mean)}, scales: []float64{3}, width: 1, tolerance: settled}
	c.integrand = func(ys, values []float64) {
		longer := &core.Likelihoods{}
		for _, y := range ys {
			longer.Rows, longer.Squares = append(longer.Rows, n+1), append(longer.Squares, 0)
			longer.Linear = append(longer.Linear, floats.AddScaledTo(make([]float64, q), linear, y, z)...)
			longer.Quadratic = append(longer.Quadratic, quadratic...)
			if t.law.Traits.SharedScale {
				longer.Squares[len(longer.Squares)-1] = squares + y*y
			}
		}
		for k, log := range t.law.Fingerprint(theta, longer) {
			values[k] = expOrZero(log + constant - (squares+ys[k]*ys[k]-longer.Squares[k])/2 - g.logLik)
		}
	}
	total := c.integrate()[0]
	if c.unsettled {
		return errUnsettled
	}
	return within(math.Abs(math.Log(total)), byQuadrature, "the log-likelihood %.8g misses the %.8g of quadrature over one more row", g.logLik, g.logLik+math.Log(total))
}

// checkMoments compares Moments with those that Integrate gives a group with no rows, and with
// those of the density.
func checkMoments(t *trial) error {
	if !t.law.Traits.Verifies {
		return t.ownMoments()
	}
	if err := t.eachState(func(s state) error { return t.law.Law.Verify(s.theta) }); err != nil {
		return err
	}
	if err := t.ownMoments(); !errors.As(err, new(Skip)) {
		return err
	}
	return nil
}

// ownMoments compares the law's method Moments with its integrals.
func (t *trial) ownMoments() error {
	law, q := t.law, t.law.Q
	byDensity := law.Traits.Density && q < 3
	switch {
	case law.Traits.Points > 0:
		return Skip("point masses have no Moments of their own")
	case law.Traits.DensityOnly && !byDensity:
		return Skip("quadrature in so many dimensions is too slow")
	}
	return t.eachState(func(s state) (err error) {
		mean, covariance := core.Moments(law.Law, s.theta, q)
		if math.IsInf(floats.Max(covariance), 1) {
			return Skip("the law has no covariance")
		}
		declared := slices.Concat([]float64{1}, mean, covariance)
		numeric.AddOuter(declared[1+q:], 1, mean, mean)
		if !law.Traits.DensityOnly {
			err = sameMoments(declared, priorMoments(law, s.theta), q, "Integrate")
		}
		if err != nil || !byDensity {
			return err
		}
		moments, err := t.densityMoments(s.theta)
		if err != nil {
			return err
		}
		return sameMoments(declared, moments, q, "LogDensity")
	})
}

// priorMoments returns 1, E b and E bb′, as the posterior of a group with no rows.
func priorMoments(law *specimen.Specimen, theta []float64) []float64 {
	q := law.Q
	vector := func(n int) []float64 { return make([]float64, n) }
	out := &core.Integrals{LogLik: vector(1), Weight: []float64{1}, First: vector(q), Second: vector(q * q), Sums: vector(law.Traits.Sums)}
	mean, square := out.First, out.Second
	if law.Traits.SharedScale {
		mean, square = vector(q), vector(q*q)
		out.Mean, out.Square = mean, square
	}
	law.Law.Integrate(theta, &core.Likelihoods{Rows: vector(1), Squares: vector(1), Linear: vector(q), Quadratic: vector(q * q)}, out)
	return slices.Concat([]float64{1}, mean, square)
}

// densityMoments returns the integrals of 1, b and bb′.
func (t *trial) densityMoments(theta []float64) ([]float64, error) {
	q := t.law.Q
	latent, logDensity := t.latent(theta)
	c := cubature{centres: make([]float64, q), scales: slices.Repeat([]float64{3}, q), width: 1 + q + q*q, tolerance: settled / 10}
	c.integrand = func(points, values []float64) {
		logs := make([]float64, len(points)/q)
		logDensity(points, logs)
		for component, logWeight := range latent.LogWeights {
			effects := effectsAt(&latent, component, points, q)
			for k, log := range logs {
				density, b, value := expOrZero(log+logWeight), effects[k*q:][:q], values[k*c.width:][:c.width]
				value[0] += density
				numeric.AddScaled(value[1:1+q], density, b)
				numeric.AddOuter(value[1+q:], density, b, b)
			}
		}
	}
	moments := c.integrate()
	if c.unsettled {
		return nil, errUnsettled
	}
	return moments, nil
}

// sameMoments compares two lists of 1, E b and E bb′.
func sameMoments(declared, found []float64, q int, source string) error {
	// A heavy tail's second moment is the hardest integral of the suite.
	const limit = 10 * byQuadrature
	return cmp.Or(
		within(math.Abs(found[0]-1), byQuadrature, "the integral of %s is %.6g, which misses one", source, found[0]),
		within(distance(declared[1:1+q], found[1:1+q]), limit, "Moments gives the mean %.6g, which misses the %.6g of %s", declared[1:1+q], found[1:1+q], source),
		within(distance(declared[1+q:], found[1+q:]), limit, "Moments gives the second moments %.6g, which miss the %.6g of %s", declared[1+q:], found[1+q:], source),
	)
}
