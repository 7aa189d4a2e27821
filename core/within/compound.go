package within

import (
	"math"
	"math/rand/v2"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
)

// compound is compound symmetry: C = (1 − ρ)I + ρ11′. In a series of n rows its eigenvalues are
// 1 + (n − 1)ρ and 1 − ρ. The free coordinate is half the log of their ratio, in the longest series.
type compound struct {
	plain
	longest float64
	// equalVariances says that there is no variance function, to tell it from a random intercept.
	equalVariances bool
}

func (*compound) Names() []string { return []string{"rho"} }

func (*compound) Words([]core.Column) Words {
	return Words{"compound symmetry", "rho is the correlation of any two errors of one series."}
}

func (c *compound) Standardise(_ *core.Data, series *Series) {
	_, longest := series.measure()
	c.longest = float64(max(longest, 2))
}

func (c *compound) Identified(data *core.Data, series *Series) error {
	if count, _ := series.measure(); count == 1 {
		return core.Refuse("the rows are all one series, so a correlation that they all share cannot be identified: check the correlation's of")
	}
	if !c.equalVariances {
		return nil
	}
	return checkNoIntercept(core.Compound, data, series)
}

func (c *compound) rho(free float64) float64 { return 1 - c.longest/(math.Expm1(2*free)+c.longest) }

func (c *compound) free(rho float64) float64 {
	return (math.Log1p((c.longest-1)*rho) - math.Log1p(-rho)) / 2
}

func (c *compound) Values(free, values []float64) float64 {
	values[0] = c.rho(free[0])
	return 0
}

func (c *compound) Restore(names []string, values, free []float64) (float64, error) {
	if err := checkRange(names[0], values[0]); err != nil {
		return 0, err
	}
	free[0] = c.free(values[0])
	return 0, checkShared(values[0], c.longest)
}

func (*compound) Admits(series *Series, values []float64) error {
	_, longest := series.measure()
	return checkShared(values[0], float64(longest))
}

// checkShared refuses a correlation that so many rows cannot all have with each other.
func checkShared(rho, rows float64) error {
	if 1+(rows-1)*rho <= 0 {
		return core.Refuse("rho is %g, and %g rows of one series cannot share a correlation below %.4g: use shorter series", rho, rows, -1/(rows-1))
	}
	return nil
}

func (c *compound) Start(free []float64, random *rand.Rand) {
	free[0] = c.free(startingCorrelation(random))
}

func (c *compound) Rivals([]float64) [][]float64 {
	return [][]float64{{c.free(strong)}, {c.free(weak)}}
}

func (c *compound) At(free []float64) Correlator {
	rho := c.rho(free[0])
	return &exchangeable{rho: rho, slope: 2 * (1 - rho) * (1 + (c.longest-1)*rho) / c.longest}
}

// exchangeable is the [Correlator] of compound.
type exchangeable struct {
	// slope is that of ρ in its free coordinate, and gradient is in ρ.
	rho, slope, gradient float64
	// sum is scratch space for a total of rows.
	sum []float64
}

func (e *exchangeable) Between(_, _ float64) float64 { return e.rho }

func (*exchangeable) Reach() int { return everyRow }

// given returns an error's slope on the sum of k others, and the standard deviation that is left.
func (e *exchangeable) given(k int) (slope, fresh float64) {
	if k == 0 {
		return 0, 1
	}
	total := 1 + float64(k-1)*e.rho
	return e.rho / total, math.Sqrt((1 - e.rho) * (total + e.rho) / total)
}

// logDet returns log|C| for n rows.
func (e *exchangeable) logDet(n float64) float64 {
	return (n-1)*math.Log1p(-e.rho) + math.Log1p((n-1)*e.rho)
}

func (e *exchangeable) clearSum(width int) { e.sum = append(e.sum[:0], make([]float64, width)...) }

func (e *exchangeable) Whiten(times, rows []float64) (halfLogDet float64) {
	width := len(rows) / len(times)
	e.clearSum(width)
	for k := range times {
		slope, fresh := e.given(k)
		row := numeric.Row(rows, k, width)
		for i, value := range row {
			row[i] = (value - slope*e.sum[i]) / fresh
			e.sum[i] += value
		}
	}
	return e.logDet(float64(len(times))) / 2
}

func (e *exchangeable) Colour(_, errors []float64) {
	sum := 0.0
	for k := range errors {
		slope, fresh := e.given(k)
		errors[k] = fresh*errors[k] + slope*sum
		sum += errors[k]
	}
}

// Differentiate has, with A = C⁻¹E and ∂C/∂ρ = 11′ − I,
//
//	2·∂/∂ρ = ‖1′A‖² − ‖A‖² + count·n(n − 1)ρ / ((1 − ρ)(1 + (n − 1)ρ)).
func (e *exchangeable) Differentiate(times, rows []float64, count float64) {
	width, n := len(rows)/len(times), float64(len(times))
	largest := 1 + (n-1)*e.rho
	e.clearSum(width)
	for k := range times {
		numeric.AddScaled(e.sum, 1/largest, rows[k*width:])
	}
	for k := range times {
		row := numeric.Row(rows, k, width)
		numeric.AddScaled(row, -e.rho, e.sum)
		numeric.Scale(row, 1/(1-e.rho))
	}
	// sum is now 1′A.
	e.gradient += (numeric.Dot(e.sum, e.sum) - numeric.Dot(rows, rows) + count*n*(n-1)*e.rho/((1-e.rho)*largest)) / 2
}

func (e *exchangeable) AddGradient(gradient []float64) { gradient[0] += e.slope * e.gradient }
