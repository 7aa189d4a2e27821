package core_test

import (
	"testing"

	"github.com/ranef-project/ranef/core"
)

func TestDigestsMatchOnlyForTheSameRows(t *testing.T) {
	rows := func(y, x []float64, start []int, groups ...string) *core.Data {
		return &core.Data{Y: y, X: x, Fixed: []string{"x"}, Start: start, Groups: groups}
	}
	x := []string{"x"}
	data := rows([]float64{0, 1, 1, 0}, []float64{1, 2, 3, 4}, []int{0, 2, 4}, "a", "b")
	moreTrials := *data
	moreTrials.Trials = []float64{1, 1, 1, 2}
	for name, c := range map[string]struct {
		other *core.RowsDigest
		want  bool
	}{
		"another order":    {data.Select([]int{1, 0}).Digest("g", x), true},
		"fewer covariates": {data.Digest("g", nil), true},
		"another grouping": {rows([]float64{1, 0, 0, 1}, []float64{3, 1, 4, 2}, []int{0, 1, 4}, "u", "v").Digest("h", x), true},
		"fewer rows":       {data.Select([]int{0}).Digest("g", x), false},
		"another response": {rows([]float64{0, 1, 1, 1}, data.X, data.Start, "a", "b").Digest("", nil), false},
		"other trials":     {moreTrials.Digest("", nil), false},
		"another row's x":  {rows(data.Y, []float64{1, 2, 3, 5}, data.Start, "a", "b").Digest("g", x), false},
		"a row's group":    {rows(data.Y, data.X, []int{0, 1, 4}, "a", "b").Digest("g", nil), false},
		"version 1":        {nil, false},
	} {
		if got := data.Digest("g", x).Matches(c.other); got != c.want {
			t.Errorf("%s: got %v", name, got)
		}
	}
}
