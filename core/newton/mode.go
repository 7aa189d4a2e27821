package newton

import "math"

// Lengths of steps are squared, and in posterior standard deviations.
const (
	// A safe step needs no check, which rounding could fail.
	safe = 1e-5
	// After a short step, or a safe one that is no shorter than the last, only rounding is left.
	short = 1e-13
	// Exact is the tolerance of a search that goes on until then.
	Exact = 1e-26
)

// Mode decides the steps of a search for the mode of a log posterior, by Newton's method with
// backtracking. Its caller holds the point and does the algebra, so that the searches of many
// groups can share one pass over the rows. At each point, the caller asks whether the last step
// [Mode.Overshot]. If so it shortens that as [Mode.Retreat] says, and if not it offers the next
// one to [Mode.Advance].
type Mode struct {
	// Height is the log posterior at the last point that stood. It is NaN if the search has failed.
	Height float64
	// Done says that the search has ended, and Last that it will at the next point that stands.
	Done, Last bool

	tolerance float64
	// length is that of the last Newton step, and left what backtracking has left of it.
	length, left float64
}

// NewMode starts a search that ends when a step is shorter than a tolerance.
func NewMode(tolerance float64) Mode {
	return Mode{Height: math.Inf(-1), tolerance: tolerance, length: math.Inf(1)}
}

// Overshot says whether the last step must be shortened, given the height at its end.
func (m *Mode) Overshot(height float64) bool {
	const rounding = 1e-12
	return m.length > safe && !(height >= m.Height-rounding*math.Abs(m.Height))
}

// Retreat returns the factor by which to shorten a step that overshot.
func (m *Mode) Retreat() (shrink float64) {
	if math.IsInf(m.Height, -1) {
		// The start itself has no height.
		m.Fail()
		return 1
	}
	// Far out, a step can be too long by many orders.
	shrink = min(0.5, math.Pow(m.left, -0.125))
	m.left *= shrink * shrink
	m.Done = !(m.left > m.tolerance)
	return shrink
}

// Advance takes a point's height and the length of its Newton step, and says whether to take that step.
func (m *Mode) Advance(height, length float64) bool {
	m.Done = m.Last || !(length > m.tolerance)
	m.Last = length < short || length < safe && length >= m.length
	m.Height, m.length, m.left = height, length, length
	return !m.Done
}

// Fail ends a search that has no mode to find.
func (m *Mode) Fail() { m.Height, m.Done = math.NaN(), true }

// Posterior is a log posterior with a point in hand, whose curvature is dear to factorise.
type Posterior interface {
	// Height evaluates the point in hand.
	Height() float64
	// Factorise takes the curvature there. It is not exact where a positive definite one has had to stand in for it.
	Factorise() (found, exact bool)
	// Solve finds the step from there by the latest factor, and returns its length. That is NaN without a factor.
	Solve() float64
	// Move goes to a share of that step, from where it was found.
	Move(share float64)
}

// Chord is a search by [Mode] in which an old factor serves while the steps shrink fast: the chord
// method (Kelley, 1995, section 5.4).
type Chord struct {
	// Tolerance is that of [NewMode].
	Tolerance float64
	// Contraction is the factor by which lengths must shrink for a factor to be kept, and Last the
	// length that the first is compared with.
	Contraction, Last float64
}

// FindMode returns the height of the mode, and leaves the exact curvature factorised there. It returns NaN if there is none.
func (c Chord) FindMode(p Posterior) float64 {
	// This is enough to come down from any η with a finite exp(η), one unit a step.
	const mostSteps = 500
	search, share, wasFresh := NewMode(c.Tolerance), 1.0, false
	for range mostSteps {
		height := p.Height()
		if search.Overshot(height) {
			share *= search.Retreat()
			if search.Done {
				break
			}
			p.Move(share)
			c.Last = 0 // The factor that led here is not to be trusted.
			continue
		}
		length, fresh, exact := p.Solve(), false, false
		if !(length < c.Contraction*c.Last) || length < c.Tolerance || search.Last {
			fresh, exact = p.Factorise()
			if !fresh {
				break
			}
			length = p.Solve()
		}
		if !search.Advance(height, length) {
			if exact && !math.IsInf(height, 0) {
				return height
			}
			break
		}
		// Only Newton's own steps can show that nothing but rounding is left.
		search.Last = search.Last && fresh && (wasFresh || length < short)
		share, c.Last, wasFresh = 1, length, fresh
		p.Move(share)
	}
	return math.NaN()
}
