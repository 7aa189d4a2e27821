package within

import (
	"cmp"
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
)

// Series puts a data set's rows in the order in which their errors follow each other.
type Series struct {
	// Order lists the rows group by group. Within a group they are in the order of the
	// further terms' levels, the outermost first, and then of time.
	Order []int32
	// Gaps follows Order, and holds the time since the row before. It is 0 where a series starts.
	Gaps []float64
	// Times follows the rows. It is nil where there is no correlation.
	Times []float64
	// Whole says that every time is a whole number.
	Whole bool
}

// NewSeries orders the rows, and refuses two rows of a series at one time. A row that lacks
// its time or a level is a series of its own, as is every row where there is no correlation.
func NewSeries(data *core.Data, correlation core.Correlation) (*Series, error) {
	s := &Series{Order: make([]int32, len(data.Y)), Gaps: make([]float64, len(data.Y)), Whole: true}
	for row := range s.Order {
		s.Order[row] = int32(row)
	}
	column := core.FindColumn(data.Columns, correlation.Time, false)
	if correlation.Name != "" && column != nil {
		s.Times = column.Values
		s.Whole = !slices.ContainsFunc(s.Times, func(t float64) bool { return math.Abs(t-math.Round(t)) > 0 })
	}
	terms := slices.Clone(data.Further)
	slices.SortStableFunc(terms, func(a, b core.Term) int { return len(a.Levels) - len(b.Levels) })
	compare := func(a, b int32) int {
		order := compareLevels(terms, a, b)
		if order != 0 || s.Times == nil {
			return order
		}
		return cmp.Compare(s.Times[a], s.Times[b])
	}
	for j := range data.Groups {
		slices.SortStableFunc(s.Order[data.Start[j]:data.Start[j+1]], compare)
		for k := data.Start[j] + 1; s.Times != nil && k < data.Start[j+1]; k++ {
			before, row := s.Order[k-1], s.Order[k]
			gap := s.Times[row] - s.Times[before]
			if math.IsNaN(gap) || compareLevels(terms, before, row) != 0 || lacksLevel(terms, row) {
				continue
			}
			if gap == 0 {
				return nil, sameTime(data, column, j, int(before), int(row))
			}
			s.Gaps[k] = gap
		}
	}
	return s, nil
}

func compareLevels(terms []core.Term, a, b int32) int {
	for t := range terms {
		if order := cmp.Compare(terms[t].Level[a], terms[t].Level[b]); order != 0 {
			return order
		}
	}
	return 0
}

func lacksLevel(terms []core.Term, row int32) bool {
	return slices.ContainsFunc(terms, func(t core.Term) bool { return t.Level[row] == core.NoLevel })
}

// sameTime refuses two rows of group j.
func sameTime(data *core.Data, times *core.Column, j, first, second int) error {
	if data.SourceRow(second) < data.SourceRow(first) {
		first, second = second, first
	}
	factor, level, levels := cmp.Or(data.Factor, "the group"), data.Groups[j], len(data.Groups)
	for _, term := range data.Further {
		if len(term.Levels) > levels {
			factor, level, levels = term.Factor, term.Levels[term.Level[first]], len(term.Levels)
		}
	}
	return core.Refuse("%s: %s %q has a second row with %s = %g (the first is at %s), and serial correlation would make their errors equal: "+
		"mend the time, leave one row out, or add the factor that tells the two apart, as in (1 | a/b)",
		data.Where(second), factor, level, times.Name, times.Values[first], data.Where(first))
}

// CheckRho refuses a correlation that these times cannot have.
func (s *Series) CheckRho(rho float64) error {
	if rho < 0 && !s.Whole {
		return core.Refuse("rho is negative (%g), which has a meaning only if the times are whole numbers: round them", rho)
	}
	return nil
}
