package responses

import (
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/families/internal/bounded"
	"github.com/ranef-project/ranef/families/internal/expression"
	"github.com/ranef-project/ranef/families/internal/halfline"
)

// coordinates holds one for each parameter of an expression.
type coordinates [bounded.MaxRead]float64

// errorLaw is the law of e at one value of an expression's parameters.
type errorLaw struct {
	g      *expression.Expression
	values []float64
	// Where there is no law, err says why, and the numbers below are NaN.
	err error
	// left and right are the laws of |e| on each side, and below is the probability of the left.
	left, right    *halfline.Table
	logMass, below float64
	// size is the standard deviation of a normal law that is about as wide.
	size, mode float64
	// cornerSlope is the mean fall of g over the first size from the corner nearest the mode.
	cornerSlope float64
	// corners is set where the expression is kinked.
	corners []float64
	// massSlopes gives the derivatives of logMass in the coordinates.
	massSlopes func() []float64
	moments    func() errorMoments
}

// errorMoments are +Inf where they do not exist.
type errorMoments struct{ mean, variance float64 }

func (s *stated) firstCoordinates() (at coordinates) {
	for place, p := range s.parameters {
		at[place] = p.First()
	}
	return at
}

func (s *stated) lawAt(at coordinates) *errorLaw {
	// That is enough for the differences of many runs at once.
	const capacity = 256
	s.mutex.RLock()
	law := s.laws[at]
	s.mutex.RUnlock()
	if law != nil {
		return law
	}
	law = s.tabulate(at)
	law.findMode()
	if s.kinked {
		law.corners = law.findCorners()
		corner := law.nearestCorner(law.mode)
		law.cornerSlope = math.Abs(2*law.at(corner)-law.at(corner+law.size)-law.at(corner-law.size)) / (2 * law.size)
	}
	law.moments = sync.OnceValue(law.findMoments)
	law.massSlopes = sync.OnceValue(func() []float64 { return s.differenceMass(at) })
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if len(s.laws) >= capacity {
		clear(s.laws)
	}
	s.laws[at] = law
	return law
}

func (s *stated) tabulate(at coordinates) *errorLaw {
	// typicalNormal is the geometric mean of |z| for a standard normal z.
	const typicalNormal = 0.5298393546948382
	nan := math.NaN()
	law := &errorLaw{g: s.g.Expression, values: make([]float64, len(s.parameters)), logMass: nan, below: nan, size: nan}
	s.parameters.Values(at[:], law.values)
	side := func(sign float64) halfline.Function {
		return func(r, logs []float64) {
			floats.ScaleTo(logs, sign, r)
			s.g.Evaluate(logs, logs, law.values, true)
		}
	}
	law.right, law.err = halfline.New(side(1), 1, "e")
	if law.err == nil {
		law.left, law.err = halfline.New(side(-1), 1, "-e")
	}
	if law.err != nil {
		return law
	}
	law.logMass = floats.LogSumExp([]float64{law.left.LogMass, law.right.LogMass})
	law.below = math.Exp(law.left.LogMass - law.logMass)
	law.size = math.Pow(law.left.Typical, law.below) * math.Pow(law.right.Typical, 1-law.below) / typicalNormal
	return law
}

func (s *stated) differenceMass(at coordinates) []float64 {
	// The mass has 13 digits, so this step leaves its slope 8.
	const step = 1e-4
	slopes := make([]float64, len(s.parameters))
	for _, place := range s.estimated {
		ahead, behind := at, at
		ahead[place] += step
		behind[place] -= step
		slopes[place] = (s.tabulate(ahead).logMass - s.tabulate(behind).logMass) / (2 * step)
	}
	return slopes
}

// at returns g at one e.
func (l *errorLaw) at(e float64) float64 {
	log, slope := []float64{0}, []float64{0}
	l.exactSlopes(0, log, slope, []float64{e}, true)
	return log[0]
}

// findMode takes the highest of some points, and then bisects for a level slope.
func (l *errorLaw) findMode() {
	const points, spacing, bisections = 32, 0.25, 45
	highest := l.at(0)
	for k := -points; k <= points; k++ {
		e := float64(k) * spacing * l.size
		if log := l.at(e); log > highest {
			highest, l.mode = log, e
		}
	}
	log, slope := []float64{0}, []float64{0}
	for width := spacing * l.size / 2; width > math.Ldexp(l.size, -bisections); width /= 2 {
		l.exactSlopes(0, log, slope, []float64{l.mode}, true)
		if slope[0] == 0 || math.IsNaN(slope[0]) {
			return
		}
		l.mode += math.Copysign(width, slope[0])
	}
}

func (l *errorLaw) findMoments() errorMoments {
	if l.err != nil {
		return errorMoments{math.NaN(), math.NaN()}
	}
	mean := (1-l.below)*l.right.Moment(1) - l.below*l.left.Moment(1)
	if !numeric.Finite(mean) {
		return errorMoments{math.Inf(1), math.Inf(1)}
	}
	return errorMoments{mean, (1-l.below)*l.right.Moment(2) + l.below*l.left.Moment(2) - mean*mean}
}

func (l *errorLaw) cdf(e float64) float64 {
	switch {
	case l.err != nil || math.IsNaN(e):
		return math.NaN()
	case e < 0:
		return l.below * l.left.Tail(-e)
	}
	return 1 - (1-l.below)*l.right.Tail(e)
}

func (l *errorLaw) quantile(p float64) float64 {
	// A uniform draw can be zero, where the quantile is not finite.
	const least = 0x1p-54
	switch {
	case l.err != nil:
		return math.NaN()
	case p < l.below:
		return -l.left.Quantile(max(p, least) / l.below)
	}
	return l.right.Quantile((1 - p) / (1 - l.below))
}

// slopes writes g and its derivative in one of its names. Under the rows' smoothing h, it
// rounds the nearest corner c off to
//
//	w·g(c + s) + (1 − w)·g(c − s),   where x = e − c, s = √(x² + h²) and w = (1 + x/s)/2.
func (l *errorLaw) slopes(name int, logs, slopes, e []float64, rows *core.Rows) {
	if rows.Smoothing == 0 {
		l.exactSlopes(name, logs, slopes, e, rows.Portable)
		return
	}
	const block = 32
	var ends, atEnds, endSlopes [2 * block]float64
	var gaps, roots [block]float64
	h := rows.Smoothing * l.size
	for first := 0; first < len(e); first += block {
		part := e[first:min(first+block, len(e))]
		for i, own := range part {
			corner := l.nearestCorner(own)
			gaps[i] = own - corner
			roots[i] = math.Sqrt(gaps[i]*gaps[i] + h*h)
			ends[2*i], ends[2*i+1] = corner+roots[i], corner-roots[i]
		}
		l.exactSlopes(name, atEnds[:2*len(part)], endSlopes[:], ends[:2*len(part)], rows.Portable)
		for i, x := range gaps[:len(part)] {
			s, right, left := roots[i], 2*i, 2*i+1
			w := (1 + x/s) / 2
			logs[first+i] = w*atEnds[right] + (1-w)*atEnds[left]
			if name == 0 {
				slopes[first+i] = h*h/(2*s*s*s)*(atEnds[right]-atEnds[left]) + x/s*(w*endSlopes[right]-(1-w)*endSlopes[left])
			} else {
				slopes[first+i] = w*endSlopes[right] + (1-w)*endSlopes[left]
			}
		}
	}
}

// exactSlopes goes on in a straight line where g would overflow, so that a gross outlier
// still has a density. It also mends a removable singularity at zero.
func (l *errorLaw) exactSlopes(name int, logs, slopes, e []float64, portable bool) {
	l.g.Slopes(name, logs, slopes, e, l.values, portable)
	if l.err != nil {
		return
	}
	low, high := -l.left.Reach(), l.right.Reach()
	mendedLow, mendedHigh := -l.left.Mended(), l.right.Mended()
	for i, x := range e {
		if x > mendedLow && x < mendedHigh {
			logs[i], slopes[i] = l.mendedSlope(name, x)
		}
		if math.IsNaN(slopes[i]) && x == 0 {
			slopes[i] = 0
		}
		if x >= low && x <= high {
			continue
		}
		side, line := l.right, make([]float64, 2)
		if x < 0 {
			side = l.left
		}
		side.LogDensity([]float64{math.Abs(x), 2 * math.Abs(x)}, line)
		logs[i], slopes[i] = line[0], 0
		if name == 0 {
			slopes[i] = (line[1] - line[0]) / x
		}
	}
}

// mendedSlope serves an e near a removable singularity. A slope in a parameter hardly changes
// there, and is taken from the nearest place at which the expression has its digits.
func (l *errorLaw) mendedSlope(name int, e float64) (log, slope float64) {
	side, sign := l.right, 1.0
	if e < 0 {
		side, sign = l.left, -1
	}
	logs, slopes := []float64{0}, []float64{sign * side.MendedSlope(sign*e)}
	if name > 0 {
		l.g.Slopes(name, logs, slopes, []float64{sign * side.Mended()}, l.values, true)
	}
	side.LogDensity([]float64{sign * e}, logs)
	return logs[0], slopes[0]
}

// probes returns the start, a point that is special to no expression, and points far to either
// side in each parameter.
func (s *stated) probes() []coordinates {
	first := s.firstCoordinates()
	general := first
	for place := range s.parameters {
		general[place] += 0.1 / (float64(place) + math.E)
	}
	if s.lawAt(general).err != nil {
		general = first
	}
	probes := []coordinates{first, general}
	for place, p := range s.parameters {
		ends := []float64{first[place] - 1.5, first[place] + 1.5}
		if numeric.Finite(p.Min, p.Max) {
			ends = []float64{0.05, math.Pi/2 - 0.05}
		}
		for _, end := range ends {
			probe := general
			probe[place] = end
			probes = append(probes, probe)
		}
	}
	return probes
}

// examine finds what kind of law the expression gives.
func (s *stated) examine() {
	probes := s.probes()
	for _, probe := range probes {
		if law := s.lawAt(probe); law.err == nil {
			s.kinked = s.kinked || len(law.findCorners()) > 0
			s.offCentre = s.offCentre || !law.isSymmetric()
		}
	}
	s.estimated = s.lawAt(probes[1]).identified()
	// These laws were made before it was known which slopes they need.
	clear(s.laws)
}

// landmarks returns values of e from one tail to the other.
func (l *errorLaw) landmarks() []float64 {
	const count, farthest = 40, 8
	e := make([]float64, count)
	for k := range e {
		logit := farthest * (2*float64(k)/(count-1) - 1)
		e[k] = l.quantile(1 / (1 + math.Exp(-logit)))
	}
	return e
}

func (l *errorLaw) isSymmetric() bool {
	return !slices.ContainsFunc(l.landmarks(), func(e float64) bool {
		log := l.at(e)
		return !(math.Abs(log-l.at(-e)) <= rounding*(1+math.Abs(log)))
	})
}

// identified lists the parameters whose score is no combination of a constant, the scores
// of a shift and of a scale, and those of the parameters before it.
func (l *errorLaw) identified() (places []int) {
	// The scores are exact, so what a combination leaves is rounding error.
	const given, slight = 3, 1e-11
	e, n := l.landmarks(), given+len(l.values)
	logs, scores := make([]float64, len(e)), make([][]float64, n)
	for j := range scores {
		scores[j] = slices.Repeat([]float64{1}, len(e))
		if j > 0 {
			l.g.Slopes(max(j-given+1, 0), logs, scores[j], e, l.values, true)
		}
	}
	floats.Mul(scores[2], e)
	gram := make([]float64, n*n)
	for i := range gram {
		gram[i] = numeric.Dot(scores[i/n], scores[i%n])
	}
	judged := numeric.Finite(gram...)
	numeric.CholeskyAbove(gram, n, slight, 0)
	for place := range l.values {
		if !judged || gram[(given+place)*(n+1)] != 0 {
			places = append(places, place)
		}
	}
	return places
}
