package within

import (
	"cmp"
	"iter"
	"math"
	"slices"
	"strconv"

	"github.com/ranef-project/ranef/core"
)

// Series puts a data set's rows in the order in which their errors follow each other. A series
// is the rows that share a level of every grouping factor, and of the correlation's own.
type Series struct {
	// Order lists the rows group by group. Within a group they are in the order of the
	// other factors' levels, the outermost first, and then of time.
	Order []int32
	// Gaps follows Order, and holds the time since the row before. It is 0 where a series starts.
	Gaps []float64
	// Times follows the rows, and counts visits from 0. It is nil where no correlation has times.
	Times []float64
	// Whole says that every time is a whole number.
	Whole bool

	// ordered is Times in the Order.
	ordered []float64
}

// NewSeries orders the rows, and refuses two rows of a series at one time. A row that lacks
// its time or a level is a series of its own, as is every row where there is no correlation.
func NewSeries(data *core.Data, correlation core.Correlation) (*Series, error) {
	rows := len(data.Y)
	s := &Series{Order: make([]int32, rows), Gaps: make([]float64, rows), Whole: true}
	for row := range s.Order {
		s.Order[row] = int32(row)
	}
	column := TimeColumn(correlation, data.Columns)
	if column != nil {
		s.Times = column.Values
		s.Whole = !slices.ContainsFunc(s.Times, func(t float64) bool { return math.Abs(t-math.Round(t)) > 0 })
	}
	terms := innerFactors(data, correlation)
	compare := func(a, b int32) int {
		order := compareLevels(terms, a, b)
		if order != 0 || s.Times == nil {
			return order
		}
		return cmp.Compare(s.Times[a], s.Times[b])
	}
	if len(terms) == 0 && s.Times != nil {
		times := s.Times
		compare = func(a, b int32) int { return cmp.Compare(times[a], times[b]) }
	}
	for j := range data.Groups {
		slices.SortStableFunc(s.Order[data.Start[j]:data.Start[j+1]], compare)
		for k := data.Start[j] + 1; correlation.Name != "" && k < data.Start[j+1]; k++ {
			before, row := s.Order[k-1], s.Order[k]
			gap := 1.0
			if s.Times != nil {
				gap = s.Times[row] - s.Times[before]
			}
			if math.IsNaN(gap) || compareLevels(terms, before, row) != 0 || lacksLevel(terms, row) {
				continue
			}
			if gap == 0 {
				return nil, sameTime(data, terms, column, j, int(before), int(row))
			}
			s.Gaps[k] = gap
		}
	}
	s.ordered = make([]float64, rows)
	for k := range s.Times {
		s.ordered[k] = s.Times[s.Order[k]]
	}
	return s, nil
}

// From returns the times of the series that starts at place k of the Order.
func (s *Series) From(k int) (times []float64) {
	end := k + 1
	for end < len(s.Gaps) && s.Gaps[end] != 0 {
		end++
	}
	return s.ordered[k:end]
}

// All yields the rows and the times of each series.
func (s *Series) All() iter.Seq2[[]int32, []float64] {
	return func(yield func([]int32, []float64) bool) {
		for k := 0; k < len(s.Order); {
			times := s.From(k)
			if !yield(s.Order[k:][:len(times)], times) {
				return
			}
			k += len(times)
		}
	}
}

// measure returns the number of series, and the rows of the longest.
func (s *Series) measure() (count, longest int) {
	for rows := range s.All() {
		count++
		longest = max(longest, len(rows))
	}
	return count, longest
}

// TimeColumn returns the column of a correlation's times, or nil.
func TimeColumn(correlation core.Correlation, columns []core.Column) *core.Column {
	if correlation.Name == "" || correlation.Time == "" {
		return nil
	}
	return core.FindColumn(columns, correlation.Time, correlation.HasVisits())
}

// SeriesColumn returns the factor that divides the innermost groups into series, or nil.
func SeriesColumn(correlation core.Correlation, columns []core.Column) *core.Column {
	if correlation.Of == "" {
		return nil
	}
	return core.FindColumn(columns, correlation.Of, true)
}

// innerFactors returns those that divide a group into series, the outermost first. Where terms are
// crossed, only the correlation's own factor does.
func innerFactors(data *core.Data, correlation core.Correlation) []core.Term {
	terms := slices.Clone(data.Further)
	if data.Features().Has(core.CrossedTerms) {
		terms = slices.DeleteFunc(terms, func(term core.Term) bool { return term.Factor != correlation.Of })
	}
	slices.SortStableFunc(terms, func(a, b core.Term) int { return len(a.Levels) - len(b.Levels) })
	column := SeriesColumn(correlation, data.Columns)
	if column == nil {
		return terms
	}
	own := core.Term{Factor: column.Name, Levels: column.Levels, Level: slices.Repeat([]int32{core.NoLevel}, len(data.Y))}
	for row, level := range column.Values {
		if !math.IsNaN(level) {
			own.Level[row] = int32(level)
		}
	}
	return append(terms, own)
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

// sameTime refuses two rows of group j, which some factors divide.
func sameTime(data *core.Data, inner []core.Term, times *core.Column, j, first, second int) error {
	if data.SourceRow(second) < data.SourceRow(first) {
		first, second = second, first
	}
	factor, level, levels := cmp.Or(data.Factor, "the group"), data.Groups[j], len(data.Groups)
	for _, term := range inner {
		if len(term.Levels) > levels {
			factor, level, levels = term.Factor, term.Levels[term.Level[first]], len(term.Levels)
		}
	}
	time, example := strconv.FormatFloat(times.Values[first], 'g', -1, 64), "(1 | a/b), or in the correlation's of: b"
	if times.Levels != nil {
		time = strconv.Quote(times.Levels[int(times.Values[first])])
	}
	if len(data.Random) == 0 {
		example = "the correlation's of: a:b"
	}
	return core.Refuse("%s: %s %q has a second row with %s = %s (the first is at %s), and serial correlation would make their errors equal: "+
		"mend the time, leave one row out, or add the factor that tells the two apart, as in %s",
		data.Where(second), factor, level, times.Name, time, data.Where(first), example)
}
