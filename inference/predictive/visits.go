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
	// levels numbers its level of each further term.
	levels []int
}

// visitsOf returns every row of some data. numbers gives each further term's levels theirs;
// with nil they keep their own. A missing level gets a number that no other row has.
func visitsOf(data *core.Data, structure core.Structure, p core.Parameters, numbers [][]int) ([]visit, error) {
	scales, err := rowScales(data, structure, p)
	if err != nil {
		return nil, err
	}
	times := core.FindColumn(data.Columns, structure.Correlation.Time, false)
	width, terms := 1+len(data.Random), len(data.Further)
	for _, term := range data.Further {
		width += len(term.Random)
	}
	visits, values, levels := make([]visit, len(data.Y)), make([]float64, 0, width*len(data.Y)), make([]int, terms*len(data.Y))
	for i, y := range data.Y {
		v := visit{row: i, scale: scales[i], levels: levels[i*terms:][:terms]}
		if structure.Correlation.Name != "" {
			v.time = math.NaN()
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

// rowScales returns each row's standard deviation over σ.
func rowScales(data *core.Data, structure core.Structure, p core.Parameters) ([]float64, error) {
	values := p.Structure
	if structure.Correlation.Name != "" && len(values) > 0 {
		values = values[:len(values)-1]
	}
	return within.Scales(structure.Variance, values, data)
}

// complete says whether the visit has all that it takes to tell of its group.
func (v visit) complete() bool {
	return numeric.Finite(v.time, v.scale) && numeric.Finite(v.values...) && !slices.ContainsFunc(v.levels, func(level int) bool { return level < 0 })
}

// compareVisits orders a group's visits series by series, and in time.
func compareVisits(a, b visit) int {
	return cmp.Or(slices.Compare(a.levels, b.levels), cmp.Compare(a.time, b.time))
}

// decorrelated returns a group's ordered visits with independent errors of one variance.
func decorrelated(visits []visit, rho float64) []visit {
	out := slices.Clone(visits)
	for k, v := range visits {
		out[k].scale, out[k].values = 1, make([]float64, len(v.values))
		carried, fresh := 0.0, 1.0
		if k > 0 && slices.Equal(v.levels, visits[k-1].levels) {
			carried, fresh = within.Carry(rho, v.time-visits[k-1].time)
			numeric.AddScaled(out[k].values, -carried/fresh/visits[k-1].scale, visits[k-1].values)
		}
		numeric.AddScaled(out[k].values, 1/fresh/v.scale, v.values)
	}
	return out
}

// given returns a visit less what a group's ordered visits predict of its error. Its first
// value is then minus that prediction, at effects of zero. The errors are a Markov chain, so
// only the nearest visit on each side counts. With correlations φ and φ′ to those two,
//
//	E e = (φ(1 − φ′²)·e₋ + φ′(1 − φ²)·e₊) / (1 − φ²φ′²),   Var e = (1 − φ²)(1 − φ′²) / (1 − φ²φ′²).
//
// A visit at the time of a known one is a repeat of it with an error of its own.
func (v visit) given(known []visit, rho float64) visit {
	out := v
	out.values = slices.Clone(v.values)
	out.values[0] = 0
	after, repeats := slices.BinarySearchFunc(known, v, compareVisits)
	if repeats || !numeric.Finite(v.time, v.scale) {
		return out
	}
	var carried [2]float64
	for side, k := range []int{after - 1, after} {
		if k >= 0 && k < len(known) && slices.Equal(known[k].levels, v.levels) {
			carried[side], _ = within.Carry(rho, math.Abs(v.time-known[k].time))
		}
	}
	fresh := [2]float64{1 - carried[0]*carried[0], 1 - carried[1]*carried[1]}
	both := 1 - carried[0]*carried[0]*carried[1]*carried[1]
	for side, k := range []int{after - 1, after} {
		if carried[side] != 0 {
			numeric.AddScaled(out.values, -carried[side]*fresh[1-side]/both*v.scale/known[k].scale, known[k].values)
		}
	}
	out.scale *= math.Sqrt(fresh[0] * fresh[1] / both)
	return out
}

// assemble makes data of some groups' visits, with the random terms of like and no fixed ones.
// Its times are in a column of that name.
func assemble(like *core.Data, groups []int, visits [][]visit, time string) *core.Data {
	out := &core.Data{Random: like.Random, Factor: like.Factor, Start: []int{0}, Columns: []core.Column{{Name: time}}, Locate: like.Locate}
	for _, term := range like.Further {
		out.Further = append(out.Further, core.Term{Factor: term.Factor, Random: term.Random})
	}
	for _, j := range groups {
		places := map[[2]int]int32{}
		for _, v := range visits[j] {
			out.Y, out.Weights = append(out.Y, v.values[0]), append(out.Weights, 1/(v.scale*v.scale))
			out.Columns[0].Values = append(out.Columns[0].Values, v.time)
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
