// Package whiten makes the errors within a group independent, with one variance.
//
// Weights, a variance function, serial correlation and normal terms nested in the first
// factor all say that group j's errors have a covariance σ²R_j(ψ):
//
//	R = DCD + Σ_t Z_t G_t Z_t′,   G_t = L_t L_t′,
//
// where D holds the rows' standard deviations over σ, and C their correlations. With R = KK′,
// the rows K⁻¹[X Z y] have errors of the covariance σ²I, and a log-likelihood that is higher by
// ½ log|R|. So every family and E-step serves them as it stands. K⁻¹ is applied by a Kalman
// filter (Jones, 1993), in time linear in the rows: R is never formed.
package whiten

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/within"
)

// Model gives ψ its meaning. It is made from the whole data, and serves any of their groups.
//
// ψ is unconstrained and of about unit size. It holds the variance function's logs of ratios,
// or its slope in a standardised covariate; then the correlation; then the lower triangle of
// each further term's L.
type Model struct {
	structure core.Structure
	columns   []core.Column
	// variances counts the variance function's parameters, and widths each further term's effects.
	variances int
	widths    []int
	// centre and spread standardise the covariate of a power or an exponential.
	// flat says that it does not vary.
	centre, spread float64
	flat           bool
	// logUnit is taken from the log of each row's standard deviation, so that σ² is of unit size.
	logUnit float64
	clock   clock
}

// New returns the model of a structure on working data. scale is the unit of their response.
func New(structure core.Structure, data *core.Data, scale float64) (*Model, error) {
	if err := cmp.Or(within.CheckColumns(structure, data.Columns), within.Check(structure.Variance, data)); err != nil {
		return nil, err
	}
	m := &Model{structure: structure, columns: data.Columns, spread: 1}
	m.variances = len(core.Structure{Variance: structure.Variance}.Names(data.Columns))
	for _, term := range data.Further {
		m.widths = append(m.widths, len(term.Random))
	}
	if structure.Known() {
		m.logUnit = math.Log(scale)
	} else {
		for _, weight := range data.Weights {
			m.logUnit -= math.Log(weight) / float64(2*len(data.Weights))
		}
	}
	if covariate := m.covariate(data); covariate != nil {
		m.centre, m.spread = stat.PopMeanStdDev(covariate, nil)
		m.flat = slices.Min(covariate) == slices.Max(covariate)
		if m.flat {
			m.spread = 1
		}
	}
	if !m.correlated() {
		return m, nil
	}
	series, err := within.NewSeries(data, structure.Correlation)
	if err != nil {
		return nil, err
	}
	m.clock = newClock(series)
	return m, nil
}

// covariate returns what the log of a standard deviation is linear in, or nil if that is nothing.
func (m *Model) covariate(data *core.Data) []float64 {
	switch variance := m.structure.Variance; variance.Name {
	case core.ExpVariance:
		return within.VarianceColumn(variance, data).Values
	case core.PowerVariance:
		logs := slices.Clone(within.VarianceColumn(variance, data).Values)
		for i, v := range logs {
			logs[i] = math.Log(math.Abs(v))
		}
		return logs
	}
	return nil
}

func (m *Model) correlated() bool { return m.structure.Correlation.Name != "" }

func (m *Model) byLevels() bool { return m.structure.Variance.Name == core.LevelsVariance }

// Known says that the working σ² is 1, and is not estimated.
func (m *Model) Known() bool { return m.structure.Known() }

// Named counts the leading entries of ψ that are parameters of the structure.
func (m *Model) Named() int {
	if m.correlated() {
		return m.variances + 1
	}
	return m.variances
}

// Size is the length of ψ.
func (m *Model) Size() int {
	size := m.Named()
	for _, q := range m.widths {
		size += q * (q + 1) / 2
	}
	return size
}

// Start writes starting values: equal variances, a mild correlation, and further terms that
// vary half as much as the errors. Unless random is nil, it scatters them.
func (m *Model) Start(psi []float64, random *rand.Rand) {
	const mild, scatter = 0.3, 0.7
	clear(psi)
	correlation, root := mild, math.Sqrt(0.5)
	if random != nil {
		correlation = 0.05 + 0.85*random.Float64()
		root *= math.Exp(scatter * random.NormFloat64())
		for i := range m.variances {
			psi[i] = scatter / 2 * random.NormFloat64()
		}
	}
	if m.correlated() {
		psi[m.variances] = m.clock.start(correlation)
	}
	next := m.Named()
	for _, q := range m.widths {
		for r := range q {
			next += r + 1
			psi[next-1] = root
		}
	}
}

// Extreme says whether ψ gives some errors next to no variance of their own. If the
// likelihood is still rising steeply there, it has no bound.
func (m *Model) Extreme(psi []float64) bool {
	// e⁻²⁰ of a variance is about where cross-products lose it in rounding.
	const farthest = 10
	if m.correlated() && 1-m.clock.usualCorrelation(psi[m.variances]) < math.Exp(-2*farthest) {
		return true
	}
	return slices.ContainsFunc(psi[:m.variances], func(v float64) bool { return math.Abs(v) > farthest })
}

// Uncorrelated says whether a correlation that cannot be negative is as good as zero.
func (m *Model) Uncorrelated(psi []float64) bool {
	const negligible = 1e-5
	return m.correlated() && !m.clock.signed && m.clock.step(psi[m.variances]) < negligible
}

// Scale is the size of a change in ψ's entry i that matters: 1 for a log, and more for a large L.
func (m *Model) Scale(psi []float64, i int) float64 {
	if i < m.Named() {
		return 1
	}
	return max(1, math.Abs(psi[i]))
}

// Constant says that the variance function gives every row the same variance, whatever ψ is.
func (m *Model) Constant() bool { return m.variances == 0 || m.flat }

// HasPairs says that some series has two rows.
func (m *Model) HasPairs() bool { return m.clock.hasPairs }

// covariances returns each further term's G.
func (m *Model) covariances(psi []float64) [][]float64 {
	covariances, free := make([][]float64, len(m.widths)), psi[m.Named():]
	for t, q := range m.widths {
		root := make([]float64, q*q)
		free = numeric.UnpackLower(root, free, q)
		covariances[t] = numeric.Covariance(root)
	}
	return covariances
}

// Values returns [core.Parameters.Structure] and each further term's G. The user's log σ² is
// the working one, in the user's units, plus shift.
func (m *Model) Values(psi []float64) (values []float64, further [][]float64, shift float64) {
	values, shift = slices.Clone(psi[:m.Named()]), -2*m.logUnit
	for i := range m.variances {
		if m.byLevels() {
			values[i] = math.Exp(psi[i])
		} else {
			values[i] = psi[i] / m.spread
			shift -= 2 * values[i] * m.centre
		}
	}
	if m.correlated() {
		values[m.variances] = m.clock.rho(psi[m.variances])
	}
	return values, m.covariances(psi), shift
}

// Restore writes the entries of ψ that [core.Parameters.Structure] gives, and returns the
// shift of [Model.Values].
func (m *Model) Restore(values, psi []float64) (shift float64, err error) {
	if err := within.CheckValues(m.structure, values, m.columns); err != nil {
		return 0, err
	}
	shift = -2 * m.logUnit
	for i, value := range values[:m.variances] {
		if m.byLevels() {
			psi[i] = math.Log(value)
		} else {
			psi[i] = value * m.spread
			shift -= 2 * value * m.centre
		}
	}
	if m.correlated() {
		psi[m.variances], err = m.clock.free(values[m.variances])
	}
	return shift, err
}

// RestoreFurther writes the entries of ψ that the further terms' G give.
func (m *Model) RestoreFurther(further [][]float64, psi []float64) {
	filled := psi[:m.Named()]
	for t, q := range m.widths {
		filled = numeric.AppendLower(filled, numeric.Root(further[t]), q)
	}
}

// Check refuses a ψ whose values a float64 cannot hold in the user's units.
func (m *Model) Check(psi []float64) error {
	const largestLog = 600
	_, _, shift := m.Values(psi)
	if math.Abs(shift) > largestLog && m.variances > 0 {
		return core.Refuse("σ is the standard deviation far outside the range of %s, and is too large or small to write: centre that column", m.structure.Variance.Of)
	}
	if m.correlated() && !m.clock.holds(psi[m.variances]) {
		return core.Refuse("rho is the correlation of rows one unit of %s apart, and these are about %.3g apart, so it is too near 0 or 1 to write: change that column's unit",
			m.structure.Correlation.Time, m.clock.usual)
	}
	return nil
}
