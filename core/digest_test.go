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

func TestTheWholeDigestIgnoresRoundingAlone(t *testing.T) {
	digest := func(x ...float64) string {
		return (&core.Data{Y: []float64{1, 2, 3}, X: x, Z: []float64{1, 1, 1}, Groups: []string{"a"}, Start: []int{0, 3}}).WholeDigest()
	}
	want := digest(-1, 0, 1)
	if digest(-1+2e-16, -3e-17, 1-2e-16) != want {
		t.Error("rounding changes the digest")
	}
	for _, x := range [][]float64{{-1, 1e-6, 1}, {1, 0, -1}, {-2, 0, 2}} {
		if digest(x...) == want {
			t.Errorf("%v has the digest of -1, 0, 1", x)
		}
	}
}
