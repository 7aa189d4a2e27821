package rowblock

import (
	"slices"
	"testing"

	"github.com/ranef-project/ranef/core"
)

func TestAPlanCoversTheGroupsInBlocksThatFitItsRoom(t *testing.T) {
	data := &core.Data{Y: make([]float64, 26), Start: []int{0, 3, 6, 8, 20, 21, 22, 26}}
	plan := NewPlan(data, 8)
	want := []Block{{0, 3}, {3, 4}, {4, 7}}
	if got := slices.Concat(plan.Tasks...); !slices.Equal(got, want) || plan.Rows != 12 || plan.Groups != 3 {
		t.Errorf("the blocks are %v, with room for %d rows and %d groups; want %v, 12 and 3", got, plan.Rows, plan.Groups, want)
	}
}
