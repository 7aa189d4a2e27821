package whiten

import (
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
)

// further returns the posterior moments of each further term's effects c, from those of the
// first term's effects b. Given b they are normal, with a mean that is linear in y − Xβ − Zb:
//
//	E c = ĉ(y − Xβ) − A·E b,   Var c = σ²V + A·Var b·A′,   A = ĉ(Z).
//
// ĉ and V come from a pass back over each group's filtered rows (de Jong, 1989).
func (r *Rows) further(psi, beta []float64, sigma2 float64, first *core.Posteriors) []core.Posteriors {
	if len(r.widths) == 0 {
		return nil
	}
	s := &smoother{filter: newFilter(r), sigma2: sigma2, q: len(r.data.Random)}
	for t, q := range r.widths {
		levels := len(r.data.Further[t].Levels)
		s.out = append(s.out, core.Posteriors{Mean: make([]float64, levels*q), Covariance: make([]float64, levels*q*q)})
	}
	s.begin(psi)
	for j := range r.data.Groups {
		s.forward(j, beta)
		s.backward(j, first.Mean[j*s.q:][:s.q], first.Covariance[j*s.q*s.q:][:s.q*s.q])
	}
	return s.out
}

// Unnest is posterior.Unnest.
func Unnest(data *core.Data, covariances [][]float64) (columns, variances []float64, err error) {
	m, err := New(core.Structure{}, data, 1)
	if err != nil {
		return nil, nil, err
	}
	r, err := m.Rows(data)
	if err != nil {
		return nil, nil, err
	}
	psi := make([]float64, m.Size())
	m.RestoreFurther(covariances, psi)
	s := &smoother{filter: newFilter(r), q: len(data.Random)}
	s.begin(psi)
	columns, variances = make([]float64, len(data.Y)*(s.q+1)), make([]float64, len(data.Y))
	for j := range data.Groups {
		s.forward(j, nil)
		s.backward(j, nil, nil)
		for i, step := range s.steps {
			row := int(r.series.Order[data.Start[j]+i])
			copy(columns[row*(s.q+1):], step.columns)
			variances[row] = max(step.variance, 0)
		}
	}
	return columns, variances, nil
}

// smoother runs the filter over a group, and then back.
type smoother struct {
	filter
	sigma2 float64
	q      int
	steps  []filterStep
	// scores and information are de Jong's r, for each column of [Z, y − Xβ], and N.
	scores, information []float64
	out                 []core.Posteriors
}

// filterStep keeps a row's h, g and F, and its whitened [Z, y − Xβ]. For a row without a
// response they are h, Ph, h′Ph and h′a, and the pass back makes the last two conditional on all.
type filterStep struct {
	loading, gain, columns []float64
	variance               float64
	missing                bool
}

func (s *smoother) forward(j int, beta []float64) {
	s.steps = s.steps[:0]
	for k := s.data.Start[j]; k < s.data.Start[j+1]; k++ {
		if math.IsNaN(s.data.Y[s.series.Order[k]]) {
			s.steps = append(s.steps, s.foresee(k))
			continue
		}
		s.take(k)
		columns := slices.Clone(s.white[len(beta):s.columns])
		columns[s.q] -= numeric.Dot(beta, s.white)
		s.steps = append(s.steps, filterStep{loading: slices.Clone(s.loading), gain: slices.Clone(s.gain), columns: columns, variance: s.variance})
	}
}

// foresee returns the step of a row without a response, which leaves the state as it is.
func (s *smoother) foresee(k int) filterStep {
	s.decorrelate(k)
	s.load(k)
	step := filterStep{gain: make([]float64, s.slots.size), columns: make([]float64, s.columns), missing: true}
	numeric.MulVec(step.gain, s.covariance, s.loading)
	numeric.AddMulTVec(step.columns, 1, s.means, s.loading)
	step.variance = numeric.Dot(step.gain, s.loading)
	return step
}

// stepBack takes r and N back over a row. With M = I − gh′,
//
//	r ← h·white/√F + M′r,   N ← hh′/F + M′NM.
func (s *smoother) stepBack(step *filterStep) {
	product := make([]float64, s.slots.size)
	numeric.MulVec(product, s.information, step.gain)
	if step.missing {
		numeric.AddMulTVec(step.columns, 1, s.scores, step.gain)
		step.variance -= numeric.Dot(product, step.gain)
		return
	}
	news := make([]float64, len(step.columns))
	numeric.AddScaled(news, 1/math.Sqrt(step.variance), step.columns)
	numeric.AddMulTVec(news, -1, s.scores, step.gain)
	numeric.AddOuter(s.scores, 1, step.loading, news)
	numeric.AddOuter(s.information, 1/step.variance+numeric.Dot(product, step.gain), step.loading, step.loading)
	numeric.AddOuter(s.information, -1, step.loading, product)
	numeric.AddOuter(s.information, -1, product, step.loading)
}

// backward goes back over group j, whose first effects have the given moments.
func (s *smoother) backward(j int, mean, covariance []float64) {
	size, terms := s.slots.size, len(s.widths)
	s.scores, s.information = make([]float64, size*(s.q+1)), make([]float64, size*size)
	for i := range slices.Backward(s.steps) {
		s.stepBack(&s.steps[i])
		k := s.data.Start[j] + i
		for t, width := range s.widths {
			if !s.slots.opens[k*terms+t] {
				continue
			}
			place := int(s.slots.places[k*terms+t])
			if s.out != nil {
				s.describe(t, int(s.data.Further[t].Level[s.series.Order[k]]), place, mean, covariance)
			}
			clear(s.scores[place*(s.q+1):][:width*(s.q+1)])
			clearCross(s.information, size, place, width)
		}
	}
}

// describe writes the moments of a level, at its first row. There ĉ = Gr and V = G − GNG.
func (s *smoother) describe(t, level, place int, mean, covariance []float64) {
	width, q, prior := s.widths[t], s.q, s.priors[t]
	smoothed, block := make([]float64, width*(q+1)), make([]float64, width*width)
	numeric.Mul(smoothed, prior, s.scores[place*(q+1):], width, width, q+1)
	for r := range width {
		copy(block[r*width:][:width], s.information[(place+r)*s.slots.size+place:])
	}
	own := s.out[t].Covariance[level*width*width:][:width*width]
	numeric.AddScaled(own, s.sigma2, prior)
	numeric.AddCongruent(own, -s.sigma2, prior, block, width)
	spread := make([]float64, q)
	for r := range width {
		slopes := smoothed[r*(q+1):][:q]
		s.out[t].Mean[level*width+r] = smoothed[r*(q+1)+q] - numeric.Dot(slopes, mean)
		numeric.MulVec(spread, covariance, slopes)
		for c := range width {
			own[r*width+c] += numeric.Dot(spread, smoothed[c*(q+1):])
		}
	}
}
