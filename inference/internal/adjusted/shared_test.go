package adjusted

import (
	"math"
	"testing"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
)

func TestOnlyAColumnBetweenGroupsHasCoefficientsThatVary(t *testing.T) {
	for _, unit := range []float64{1e-7, 1, 1e7} {
		random := numeric.NewRand(1)
		data := &core.Data{Fixed: []string{"same", "between", "within"}, Random: []string{"1"}, Start: []int{0}}
		for j := range 40 {
			for range 3 + j%4 {
				data.X = append(data.X, 0.7*unit, 0.3*unit*float64(j%2), unit*random.NormFloat64())
				data.Z = append(data.Z, 1)
			}
			data.Groups, data.Start = append(data.Groups, ""), append(data.Start, len(data.Z))
		}
		columns := sharedColumns(data)
		if columns[0].Covariance != nil || columns[2].Covariance != nil {
			t.Errorf("in units of %g, the constant column has %v, and that within groups %v", unit, columns[0].Covariance, columns[2].Covariance)
		}
		// Half the groups have each of two values.
		if got, want := columns[1].Covariance, 0.15*0.15*unit*unit; got == nil || math.Abs(got[0]/want-1) > 1e-9 {
			t.Errorf("in units of %g, the column between groups has the variance %v, want %g", unit, got, want)
		}
	}
}
