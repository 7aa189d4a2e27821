package working

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
)

// Point is a value of the parameters of every part, in working coordinates.
type Point struct {
	// Beta holds the fixed effects, and Phi the response's parameters.
	Beta, Phi []float64
	// Theta is the first term's law, with that many masses.
	Theta  []float64
	Masses int
	// Further holds the covariance of each other term.
	Further [][]float64
	// Structure is [core.Parameters.Structure], which has no units to convert.
	Structure []float64
	// Origin, unless it is nil, is the fit that a start comes of. An engine may find work there to share.
	Origin Likelihood
}

// UserParameters takes a point to the user's units. The law has the point's masses.
func (m *Model) UserParameters(law core.Law, point Point) core.Parameters {
	p := core.Parameters{
		Fixed:     m.Frame.UserFixed(point.Beta),
		Response:  make([]float64, len(m.Distribution.Traits().Names)),
		Family:    make([]float64, len(law.Traits().Names)),
		Structure: point.Structure,
	}
	phi := slices.Clone(point.Phi)
	m.Frame.Rescale(phi, 1)
	if m.Structure.Known() {
		phi[0] = 0
	}
	m.Distribution.Values(phi, p.Response)
	law.Values(point.Theta, p.Family)
	_, p.Covariance = core.Moments(law, point.Theta, len(m.Data.Random))
	m.Frame.UserEffects(nil, p.Covariance)
	for t, covariance := range point.Further {
		p.Further = append(p.Further, slices.Clone(covariance))
		m.Terms[t+1].UserEffects(nil, p.Further[t])
	}
	return p
}

// Point is the inverse of UserParameters. It refuses parameters that are not the model's.
func (m *Model) Point(p core.Parameters) (Point, error) {
	law, err := m.NewLaw(m.Masses)
	if err != nil {
		return Point{}, err
	}
	fixed, response := len(m.Data.Fixed), m.Distribution.Traits()
	if len(p.Fixed) != fixed || len(p.Response) != len(response.Names) || len(p.Family) != len(m.Traits.Names) {
		return Point{}, core.Refuse("%s takes %d fixed, %d response and %d family parameters, not %d, %d and %d", m.Label(),
			fixed, len(response.Names), len(m.Traits.Names), len(p.Fixed), len(p.Response), len(p.Family))
	}
	theta, phi := m.Traits.NewTheta(), make([]float64, response.Parameters)
	if err := cmp.Or(law.Restore(p.Family, theta), law.Err()); err != nil {
		return Point{}, fmt.Errorf("%s: %w", m.Label(), err)
	}
	if err := m.Distribution.Restore(p.Response, phi); err != nil {
		return Point{}, fmt.Errorf("response %s: %w", m.Response.Info().Name, err)
	}
	return m.PointWith(m.Masses, theta, phi, p)
}

// PointWith is [Model.Point] where the law's theta and the response's phi are at hand. It takes phi in
// the user's units, and keeps it.
func (m *Model) PointWith(masses int, theta, phi []float64, p core.Parameters) (Point, error) {
	if err := p.CheckFurther(m.Data.Further); err != nil {
		return Point{}, err
	}
	point := Point{Beta: make([]float64, len(p.Fixed)), Phi: phi, Theta: theta, Masses: masses, Structure: p.Structure}
	m.Frame.Rescale(phi, -1)
	for t, covariance := range p.Further {
		point.Further = append(point.Further, m.Terms[t+1].WorkingCovariance(covariance))
	}
	return point, m.Frame.WorkingFixed(point.Beta, p.Fixed)
}

// UserLogLik takes a log-likelihood to the user's units.
func (m *Model) UserLogLik(logLik float64) float64 {
	return logLik + m.Frame.Shift(len(m.Data.Y), m.REML)
}

// UserLogLiks takes the log-likelihoods of the independent clusters, if there are any, to the
// user's units, in place.
func (m *Model) UserLogLiks(logLiks []float64) {
	if logLiks == nil || m.Frame.Scale == 1 {
		return
	}
	logScale := math.Log(m.Frame.Scale)
	for cluster, rows := range m.Data.clusterSizes() {
		logLiks[cluster] -= float64(rows) * logScale
	}
}

// UserPosteriors takes the posteriors of every term to the user's units, in place.
func (m *Model) UserPosteriors(posteriors *core.Posteriors) {
	m.UserLogLiks(posteriors.LogLik)
	for t, term := range posteriors.Terms() {
		m.Terms[t].UserEffects(term.Mean, term.Covariance)
	}
}
