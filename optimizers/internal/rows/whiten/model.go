// Package whiten makes the errors within a group independent, with one variance.
//
// Weights, a variance function, serial correlation and normal terms nested in the first
// factor all say that group j's errors have a covariance σ²R_j(ψ):
//
//	R = DCD + Σ_t Z_t G_t Z_t′,   G_t = L_t L_t′,
//
// where D holds the rows' standard deviations over σ, and C their correlations. With R = KK′,
// the rows K⁻¹[X Z y] have errors of the covariance σ²I, and a log-likelihood that is higher by
// ½ log|R|. So every family and E-step serves them as it stands. Package within removes D and C, and
// a Kalman filter (Jones, 1993) the terms, in time linear in the rows: R is never formed.
package whiten

import (
	"math"
	"math/rand/v2"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/within"
)

// Model gives ψ its meaning. It is made from the whole data, and serves any of their groups.
//
// ψ is unconstrained and of about unit size. It holds the free coordinates of the errors'
// covariance, and then the lower triangle of each further term's L.
type Model struct {
	*within.Covariance
	structure core.Structure
	// widths counts each further term's effects. It is empty where one is crossed, since none is then whitened away.
	widths []int
	// logUnit is taken from the log of each row's standard deviation, so that σ² is of unit size.
	logUnit float64
}

// New returns the model of a structure on working data. scale is the unit of their response.
func New(structure core.Structure, data *core.Data, scale float64) (*Model, error) {
	covariance, err := within.NewCovariance(structure, data)
	if err != nil {
		return nil, err
	}
	m := &Model{Covariance: covariance, structure: structure, logUnit: math.Log(scale)}
	if !data.Features().Has(core.CrossedTerms) {
		for _, term := range data.Further {
			m.widths = append(m.widths, len(term.Random))
		}
	}
	if structure.Known() {
		return m, nil
	}
	logScales, err := covariance.LogScales(data)
	if err != nil {
		return nil, err
	}
	m.logUnit = numeric.Sum(logScales.Fixed) / float64(len(data.Y))
	return m, nil
}

// Known says that the working σ² is 1, and is not estimated.
func (m *Model) Known() bool { return m.structure.Known() }

// Named counts the leading entries of ψ that are parameters of the structure.
func (m *Model) Named() int { return m.Covariance.Size() }

// Size is the length of ψ.
func (m *Model) Size() int {
	size := m.Named()
	for _, q := range m.widths {
		size += q * (q + 1) / 2
	}
	return size
}

// Start writes starting values, in which further terms vary half as much as the errors.
// Unless random is nil, it scatters them.
func (m *Model) Start(psi []float64, random *rand.Rand) {
	const scatter = 0.7
	clear(psi)
	m.Covariance.Start(psi, random)
	root := math.Sqrt(0.5)
	if random != nil {
		root *= math.Exp(scatter * random.NormFloat64())
	}
	next := m.Named()
	for _, q := range m.widths {
		for r := range q {
			next += r + 1
			psi[next-1] = root
		}
	}
}

// Scale is the size of a change in ψ's entry i that matters: 1 for a log, and more for a large L.
func (m *Model) Scale(psi []float64, i int) float64 {
	if i < m.Named() {
		return 1
	}
	return max(1, math.Abs(psi[i]))
}

// covariances returns each further term's G.
func (m *Model) covariances(psi []float64) (covariances [][]float64) {
	for _, root := range numeric.UnpackRoots(psi[m.Named():], m.widths) {
		covariances = append(covariances, numeric.Covariance(root))
	}
	return covariances
}

// Values returns [core.Parameters.Structure] and each further term's G. The user's log σ² is
// the working one, in the user's units, plus shift.
func (m *Model) Values(psi []float64) (values []float64, further [][]float64, shift float64) {
	values, logUnit := m.Covariance.Values(psi)
	return values, m.covariances(psi), -2 * (m.logUnit + logUnit)
}

// Restore writes the entries of ψ that [core.Parameters.Structure] gives, and returns the
// shift of [Model.Values].
func (m *Model) Restore(values, psi []float64) (shift float64, err error) {
	logUnit, err := m.Covariance.Restore(values, psi)
	return -2 * (m.logUnit + logUnit), err
}

// RestoreFurther writes the entries of ψ that the further terms' G give.
func (m *Model) RestoreFurther(further [][]float64, psi []float64) {
	copy(psi[m.Named():], numeric.AppendRoots(nil, further[:len(m.widths)]...))
}
