package blocked

import "testing"

// The numbers that a system gives are held against dense matrices in package crossed.

// term has intercepts and slopes for the levels that a function gives to 240 rows.
func term(width int, level func(row int) int) Term {
	t := Term{Width: width, Z: make([]float64, 240*width)}
	for row := range 240 {
		t.Level = append(t.Level, int32(level(row)))
		t.Levels = max(t.Levels, level(row)+1)
	}
	return t
}

func TestDenseBlocksAreAsSmallAsTheDesignAllows(t *testing.T) {
	var (
		school     = term(3, func(row int) int { return row / 24 })
		class      = term(1, func(row int) int { return row / 12 })
		pupil      = term(1, func(row int) int { return row / 6 })
		item       = term(2, func(row int) int { return row % 6 })
		answer     = term(1, func(row int) int { return row })
		localRater = term(1, func(row int) int { return row/24*3 + row%3 })
	)
	for name, c := range map[string]struct {
		terms           []Term
		largest, blocks int
	}{
		"nested, with more effects outside than inside": {[]Term{school, pupil, class}, 0, 0},
		"two terms on one factor":                       {[]Term{pupil, pupil}, 0, 0},
		"crossed":                                       {[]Term{item, pupil}, 12, 1},
		"nested, and crossed with items":                {[]Term{item, school, answer, pupil}, 12, 1},
		"crossed within each school":                    {[]Term{school, localRater, pupil}, 3, 10},
	} {
		columns, bytes := NewLayout(t.Context(), c.terms).DenseSize()
		if want := float64(16 * c.blocks * c.largest * c.largest); columns != c.largest || bytes != want {
			t.Errorf("%s: the largest block has %d columns and all take %g bytes, want %d and %g", name, columns, bytes, c.largest, want)
		}
	}
}
