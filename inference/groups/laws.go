package groups

import (
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/inference"
	"github.com/ranef-project/ranef/inference/internal/bound"
)

// mixture holds one effect's law under each member of a fit, with the members' weights.
type mixture struct {
	members []histogram
	weights []float64
	// unseen is the share of the groups that had no part in the fit.
	unseen float64
}

func mixtureOf(only histogram) *mixture {
	return &mixture{members: []histogram{only}, weights: []float64{1}}
}

// pooled returns the weighted mean of the members' laws.
func (m *mixture) pooled() (all histogram) {
	for i, member := range m.members {
		for _, b := range member {
			b.weight *= m.weights[i]
			all = append(all, b)
		}
	}
	return all
}

// lawsOf returns the law of each effect of each term of a fit.
func lawsOf(saved *inference.Saved) (laws []*mixture, err error) {
	for _, member := range saved.Members() {
		histograms, err := histogramsOf(member)
		if err != nil {
			return nil, err
		}
		for i, h := range histograms {
			if i == len(laws) {
				laws = append(laws, &mixture{})
			}
			laws[i].members, laws[i].weights = append(laws[i].members, h), append(laws[i].weights, member.Weight)
		}
	}
	return laws, nil
}

// histogramsOf returns the law of each effect of each term of one member.
func histogramsOf(saved inference.SavedMember) (histograms []histogram, err error) {
	if saved.Model.Classes != nil {
		return classHistograms(saved.Saved)
	}
	m, err := bound.New(saved.Model, saved.Parameters, saved.Document.Design.Random)
	if err != nil {
		return nil, err
	}
	normalTerms := saved.Parameters.Further
	switch {
	case m.Traits.Gaussian:
		normalTerms = saved.Parameters.Covariances()
	case m.At != nil:
		histograms = make([]histogram, m.Q)
		for i, at := range m.At {
			histograms[i%m.Q] = append(histograms[i%m.Q], bin{at, at, m.Population.Probabilities[i/m.Q]})
		}
	default:
		// Members share the draws by their weights, which leaves a share an error of at most 0.0014.
		const allDraws, leastDraws = 1 << 17, 1 << 12
		draws := max(int(saved.Weight*allDraws), leastDraws)
		effects, _ := core.Draw(m.Law, m.Theta, m.Q, draws, bound.SampleSeed)
		if err := m.Law.Err(); err != nil {
			return nil, err
		}
		if !numeric.Finite(effects...) {
			return nil, core.Refuse("the family %s gives draws that are not finite numbers, so its law cannot be described", saved.Fit.Family)
		}
		byEffect := numeric.Transpose(effects, draws, m.Q)
		for r := range m.Q {
			histograms = append(histograms, sampleHistogram(numeric.Row(byEffect, r, draws)))
		}
	}
	return append(histograms, normalHistograms(normalTerms)...), nil
}

// normalHistograms returns the law of each effect of some normal terms.
func normalHistograms(covariances [][]float64) (histograms []histogram) {
	for _, covariance := range covariances {
		q := numeric.Side(covariance)
		for r := range q {
			histograms = append(histograms, normalHistogram(covariance[r*q+r]))
		}
	}
	return histograms
}

// comparedLaws returns the family auto's own account of the laws, for the fit that leads: its
// average, or without one the law that the data favour. It is nil if that is the fit itself.
// isFavoured says that the data reject the normal law.
func comparedLaws(saved *inference.Saved) (laws []*mixture, isFavoured bool, err error) {
	document := *saved.Document
	if document.Laws == nil || len(document.Laws.Compared) == 0 || saved.Registry == nil {
		return nil, false, nil
	}
	compared := append([]int{document.Laws.Best}, document.Laws.Compared...)
	if slices.Min(compared) < 0 || slices.Max(compared) >= len(document.Fits) {
		return nil, false, core.Refuse("the fit is damaged: its laws name fits that it lacks")
	}
	averaged := slices.IndexFunc(compared, func(index int) bool { return document.Fits[index].Members != nil })
	fit := document.Fits[compared[max(averaged, 0)]]
	if leads := saved.Fit.Family == document.Fits[document.Selected].Family; !leads || fit.Family == saved.Fit.Family {
		return nil, false, nil
	}
	// A law from a sample of the groups serves too, with the precision of that many.
	sample := fit.Sample
	fit.Sample = nil
	if sample != nil && sample.Term > 0 {
		return nil, false, nil
	}
	if sample != nil && sample.Given {
		document.Design.Further, document.Terms = nil, nil
	}
	document.Fits = []core.Fit{fit}
	other, err := inference.Open(&document, 0, saved.Registry)
	if err != nil {
		return nil, false, err
	}
	laws, err = lawsOf(other)
	if sample != nil {
		for _, law := range laws {
			law.unseen = 1 - min(float64(sample.Groups)/float64(document.Groups), 1)
		}
	}
	return laws, document.Laws.Best != document.Laws.Compared[0], err
}

// replicate is a law that the data leave plausible.
type replicate struct {
	// member is the one whose bins it has, with these weights.
	member  int
	weights []float64
	// total is what the weights summed to before they were scaled to one.
	total float64
	// mean is that of the law with these weights. Effects are measured from it.
	mean float64
}

// replicates is the number of plausible laws behind an interval. Its limits then err by under a tenth of a standard error.
const replicates = 1000

// draw picks a member by its weight, and weighs its bins as the Bayesian bootstrap would if that
// many effects had been seen from it (Rubin, 1981). So it doubts the law's shape as well as its parameters.
func (m *mixture) draw(groups float64, source *rand.Rand) replicate {
	groups = max(groups*(1-m.unseen), 1)
	r := replicate{member: numeric.Pick(source, m.weights)}
	bins := m.members[r.member]
	r.weights = make([]float64, len(bins))
	for k, b := range bins {
		if b.weight > 0 {
			r.weights[k] = distuv.Gamma{Alpha: groups * b.weight, Beta: 1, Src: source}.Rand()
		}
	}
	r.total = numeric.Sum(r.weights)
	numeric.Normalise(r.weights)
	for k, b := range bins {
		r.mean += (r.weights[k] - b.weight) * b.middle()
	}
	return r
}
