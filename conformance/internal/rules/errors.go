package rules

import (
	"cmp"
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
)

// structured covers the two plainest problems under a normal response. A family meets the
// errors' structure only as other rows, so their shape matters little.
func structured(c Case) bool {
	if !eachShape(c) || !slices.Contains([]string{"balanced", "unbalanced"}, c.Design.Name) {
		return false
	}
	response, err := c.Model.Distribution()
	return err == nil && response.Traits().Gaussian
}

// The values of the structure that checkErrors starts from.
const startDelta, startRho, startNested = 0.1, 0.4, 0.3

// checkErrors gives the rows weights, a variance function, serial correlation and a nested
// term. The likelihood must be that of plain rows which are whitened by a dense matrix, and
// no cycle may lower it.
func checkErrors(t *trial) error {
	sample := t.simulate()
	start, err := t.start(sample)
	if err != nil {
		return err
	}
	// A nested term would turn a shared scale into another model.
	data := withErrorColumns(sample.Data, !t.law.Traits.SharedScale)
	white, halfLogDet := whitenDensely(data, startNested/start.Response[0])
	plain, err := t.restore(white, start)
	if err != nil {
		return err
	}
	t.Model.Structure = core.Structure{
		Variance:    core.Variance{Name: core.ExpVariance, Of: "time"},
		Correlation: core.Correlation{Name: core.AR1, Time: "time"},
	}
	start.Structure = []float64{startDelta, startRho}
	for range data.Further {
		start.Further = append(start.Further, []float64{startNested})
	}
	own, err := t.restore(data, start)
	if err != nil {
		return err
	}
	// Two integrations agree to less than two closed forms do.
	limit := rounding * (1 + math.Abs(own.LogLik))
	if t.law.Traits.DensityOnly {
		limit = 1e-3
	}
	want := plain.LogLik - halfLogDet
	_, err = t.rises(own, t.cycles(12, 100), "a start with structured errors")
	return cmp.Or(within(math.Abs(own.LogLik-want), limit, "the log-likelihood %.10g misses the whitened rows' %.10g", own.LogLik, want), err)
}

// withErrorColumns adds weights and times with gaps, and if asked two levels in each group.
func withErrorColumns(plain *core.Data, nested bool) *core.Data {
	data, times := *plain, core.Column{Name: "time"}
	halves := core.Term{Factor: "half", Random: []string{"(Intercept)"}, Z: slices.Repeat([]float64{1}, len(plain.Y))}
	for j, group := range data.Groups {
		halves.Levels = append(halves.Levels, group+"a", group+"b")
		for i := range data.Start[j+1] - data.Start[j] {
			data.Weights = append(data.Weights, float64(1+(i+j)%3))
			times.Values = append(times.Values, float64(i+i/3))
			halves.Level = append(halves.Level, int32(2*j+i%2))
		}
	}
	data.Columns = []core.Column{times}
	if nested {
		data.Further = []core.Term{halves}
	}
	return &data
}

// whitenDensely returns plain data and ½ log|R|. nested is the further term's variance over σ².
func whitenDensely(data *core.Data, nested float64) (white *core.Data, halfLogDet float64) {
	white = &core.Data{Y: slices.Clone(data.Y), X: slices.Clone(data.X), Z: slices.Clone(data.Z), Offset: slices.Clone(data.Offset),
		Fixed: data.Fixed, Random: data.Random, Groups: data.Groups, Start: data.Start}
	times := data.Columns[0].Values
	sd := func(i int) float64 { return math.Exp(startDelta*times[i]) / math.Sqrt(data.Weights[i]) }
	for j := range data.Groups {
		first, n := data.Start[j], data.Start[j+1]-data.Start[j]
		root := make([]float64, n*n)
		for cell := range root {
			a, b := first+cell/n, first+cell%n
			root[cell] = sd(a) * sd(b) * math.Pow(startRho, math.Abs(times[a]-times[b]))
			for _, term := range data.Further {
				root[cell] += nested
				if term.Level[a] != term.Level[b] {
					root[cell] = 0
				}
			}
		}
		numeric.Cholesky(root, n)
		for i := range n {
			halfLogDet += math.Log(root[i*n+i])
		}
		for _, matrix := range [][]float64{white.Y, white.X, white.Z, white.Offset} {
			width := len(matrix) / len(data.Y)
			solveColumns(root, matrix[first*width:][:n*width], n)
		}
	}
	return white, halfLogDet
}

// solveColumns overwrites a matrix of n rows with root⁻¹ times it.
func solveColumns(root, matrix []float64, n int) {
	width := len(matrix) / n
	columns := numeric.Transpose(matrix, n, width)
	for column := range slices.Chunk(columns, n) {
		numeric.SolveLower(root, column)
	}
	copy(matrix, numeric.Transpose(columns, width, n))
}
