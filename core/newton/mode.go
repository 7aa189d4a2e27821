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
