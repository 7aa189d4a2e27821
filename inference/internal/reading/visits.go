package reading

import (
	"math"
	"strings"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/within"
	"github.com/ranef-project/ranef/inference/terminal"
)

// VisitsTitle heads [Fit.Visits].
const VisitsTitle = "Errors by visit"

// Visits lays an unstructured covariance out, under a row of titles: each visit's variance, its
// standard deviation, and its correlations with the earlier ones. It is nil for any other errors.
func (f Fit) Visits() terminal.Grid {
	p := f.Solution.Parameters
	visits, covariance := within.VisitCovariance(f.Structure, p.Structure, f.Solution.Data().Columns)
	n := len(visits)
	if n == 0 {
		return nil
	}
	rows := terminal.Grid{{f.Structure.Correlation.Time}}
	var variances, deviations []*float64
	for i, visit := range visits {
		rows.Add(visit)
		variance := p.Response[0] * covariance[i*n+i]
		variances, deviations = append(variances, &variance), append(deviations, new(math.Sqrt(variance)))
	}
	rows.AddColumn("variance", terminal.Aligned(variances))
	rows.AddColumn("sqrt", terminal.Aligned(deviations))
	for j, earlier := range visits[:n-1] {
		cells := make([]string, n)
		for i := j + 1; i < n; i++ {
			cells[i] = terminal.Decimals(covariance[i*n+j]/math.Sqrt(covariance[i*n+i]*covariance[j*n+j]), 3)
		}
		rows.AddColumn("with "+earlier, cells)
	}
	return rows
}

// IsOfVisits says whether [Fit.Visits] shows an estimate, which is then one of very many.
func (f Fit) IsOfVisits(e core.Estimate) bool {
	return f.Structure.Correlation.Name == core.Unstructured && strings.HasPrefix(e.Term, "rho[")
}
