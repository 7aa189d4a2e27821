package simple

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
)

// Bind returns the law at one shape of problem.
func (d Density) Bind(shape core.Shape) (core.Law, error) {
	if (d.LogDensity == nil) == (d.LogDensities == nil) {
		return nil, errors.New("it needs one of the functions LogDensity and LogDensities")
	}
	if len(shape.Terms) > len(gridSteps) {
		return nil, core.Refuse("a family that is stated by its density takes at most %d random terms, not %d: use fewer, or the family elliptical", len(gridSteps), len(shape.Terms))
	}
	common, err := newBase(d.Parameters, d.Penalty, declared{d.Symmetric, d.Symmetries, d.Contains, d.Moments}, shape)
	if err != nil {
		return nil, err
	}
	l := &densityLaw{base: common, stated: d}
	_, err = l.survey(l.first())
	if err != nil {
		return nil, fmt.Errorf("at its first values %.4g, %w", l.numbers, err)
	}
	return l, nil
}

// densityLaw states b as Du less its mean, where the diagonal D gives u about unit size.
type densityLaw struct {
	base
	stated Density
	// latest is the grid at latestTheta.
	latest      *grid
	latestTheta []float64
	// effects is scratch space.
	effects []float64
}

func (l *densityLaw) Traits() core.Traits {
	traits := l.base.Traits()
	traits.Density, traits.DensityOnly = true, true
	return traits
}

// Update is never called: the integrator's own gradient serves a law that is DensityOnly.
func (l *densityLaw) Update([]float64, *core.Statistics) {}

// evaluate writes the stated log density at some effects.
func (l *densityLaw) evaluate(theta, effects, logs []float64) {
	values := l.at(theta)
	if l.stated.LogDensities != nil {
		l.stated.LogDensities(effects, values, logs)
		return
	}
	for k := range logs {
		logs[k] = l.stated.LogDensity(effects[k*l.q:][:l.q:l.q], values)
	}
}

func (l *densityLaw) Start(guess *core.Guess, theta []float64) {
	l.start(guess, theta, func(theta []float64) []float64 {
		spreads := slices.Repeat([]float64{math.NaN()}, l.q)
		axes, _ := l.survey(theta) // Without a density there are no axes, and no spreads.
		for term, axis := range axes {
			spreads[term] = axis.logSize
		}
		return spreads
	})
	if guess.Attempt > 0 {
		return
	}
	if err := l.gridAt(theta).err; err != nil {
		l.err = fmt.Errorf("family %s: at its starting values %.4g, %w", l.stated.Name, l.numbers, err)
	}
}

func (l *densityLaw) gridAt(theta []float64) *grid {
	if l.latest == nil || !slices.Equal(theta, l.latestTheta) {
		l.latest, l.latestTheta = l.newGrid(theta, gridSteps[l.q-1]), slices.Clone(theta)
	}
	return l.latest
}

// Latent takes for the shape theta and then the logs of D.
func (l *densityLaw) Latent(theta []float64, out *core.Latent) {
	g := l.gridAt(theta)
	out.LogWeights[0] = -g.logMass
	out.Shape = append(out.Shape, theta...)
	for term, axis := range g.axes {
		out.Shape = append(out.Shape, axis.logSize)
		out.Factor[term*l.q+term] = math.Exp(axis.logSize)
		out.Centres[term] = -g.mean[term] * math.Exp(axis.logSize)
		out.Cusp = out.Cusp || axis.cusp
	}
}

func (l *densityLaw) LogDensity(shape, points, logs []float64) {
	l.effects = append(l.effects[:0], points[:len(logs)*l.q]...)
	for term, logSize := range shape[len(l.entries):] {
		size := math.Exp(logSize)
		for i := term; i < len(l.effects); i += l.q {
			l.effects[i] *= size
		}
	}
	l.evaluate(shape, l.effects, logs)
	for k, log := range logs {
		// The survey has shown that the density is finite until it has died away.
		if !(log < math.Inf(1)) {
			logs[k] = math.Inf(-1)
		}
	}
}

func (l *densityLaw) Moments(theta, mean, covariance []float64) {
	g := l.gridAt(theta)
	if g.err != nil {
		l.BaseLaw.Moments(theta, mean, covariance)
		return
	}
	clear(mean)
	copy(covariance, g.covariance())
	for i := range covariance {
		covariance[i] *= math.Exp(g.axes[i/l.q].logSize + g.axes[i%l.q].logSize)
	}
}

// Limits words what a user must know of the fitted law.
func (l *densityLaw) Limits(values []float64) (limits []string) {
	const (
		finer = 0.75
		// The log-likelihood's error is this much for each group.
		accurate = 1e-5
	)
	theta := make([]float64, len(values))
	if l.Restore(values, theta) != nil {
		return nil
	}
	limits = append(l.base.Limits(values), contradiction(l.Verify(theta))...)
	g := l.gridAt(theta)
	if !g.hasMoment(1) {
		limits = append(limits, "The law of the random effects has no mean, so the fixed effects describe its centre and not an average group.")
	}
	if doubt := math.Abs(l.newGrid(theta, finer*gridSteps[l.q-1]).logMass - g.logMass); doubt > accurate {
		limits = append(limits, fmt.Sprintf("The density's constant is hard to find, so the log-likelihood may be off by %.1g for each group. "+
			"That comes of corners away from zero, or of effects that are almost collinear: centre the covariates.", doubt))
	}
	return limits
}
