package predictive

import (
	"cmp"
	"errors"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/within"
)

// visit is a row, as far as the errors of its group's other rows depend on it.
type visit struct {
	// row is its index in the data, or −1 for a saved one.
	row int
	// time is 0 without serial correlation. scale is the error's standard deviation over σ.
	time, scale float64
	// values holds y less offset + x′β, and then the covariates of each random term in turn.
	values []float64
	// levels numbers its level of each further term, and series that of the correlation's own factor.
	levels []int
	series float64
}

// visitsOf returns every row of some data. numbers gives each further term's levels theirs;
// with nil they keep their own. A missing level gets a number that no other row has.
func visitsOf(data *core.Data, structure core.Structure, p core.Parameters, numbers [][]int) ([]visit, error) {
	scales, err := within.Scales(structure, p.Structure, data)
	if err != nil {
		return nil, err
	}
	times, series := within.TimeColumn(structure.Correlation, data.Columns), within.SeriesColumn(structure.Correlation, data.Columns)
	width, terms := 1+len(data.Random), len(data.Further)
	for _, term := range data.Further {
		width += len(term.Random)
	}
	visits, values, levels := make([]visit, len(data.Y)), make([]float64, 0, width*len(data.Y)), make([]int, terms*len(data.Y))
	for i, y := range data.Y {
		v := visit{row: i, scale: scales[i], levels: levels[i*terms:][:terms]}
		if series != nil {
			v.series = series.Values[i]
		}
		if times != nil {
			v.time = times.Values[i]
		}
		values = append(values, y-data.FixedPart(i, p.Fixed))
		values = append(values, numeric.Row(data.Z, i, len(data.Random))...)
		for t, term := range data.Further {
			values = append(values, numeric.Row(term.Z, i, len(term.Random))...)
			switch level := int(term.Level[i]); {
			case level == core.NoLevel:
				v.levels[t] = -1 - i
			case numbers == nil:
				v.levels[t] = level
			default:
				v.levels[t] = numbers[t][level]
			}
		}
		v.values = numeric.Row(values, i, width)
		visits[i] = v
	}
	return visits, nil
}

// complete says whether the visit has all that it takes to tell of its group.
func (v visit) complete() bool {
	return numeric.Finite(v.time, v.scale, v.series) && numeric.Finite(v.values...) && !slices.ContainsFunc(v.levels, func(level int) bool { return level < 0 })
}

func compareSeries(a, b visit) int {
	return cmp.Or(slices.Compare(a.levels, b.levels), cmp.Compare(a.series, b.series))
}

// compareVisits orders a group's visits series by series, and in time.
func compareVisits(a, b visit) int { return cmp.Or(compareSeries(a, b), cmp.Compare(a.time, b.time)) }

// whitened returns the values of one series' visits with independent errors of one variance,
// as the rows of a matrix. Each row ends with a further value, which is whitened too.
func whitened(visits []visit, correlator within.Correlator, further func(visit) float64) (rows []float64) {
	var times []float64
	for _, v := range visits {
		times = append(times, v.time)
		for _, value := range v.values {
			rows = append(rows, value/v.scale)
		}
		rows = append(rows, further(v))
	}
	if len(visits) > 1 {
		correlator.Whiten(times, rows)
	}
	return rows
}

// decorrelated returns a group's ordered visits with independent errors of one variance.
func decorrelated(visits []visit, correlator within.Correlator) []visit {
	out := slices.Clone(visits)
	for first, end := 0, 0; first < len(visits); first = end {
		for end < len(visits) && compareSeries(visits[first], visits[end]) == 0 {
			end++
		}
		rows, width := whitened(visits[first:end], correlator, func(visit) float64 { return 0 }), len(visits[first].values)
		for k := range end - first {
			out[first+k].scale, out[first+k].values = 1, rows[k*(width+1):][:width]
		}
	}
	return out
}

// given returns a visit less what a group's ordered visits predict of its error. Its first
// value is then minus that prediction, at effects of zero. If the errors e of its series have the
// correlation KK′, and c with its own, then for w = K⁻¹c
//
//	E e₀ = w′K⁻¹e,   Var e₀ = 1 − w′w.
//
// A visit at the time of a known one is a repeat of it with an error of its own.
func (v visit) given(known []visit, correlator within.Correlator) visit {
	out := v
	out.values = slices.Clone(v.values)
	out.values[0] = 0
	after, repeats := slices.BinarySearchFunc(known, v, compareVisits)
	if repeats || !numeric.Finite(v.time, v.scale, v.series) {
		return out
	}
	first, end := after, after
	for first > 0 && after-first < correlator.Reach() && compareSeries(known[first-1], v) == 0 {
		first--
	}
	for end < len(known) && end-after < correlator.Reach() && compareSeries(known[end], v) == 0 {
		end++
	}
	rows := whitened(known[first:end], correlator, func(other visit) float64 { return correlator.Between(other.time, v.time) })
	variance := 1.0
	for row := range slices.Chunk(rows, len(v.values)+1) {
		w := row[len(v.values)]
		numeric.AddScaled(out.values, -w*v.scale, row)
		variance -= w * w
	}
	out.scale *= math.Sqrt(variance)
	return out
}

// assemble makes data of some groups' visits, with the random terms of like and no fixed ones,
// and the columns of a correlation.
func assemble(like *core.Data, groups []int, visits [][]visit, correlation core.Correlation) *core.Data {
	out := &core.Data{Random: like.Random, Factor: like.Factor, Start: []int{0}, Locate: like.Locate}
	var times, series []float64
	for _, term := range like.Further {
		out.Further = append(out.Further, core.Term{Factor: term.Factor, Random: term.Random})
	}
	for _, j := range groups {
		places := map[[2]int]int32{}
		for _, v := range visits[j] {
			out.Y, out.Weights = append(out.Y, v.values[0]), append(out.Weights, 1/(v.scale*v.scale))
			times, series = append(times, v.time), append(series, v.series)
			out.Source = append(out.Source, int32(like.SourceRow(max(v.row, 0))))
			out.Z = append(out.Z, v.values[1:1+len(like.Random)]...)
			rest := v.values[1+len(like.Random):]
			for t, level := range v.levels {
				term, key := &out.Further[t], [2]int{t, level}
				if _, found := places[key]; !found {
					places[key] = int32(len(term.Levels))
					term.Levels = append(term.Levels, labelOf(like.Further[t], v.row))
				}
				term.Level, term.Z = append(term.Level, places[key]), append(term.Z, rest[:len(term.Random)]...)
				rest = rest[len(term.Random):]
			}
		}
		out.Groups, out.Start = append(out.Groups, like.Groups[j]), append(out.Start, len(out.Y))
	}
	if column := within.TimeColumn(correlation, like.Columns); column != nil {
		out.Columns = append(out.Columns, core.Column{Name: column.Name, Levels: column.Levels, Values: times})
	}
	if column := within.SeriesColumn(correlation, like.Columns); column != nil {
		out.Columns = append(out.Columns, core.Column{Name: column.Name, Levels: column.Levels, Values: series})
	}
	return out
}

// labelOf returns a row's level for a message, or "" if that is not at hand.
func labelOf(term core.Term, row int) string {
	if row < 0 || term.Level[row] == core.NoLevel {
		return ""
	}
	return term.Levels[term.Level[row]]
}

var errSeries = errors.New("each row must have a residual, the random terms, a time, a positive scale and its levels, as finite numbers")

// parseSeries reads a [core.GroupEffect.Series], as visits of the shape of like.
func parseSeries(text string, like visit) (visits []visit, err error) {
	width := len(like.values)
	for line := range strings.SplitSeq(text, ",") {
		var numbers []float64
		for field := range strings.FieldsSeq(line) {
			number, err := strconv.ParseFloat(field, 64)
			if err != nil {
				return nil, errSeries
			}
			numbers = append(numbers, number)
		}
		if len(numbers) != width+2+len(like.levels) {
			return nil, errSeries
		}
		v := visit{row: -1, values: numbers[:width], time: numbers[width], scale: numbers[width+1]}
		for _, level := range numbers[width+2:] {
			v.levels = append(v.levels, int(level))
		}
		if !v.complete() || v.scale <= 0 {
			return nil, errSeries
		}
		visits = append(visits, v)
	}
	return visits, nil
}
