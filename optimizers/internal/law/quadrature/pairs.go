package quadrature

import "github.com/ranef-project/ranef/core/numeric"

// subtractPairedSlopes writes a group's mean scores less ½ ∂/∂η Σ w·(v′Gv), under a nominal
// response. There the weights of all a row's pairs move with each of its first K−1 linear
// predictors, so those are moved in turn. It overwrites the group's rows of below.
func (w *worker) subtractPairedSlopes(g *group, categories int) {
	pairs := categories * (categories - 1) / 2
	etaVariance, score, mode := g.of(w.etaVariance), g.of(w.score), g.of(w.atMode.Eta)
	copy(score, g.of(w.moments[0]))
	for rival := range categories - 1 {
		for _, shift := range [...]float64{etaStep, -etaStep} {
			view := w.look(&w.below, g.span)
			copy(view.Eta, mode)
			for i := rival; i < len(mode); i += pairs {
				view.Eta[i] += shift
			}
			w.response.Evaluate(w.state.Phi, view)
			for first := 0; first < len(mode); first += pairs {
				score[first+rival] -= numeric.Dot(etaVariance[first:first+pairs], view.Weight[first:]) / (4 * shift)
			}
		}
	}
}
