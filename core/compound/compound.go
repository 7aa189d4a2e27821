// Package compound wraps any response in further parts: extra zeros, a hurdle at zero, a predictor
// for its dispersion, and limits beyond which it is not measured. Of this module it imports only core
// and its helpers.
//
// The wrapped response is called the base. It sees rows of one linear predictor, and knows nothing of
// the parts. A compound response evaluates the rows of [core.Data.Pairs]. Its methods that take one η,
// such as Mean, describe the base: [At] gives the whole law of a row.
package compound

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"

	"github.com/ranef-project/ranef/core"
)

// Parts says what a response is wrapped in. It is a [core.Wrapper].
type Parts struct {
	// Zeros is [core.InflationEffect], [core.HurdleEffect] or empty.
	Zeros                core.Effect
	Dispersion, Censored bool
}

// Of returns the wrapper of data or of a design with these further predictors, or nil if they need none.
func Of(predictors []core.Predictor, censored bool) core.Wrapper {
	parts := Parts{Censored: censored}
	for _, predictor := range predictors {
		if predictor.Effect == core.DispersionEffect {
			parts.Dispersion = true
		} else {
			parts.Zeros = predictor.Effect
		}
	}
	if parts == (Parts{}) {
		return nil
	}
	return parts
}

// String lists the keys that ask for the parts.
func (p Parts) String() string {
	var names []string
	if p.Zeros != "" {
		names = append(names, string(p.Zeros))
	}
	if p.Dispersion {
		names = append(names, string(core.DispersionEffect))
	}
	if p.Censored {
		names = append(names, "censoring")
	}
	return strings.Join(names, " and ")
}

// Wrap implements [core.Wrapper].
func (p Parts) Wrap(base core.Distribution) (core.Distribution, error) {
	traits := base.Traits()
	switch {
	case traits.Categories > 0:
		return nil, core.Refuse("categories take no %s: leave that out", p)
	case p.Censored && traits.Discrete:
		return nil, core.Refuse("censoring needs a continuous response: leave it out, or use the response ordinal for counts that end in \"or more\"")
	case p.Censored && p.Zeros != "":
		return nil, core.Refuse("censoring and %s do not go together: keep one. A lower limit suits zeros that are values too small to measure, and %[1]s zeros of another kind", p.Zeros)
	case traits.Kinked && (p.Dispersion || p.Zeros != ""):
		return nil, core.Refuse("a density with a corner takes no %s, since its integrals need one scale for all rows: use the response t", p)
	case p.Dispersion && !hasDispersion(base):
		return nil, core.Refuse("it has no dispersion to estimate, so the key dispersion has nothing to model: use one that has, such as negbinomial for counts or betabinomial for trials, " +
			"and leave out any option that fixes it")
	}
	return newResponse(base, p), nil
}

// response is a base in its parts.
type response struct {
	core.Distribution
	Parts
	base, traits core.ResponseTraits
	// skip counts the base's parameters that a predictor has replaced, and width the rows that carry one row's predictors.
	skip, width int
	units       Units
	// firstDispersion is [response.startingDispersion] in those units, where there is such a predictor.
	firstDispersion float64
	// zeroConstant is the base's at y = 0 in one trial, where it is discrete.
	zeroConstant float64
	support      support
	batches      *sync.Pool
}

func newResponse(base core.Distribution, parts Parts) *response {
	r := &response{Distribution: base, Parts: parts, base: base.Traits(), units: Units{Predictor: 1, Weight: 1}}
	r.batches = &sync.Pool{New: func() any { return new(batch) }}
	if parts.Dispersion {
		r.skip, r.firstDispersion = 1, r.startingDispersion()
	}
	if r.base.Discrete {
		r.zeroConstant = base.Constant(0, 1)
	} else {
		r.support = supportOf(base)
	}
	r.traits = r.newTraits()
	r.width = r.traits.Width()
	return r
}

func (r *response) newTraits() core.ResponseTraits {
	t := r.base
	t.Gaussian, t.Minorises, t.Poolable, t.LogLinear, t.Censored = false, false, false, false, r.Censored
	t.Names, t.Parameters = t.Names[r.skip:], t.Parameters-r.skip
	if r.sumsSlopes() {
		t.Sums = t.Parameters * (1 + t.Parameters)
	}
	if r.Zeros == "" && !r.Dispersion {
		return t
	}
	t.Predictors = 1 + r.skip
	if r.Zeros != "" {
		t.Predictors++
	}
	// A predictor of the zeros or of the dispersion leaves y = η + σe untrue, but η in the units of y.
	t.Dimensional, t.Location = t.Dimensional || t.Location, false
	t.Observes, t.LogConcave = t.LogConcave && !r.Dispersion, false
	// The zeros leave a base's own limits as they are, and a start at one would cost a whole fit.
	if r.Zeros != "" {
		t.Contains = nil
	}
	t.NoDispersion = t.NoDispersion || r.Dispersion
	return t
}

func (r *response) Traits() core.ResponseTraits { return r.traits }

// Units says how the working coordinates of a fit differ from the user's.
type Units struct {
	// Predictor is the unit of the mean's linear predictor.
	Predictor float64
	// Weight is the mean weight of the linearised rows in that unit, which is divided out of them.
	Weight float64
	// LogScale is the log of the unit of y. A density gains that much, and a censored row is made to gain it too.
	LogScale float64
}

// InUnits returns a response, compound or not, that works in other units.
func InUnits(distribution core.Distribution, units Units) core.Distribution {
	r, isCompound := distribution.(*response)
	if !isCompound {
		r = newResponse(distribution, Parts{})
	}
	scaled := *r
	scaled.units = units
	if r.Dispersion {
		scaled.firstDispersion = scaled.startingDispersion()
	}
	return &scaled
}

// Check takes a row as the user gave it.
func (r *response) Check(y, trials float64) error {
	if r.isPointMass(y) {
		return nil
	}
	return r.Distribution.Check(y, trials)
}

// isPointMass says that y is a zero to which the base gives no probability.
func (r *response) isPointMass(y float64) bool { return y == 0 && r.Zeros != "" && !r.base.Discrete }

func (r *response) Constant(y, trials float64) float64 {
	switch {
	case trials == core.BelowRow || trials == core.AboveRow:
		return r.units.LogScale
	case trials < 0 || y == 0 && r.Zeros != "":
		return 0
	}
	return r.Distribution.Constant(y, trials)
}

func (r *response) Linearise(y, trials float64) (eta, weight float64) {
	// These are about the information that a row has on a logit, and on a log variance.
	const zerosWeight, dispersionWeight = 0.2, 0.5
	switch {
	case trials == core.DifferenceRow:
		return 0, 0
	case trials == core.DispersionRow:
		return r.firstDispersion, dispersionWeight
	case trials == core.ZerosRow:
		return r.lineariseZeros(y), zerosWeight
	case trials < 0:
		trials = 1
	case r.isPointMass(y) || y == 0 && r.Zeros == core.HurdleEffect:
		return 0, 0
	}
	eta, weight = r.Distribution.Linearise(y, trials)
	unit := r.units.Predictor
	return eta / unit, weight * unit * unit / r.units.Weight
}

// Start is given a mean square over all the rows of [core.Data.Pairs], to which the mean's add the most.
func (r *response) Start(variance float64, phi []float64) {
	full := make([]float64, r.base.Parameters)
	r.Distribution.Start(variance*float64(r.width)*r.units.Weight, full)
	copy(phi, full[r.skip:])
}

// withFirst returns the base's parameters or values, given the compound's and a stand-in for any that it lacks.
func (r *response) withFirst(first float64, rest []float64) []float64 {
	if !r.Dispersion {
		return rest
	}
	return append([]float64{first}, rest...)
}

func (r *response) Values(phi, values []float64) {
	full := make([]float64, len(r.base.Names))
	r.Distribution.Values(r.withFirst(0, phi), full)
	copy(values, full[r.skip:])
}

func (r *response) Restore(values, phi []float64) error {
	full := make([]float64, r.base.Parameters)
	err := r.Distribution.Restore(r.withFirst(1, values), full)
	copy(phi, full[r.skip:])
	return err
}

func (r *response) Embed(name string, names []string, values, phi []float64) bool {
	full := make([]float64, r.base.Parameters)
	embeds := r.Distribution.Embed(name, slices.Concat(r.base.Names[:r.skip], names), r.withFirst(1, values), full)
	copy(phi, full[r.skip:])
	return embeds
}

func (r *response) Restarts(values []float64) (restarts [][]float64) {
	for _, restart := range r.Distribution.Restarts(r.withFirst(1, values)) {
		restarts = append(restarts, restart[r.skip:])
	}
	return restarts
}

func (r *response) Limits(values []float64) []string {
	return r.Distribution.Limits(r.withFirst(1, values))
}

func (r *response) MeanError(phi []float64) float64 {
	return r.Distribution.MeanError(r.withFirst(0, phi))
}

func (r *response) Variance(phi []float64, eta, trials float64) float64 {
	return r.Distribution.Variance(r.withFirst(0, phi), eta, trials)
}

func (r *response) CDF(phi []float64, y, eta, trials float64) float64 {
	return r.Distribution.CDF(r.withFirst(0, phi), y, eta, trials)
}

func (r *response) Draw(phi []float64, eta, trials float64, source *rand.Rand) float64 {
	return r.Distribution.Draw(r.withFirst(0, phi), eta, trials, source)
}

// support is the range of a continuous base: the line, the positive numbers, or those between 0 and 1.
type support struct{ low, high float64 }

func supportOf(base core.Distribution) support {
	s := support{math.Inf(-1), math.Inf(1)}
	if base.Check(-1, 1) != nil {
		s.low = 0
	}
	if s.low == 0 && base.Check(2, 1) != nil {
		s.high = 1
	}
	return s
}

// Corners passes on the residuals at which a kinked base has one, so that quadrature can cut there.
func (r *response) Corners(phi []float64) []float64 {
	if base, tells := r.Distribution.(interface{ Corners([]float64) []float64 }); tells && r.skip == 0 {
		return base.Corners(phi)
	}
	return []float64{0}
}
