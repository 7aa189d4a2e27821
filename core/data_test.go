package core_test

import (
	"reflect"
	"slices"
	"testing"

	"github.com/ranef-project/ranef/core"
)

// schools has two schools of three and two rows, pupils nested in them, and raters crossed
// with them. Every column is the row's number plus a constant, so that it can be traced.
func schools() *core.Data {
	column := func(from float64) []float64 { return []float64{from, from + 1, from + 2, from + 3, from + 4} }
	intercept := []string{"(Intercept)"}
	return &core.Data{
		Y: column(0), Trials: column(10), Offset: column(20), X: column(30), Z: column(40), Weights: column(50), Columns: []core.Column{{Name: "t", Values: column(60)}},
		Fixed: intercept, Random: intercept, Factor: "school", Groups: []string{"a", "b"}, Start: []int{0, 3, 5},
		Further: []core.Term{
			{Factor: "pupil", Levels: []string{"p", "q", "r"}, Level: []int32{1, 0, 1, 2, 2}, Z: column(70), Random: intercept},
			{Factor: "rater", Levels: []string{"s", "t"}, Level: []int32{0, 1, core.NoLevel, 1, 1}, Z: column(80), Random: intercept},
		},
	}
}

// Reflection finds the columns, so that one added later cannot be forgotten.
func TestSelectRowsTakesEveryColumn(t *testing.T) {
	data := schools()
	data.Categories = []string{"no", "yes"} // so that a row has one offset of a category
	whole := reflect.ValueOf(data).Elem()
	for i := range whole.NumField() {
		if column, ok := whole.Field(i).Addr().Interface().(*[]float64); ok && *column == nil {
			*column = slices.Clone(data.Y)
		}
	}
	selected, groups := data.SelectRows([]int{4, 2, 0})
	for i := range whole.NumField() {
		column, ok := whole.Field(i).Interface().([]float64)
		if !ok {
			continue
		}
		got := reflect.ValueOf(selected).Elem().Field(i).Interface()
		if want := []float64{column[4], column[2], column[0]}; !reflect.DeepEqual(got, want) {
			t.Errorf("%s is %v, want %v", whole.Type().Field(i).Name, got, want)
		}
	}
	if !slices.Equal(groups, []int{1, 0}) || !slices.Equal(selected.Groups, []string{"b", "a"}) || !slices.Equal(selected.Start, []int{0, 1, 3}) {
		t.Errorf("the groups are %v, labelled %v, from %v", groups, selected.Groups, selected.Start)
	}
	pupils := selected.Further[0]
	if !slices.Equal(pupils.Levels, []string{"q", "r"}) || !slices.Equal(pupils.Level, []int32{1, 0, 0}) || !slices.Equal(pupils.Z, []float64{74, 72, 70}) {
		t.Errorf("the pupils are %+v", pupils)
	}
	if where := selected.Where(0); where != "row 5" {
		t.Errorf("the first row came from %s", where)
	}
	if !reflect.DeepEqual(data.Further, schools().Further) {
		t.Error("the original was changed")
	}
}

func TestAGroupDrawnTwiceGetsNestedLevelsOfItsOwn(t *testing.T) {
	twice := schools().Select([]int{0, 0})
	if pupils := twice.Further[0]; !slices.Equal(pupils.Level, []int32{2, 0, 2, 3, 1, 3}) || !slices.Equal(pupils.Levels, []string{"p", "p", "q", "q"}) {
		t.Errorf("the pupils are %+v", pupils)
	}
	if raters := twice.Further[1]; !slices.Equal(raters.Level, []int32{0, 1, core.NoLevel, 0, 1, core.NoLevel}) {
		t.Errorf("the raters are %+v", raters)
	}
}

func TestFeatures(t *testing.T) {
	data := schools()
	if got := data.Features(); got != core.NestedTerms|core.CrossedTerms|core.RowWeights {
		t.Errorf("got %v", got)
	}
	data.Further = data.Further[:1]
	if got := data.Features().String(); got != "nested random terms and weights" {
		t.Errorf("got %v", got)
	}
}

func TestLinearPredictor(t *testing.T) {
	data := schools()
	pupils, raters := []float64{1, 10, 100}, []float64{1000, 2000}
	if got, want := data.LinearPredictor(3, []float64{2}, []float64{3}, pupils, raters), 23+2*33+3*43+100*73+2000*83.0; got != want {
		t.Errorf("got %g, want %g", got, want)
	}
	if got, want := data.LinearPredictor(2, []float64{2}, nil, pupils, raters), 22+2*32+10*72.0; got != want {
		t.Errorf("without a group's effects or a rater: got %g, want %g", got, want)
	}
}

func TestGivenEffectsKeepEachCategorysLogit(t *testing.T) {
	data := schools()
	data.Y, data.Trials, data.Categories = []float64{1, 2, 3, 3, 1}, nil, []string{"a", "b", "c"}
	data = data.PerCategory()
	beta, effects, further := []float64{1, -2}, []float64{3, 5}, [][]float64{{1, 2, 3, 4, 5, 6}, {7, 8, 9, 10}}
	data.Further[1].Level[2] = 0
	whole, given := data.Pairs(), data.Given(further).Pairs()
	for i := range whole.Y {
		if got, want := given.LinearPredictor(i, beta, effects), whole.LinearPredictor(i, beta, effects, further...); got != want {
			t.Errorf("row %d has the predictor %g, want %g", i, got, want)
		}
	}
}
