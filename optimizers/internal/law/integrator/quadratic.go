package integrator

import (
	"math"

	"github.com/ranef-project/ranef/core/numeric"
)

// quadratic is the rows' log-likelihood under a normal response, which spares the nodes
// their passes over the rows. With d = u − centre, it is height + slope′d − ½ d′·curvature·d.
type quadratic struct {
	// known says that it is that of the component in hand.
	known  bool
	height float64
	// curvature has only its lower triangle.
	centre, slope, curvature, gap []float64

	// few stands in for the nodes of one component.
	few Posterior
}

// addQuadratic adds the rows' log-likelihood to the heights of some points of the peak in hand.
func (in *Integrator) addQuadratic(points, heights []float64) {
	s, q := &in.rows.quadratic, in.q
	if !s.known {
		s.centre = append(s.centre[:0], in.walk.peak.mode...)
		s.slope, s.curvature, s.gap = numeric.Resize(s.slope, q), numeric.Resize(s.curvature, q*q), numeric.Resize(s.gap, q)
		view := in.look(&in.rows.spare, 0, 1)
		in.evaluate(view, s.centre)
		in.normalEquations(s.curvature, s.slope, view.Weight, view.Score)
		s.height, s.known = numeric.Sum(view.LogDensity), true
	}
	if q == 3 {
		s.addThree(points, heights)
		return
	}
	for k := range heights {
		sum := s.height
		for u, centre := range s.centre {
			gap, row := points[k*q+u]-centre, s.curvature[u*q:]
			s.gap[u] = gap
			sum += gap * (s.slope[u] - numeric.Dot(s.gap[:u], row) - row[u]*gap/2)
		}
		heights[k] += sum
	}
}

// addThree is that sum written out for three terms, whose groups have tens of thousands of nodes.
func (s *quadratic) addThree(points, heights []float64) {
	centre, slope, c := [3]float64(s.centre), [3]float64(s.slope), [9]float64(s.curvature)
	for k := range heights {
		u := (*[3]float64)(points[3*k:])
		x, y, z := u[0]-centre[0], u[1]-centre[1], u[2]-centre[2]
		heights[k] += s.height + x*(slope[0]-c[0]/2*x) + y*(slope[1]-c[3]*x-c[4]/2*y) + z*(slope[2]-c[6]*x-c[7]*y-c[8]/2*z)
	}
}

// expectQuadratic adds the scores under a normal response. They are at most quadratic in
// u, so a few points with the posterior's mean and covariance give them exactly.
func (in *Integrator) expectQuadratic(out *Scores) {
	few := &in.rows.quadratic.few
	for component := range in.latent.LogWeights {
		in.matchMoments(component, few)
		in.choose(component)
		for node := range few.Weights {
			view := in.look(&in.rows.spare, 0, 1)
			in.evaluate(view, few.Points[node*in.q:])
			in.addScores(out, view, few, node)
		}
	}
}

// matchMoments writes 2q nodes with the weight, mean and covariance of a component's, or
// none if that has no weight.
func (in *Integrator) matchMoments(component int, few *Posterior) {
	q, all := in.q, &in.out
	mean, gap, covariance := in.search.seed, in.search.step, in.search.square
	few.Points, few.Weights, few.Components = few.Points[:0], few.Weights[:0], few.Components[:0]
	clear(mean)
	clear(covariance)
	total := 0.0
	for k, weight := range all.Weights {
		if all.Components[k] == component {
			total += weight
			numeric.AddScaled(mean, weight, all.Points[k*q:])
		}
	}
	if !(total > 0) {
		return
	}
	numeric.Scale(mean, 1/total)
	for k, weight := range all.Weights {
		if all.Components[k] != component || weight == 0 {
			continue
		}
		for u, coordinate := range all.Points[k*q:][:q] {
			gap[u] = coordinate - mean[u]
			weighted := weight * gap[u]
			for v, other := range gap[:u+1] {
				covariance[u*q+v] += weighted * other
			}
		}
	}
	few.setMoments(mean, covariance, total, component)
}

// setMoments makes the nodes 2q of one component, with a total weight, a mean, and a weighted sum
// of squares about it, whose lower triangle it spoils.
func (few *Posterior) setMoments(mean, covariance []float64, total float64, component int) {
	q := len(mean)
	few.Points, few.Weights, few.Components = few.Points[:0], few.Weights[:0], few.Components[:0]
	numeric.CholeskyAbove(covariance, q, 0, 0)
	reach := math.Sqrt(float64(q) / total)
	for v := range q {
		for _, step := range [...]float64{-reach, reach} {
			for u, centre := range mean {
				few.Points = append(few.Points, centre+step*covariance[u*q+v])
			}
			few.Weights, few.Components = append(few.Weights, total/float64(2*q)), append(few.Components, component)
		}
	}
}
