// Package halfline tabulates a law of r > 0 whose density is known up to a constant, as
//
//	r^(q−1) · exp g(r).
//
// That is the law of the length of q numbers with the log density g. The table is over
// x = log r, where no scale is special and a power of r is an exponential.
//
// The package imports only core and core/numeric.
package halfline

import (
	"math"
	"slices"
	"sort"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
)

const (
	// reach bounds x. Beyond it, the density is taken to go on as a power of r.
	reach = 40
	// spacing is that of the scan, which finds where the mass lies.
	spacing = 1.0 / 8
	// gone is how far below its peak the log density of x no longer matters.
	gone = 45
	// level is the slope in x below which a tail is taken not to fall at all.
	level = 1e-6
)

// Function writes g at each r.
type Function func(r, logs []float64)

// Table is such a law. It is safe for concurrent use if its Function is.
type Table struct {
	// LogMass is the log of the integral of r^(q−1)·exp g(r).
	LogMass float64
	// Typical is the geometric mean of r.
	Typical float64

	// g is mended by limit.
	g     Function
	limit limit
	q     float64
	// peak is the scan's highest log density of x.
	peak float64
	// scan holds that log density from x = −reach on, as far as it is finite.
	scan []float64
	// panels cover the mass in order. Their masses are relative to exp peak, as is total.
	panels []panel
	total  float64
	// Beyond r = last, g is not a finite number. It is carried on from there with a slope.
	last, atLast, slope float64
}

// New returns the table of g for q numbers. It refuses a g that is not finite where the law
// has mass, unless that is at zero and it has a limit there, or that has no integral.
// Messages call r by the given name.
func New(g Function, q int, name string) (*Table, error) {
	nearZero := findLimit(g)
	t := &Table{g: nearZero.mend(g), limit: nearZero, q: float64(q), last: math.Inf(1)}
	if err := t.survey(name); err != nil {
		return nil, err
	}
	if t.tailSlope() > -level {
		return nil, core.Refuse("the density has no integral, since it does not fall fast enough as %s grows: it must fall faster than the power -%d", name, q)
	}
	t.panels = t.cover(0)
	meanLog := 0.0
	for _, p := range t.panels {
		t.total += p.mass
		meanLog += p.meanLog
	}
	beyond := t.beyond(0)
	t.total += beyond
	if beyond > 0 {
		meanLog += beyond * (reach - 1/t.tailSlope())
	}
	t.LogMass, t.Typical = t.peak+math.Log(t.total), math.Exp(meanLog/t.total)
	if math.IsNaN(t.Typical) || math.IsInf(t.LogMass, 0) {
		return nil, core.Refuse("the log density is not finite at some %s: it must be a finite number everywhere", name)
	}
	return t, nil
}

func scanned(k int) float64 { return spacing*float64(k) - reach }

// survey scans x, and checks that g is finite until the density has died away. Further
// out an expression may well overflow.
func (t *Table) survey(name string) error {
	// The first point is r = 0.
	radii := make([]float64, 2+2*reach/spacing)
	for k := range radii[1:] {
		radii[1+k] = math.Exp(scanned(k))
	}
	logs := make([]float64, len(radii))
	t.g(radii, logs)
	finite := slices.IndexFunc(logs, func(log float64) bool { return math.IsNaN(log) || math.IsInf(log, 0) })
	if finite < 0 {
		finite = len(logs)
	}
	t.peak = math.Inf(-1)
	for k := 1; k < finite; k++ {
		t.scan = append(t.scan, logs[k]+t.q*scanned(k-1))
		t.peak = max(t.peak, t.scan[k-1])
	}
	if finite == len(logs) {
		return nil
	}
	if math.IsInf(logs[finite], 1) && finite > 1 && t.scan[finite-2] == t.peak {
		return core.Refuse("the density has no integral, since it grows without limit with %s", name)
	}
	if finite < 3 || t.scan[finite-2] > t.peak-gone/2 {
		return core.Refuse("the log density is not finite at %s = %.3g, where it is %g: it must be a finite number everywhere", name, radii[finite], logs[finite])
	}
	t.last, t.atLast = radii[finite-1], logs[finite-1]
	t.slope = min(0, (t.atLast-logs[finite-2])/(t.last-radii[finite-2]))
	return nil
}

// LogDensity writes g at each r. Where g would overflow, it goes on in a straight line, so
// that a gross outlier still has a density.
func (t *Table) LogDensity(r, logs []float64) {
	t.g(r, logs)
	if math.IsInf(t.last, 1) {
		return
	}
	for k, radius := range r {
		if radius > t.last {
			logs[k] = t.atLast + t.slope*(radius-t.last)
		}
	}
}

// Reach returns the r beyond which LogDensity is that straight line, or +Inf.
func (t *Table) Reach() float64 { return t.last }

// tailSlope is that of the log density of x at the end of the scan.
func (t *Table) tailSlope() float64 {
	if !math.IsInf(t.last, 1) {
		return math.Inf(-1)
	}
	// Over one unit of x, the slope has all its digits.
	end := len(t.scan) - 1
	return t.scan[end] - t.scan[end-1/spacing]
}

// beyond returns the integral of r^power over the law past the scan, relative to exp peak.
func (t *Table) beyond(power float64) float64 {
	if !math.IsInf(t.last, 1) {
		return 0
	}
	return math.Exp(t.scan[len(t.scan)-1]+power*reach-t.peak) / -(t.tailSlope() + power)
}

// Moment returns E r^power, which is +Inf where it does not exist.
func (t *Table) Moment(power float64) float64 {
	if t.tailSlope()+power > -level {
		return math.Inf(1)
	}
	sum := t.beyond(power)
	for _, p := range t.cover(power) {
		sum += p.mass
	}
	return sum / t.total
}

// Cusp says whether g, as a function of a vector's length, is not smooth at zero. A smooth
// one first changes with the square of r.
func (t *Table) Cusp() bool {
	// A change this slight shows the leading power alone, and is still well above rounding.
	const slight = 1e-6
	logs := make([]float64, 3)
	for near := t.Typical; near > 0; near /= 2 {
		t.g([]float64{0, near, 2 * near}, logs)
		if max(math.Abs(logs[1]-logs[0]), math.Abs(logs[2]-logs[0])) < slight*(1+math.Abs(logs[0])) {
			break
		}
	}
	if logs[1] == logs[0] {
		return false
	}
	power := math.Log2((logs[2] - logs[0]) / (logs[1] - logs[0]))
	// From the fourth power on, a corner is too slight for any rule to notice.
	return !(math.Abs(power-2) < 2e-3 || power > 3.9)
}

// IsNormal says whether g falls as the square of r, from well inside the law to its tail.
func (t *Table) IsNormal() bool {
	// That leaves room for a law that is normal only in a limit, as t is.
	const tolerance = 1e-4
	multiples := []float64{0, 1, 0.3, 2, 5}
	radii, logs := slices.Clone(multiples), make([]float64, len(multiples))
	numeric.Scale(radii, t.Typical)
	t.LogDensity(radii, logs)
	for k, multiple := range multiples {
		if !(math.Abs(logs[k]-logs[0]-multiple*multiple*(logs[1]-logs[0])) < tolerance) {
			return false
		}
	}
	return true
}

// Tail returns the probability of more than r.
func (t *Table) Tail(r float64) float64 {
	x := math.Log(r)
	if x >= reach {
		return t.beyond(0) * math.Exp(max(t.tailSlope(), -gone)*(x-reach)) / t.total
	}
	k := sort.Search(len(t.panels), func(k int) bool { return t.panels[k].to > x })
	if k == len(t.panels) {
		return t.beyond(0) / t.total
	}
	p := t.panels[k]
	return (t.beyond(0) + p.after + t.measure(max(x, p.from), p.to, 0).mass) / t.total
}

// Quantile returns the r that leaves a probability of tail beyond it.
func (t *Table) Quantile(tail float64) float64 {
	mass := tail*t.total - t.beyond(0)
	if mass < 0 {
		return math.Exp(reach + math.Log(tail*t.total/t.beyond(0))/t.tailSlope())
	}
	p := t.panels[sort.Search(len(t.panels)-1, func(k int) bool { return t.panels[k].after <= mass })]
	mass -= p.after
	// Newton's method, held inside a bracket.
	from, to, x := p.from, p.to, p.to-(p.to-p.from)*min(mass/p.mass, 1)
	for range 60 {
		rest := t.measure(x, p.to, 0)
		excess := rest.mass - mass
		if math.Abs(excess) <= 1e-9*p.mass {
			break
		}
		if excess > 0 {
			from = x
		} else {
			to = x
		}
		x += excess / rest.first
		if !(x > from && x < to) {
			x = (from + to) / 2
		}
	}
	return math.Exp(x)
}
