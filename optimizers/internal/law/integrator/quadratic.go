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
		s.slope, s.curvature, s.gap = resize(s.slope, q), resize(s.curvature, q*q), resize(s.gap, q)
		view := in.look(&in.rows.spare, 0, 1)
		in.evaluate(view, s.centre)
		in.normalEquations(s.curvature, s.slope, view.Weight, view.Score)
		s.height, s.known = numeric.Sum(view.LogDensity), true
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
		if all.Components[k] != component {
			continue
		}
		for u := range gap {
			gap[u] = all.Points[k*q+u] - mean[u]
			numeric.AddScaled(covariance[u*q:][:u+1], weight*gap[u], gap)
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
