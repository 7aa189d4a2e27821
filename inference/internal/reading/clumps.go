package reading

import (
	"cmp"
	"fmt"
	"math"
	"slices"
)

// The effects on a term lie in clear clumps if all of these hold.
const (
	// clearLead is the least by which the fit's AIC must beat the normal model's. A lead
	// of 10 is commonly read as leaving the other model no support.
	clearLead = 10
	// mostClumps is the most that are looked for: many narrow clumps are a sketch of a smooth law.
	mostClumps = 5
	// fewestGroups is the least that a clump must hold, so that a few outliers are not one.
	fewestGroups = 4
	// tightness/m² bounds the share of the variance that lies within m clumps. Cut into
	// m pieces, a uniform law keeps 1/m², and a normal law more.
	tightness = 0.6
	// certainty is the least mean posterior probability of a group's likeliest clump. With
	// few rows a group, a smooth law is also fitted by two or three masses.
	certainty = 0.9
)

// ClumpsNote says that a bootstrap of groups can beat anchored intervals, where the effects lie in clear clumps.
func (f Fit) ClumpsNote() string {
	resampled := f.Bootstrap != nil && f.Bootstrap.Kind == "groups"
	if f.Errors != "anchored" || resampled {
		return ""
	}
	term, count := f.clearClumps()
	if count == 0 {
		return ""
	}
	return fmt.Sprintf("The effects on %s lie in %d clear clumps, where anchored intervals are cautious: "+
		"a bootstrap of groups can be narrower (--bootstrap '{replicates: 1000, kind: groups}').", term, count)
}

// clearClumps returns the first random term whose effects lie in clear clumps, and their number. That is 0 if there is none.
func (f Fit) clearClumps() (term string, count int) {
	if f.Normal == nil || f.Normal.AIC-f.Criteria["aic"] < clearLead {
		return "", 0
	}
	for index, name := range f.Solution.Data().Random {
		clumps := f.tightClumps(index)
		if clumps != nil && f.certaintyOf(clumps) >= certainty {
			return name, len(clumps)
		}
	}
	return "", 0
}

// clump is a set of support points, with their weight and their mean on one term.
type clump struct {
	points       []int
	weight, mean float64
}

// tightClumps merges neighbouring support points along a term, cheapest first (Ward,
// 1963). It returns the fewest clumps that are tight and large enough, or nil.
func (f Fit) tightClumps(term int) []clump {
	data := f.Solution.Data()
	q := len(data.Random)
	var clumps []clump
	for k, weight := range f.Solution.Weights {
		if weight > 0 {
			clumps = append(clumps, clump{points: []int{k}, weight: weight, mean: f.Solution.At[k*q+term]})
		}
	}
	slices.SortFunc(clumps, func(a, b clump) int { return cmp.Compare(a.mean, b.mean) })
	variance := f.Solution.Parameters.Covariance[term*q+term]
	isSmall := func(c clump) bool { return math.Round(c.weight*float64(len(data.Groups))) < fewestGroups }

	var found []clump
	within := 0.0
	for m := len(clumps); m >= 2; m-- {
		if m <= mostClumps && within < variance*tightness/float64(m*m) && !slices.ContainsFunc(clumps, isSmall) {
			found = clumps
		}
		var cost float64
		clumps, cost = mergeCheapest(clumps)
		within += cost
	}
	return found
}

// mergeCheapest returns the clumps with two neighbours made one, and the variance that this loses.
func mergeCheapest(clumps []clump) (fewer []clump, cost float64) {
	first := 0
	cost = math.Inf(1)
	for i := range len(clumps) - 1 {
		a, b := clumps[i], clumps[i+1]
		lost := a.weight * b.weight / (a.weight + b.weight) * (a.mean - b.mean) * (a.mean - b.mean)
		if lost < cost {
			first, cost = i, lost
		}
	}
	a, b := clumps[first], clumps[first+1]
	weight := a.weight + b.weight
	merged := clump{points: slices.Concat(a.points, b.points), weight: weight, mean: (a.weight*a.mean + b.weight*b.mean) / weight}
	return slices.Concat(clumps[:first], []clump{merged}, clumps[first+2:]), cost
}

// certaintyOf is the mean, over the groups, of the posterior probability of the likeliest
// clump. It is 0 if the posteriors cannot be had, since the advice can be done without.
func (f Fit) certaintyOf(clumps []clump) float64 {
	posteriors, err := f.Solution.Posteriors()
	if err != nil {
		return 0
	}
	total := 0.0
	for probabilities := range slices.Chunk(posteriors.Probabilities, len(f.Solution.Weights)) {
		likeliest := 0.0
		for _, c := range clumps {
			probability := 0.0
			for _, k := range c.points {
				probability += probabilities[k]
			}
			likeliest = max(likeliest, probability)
		}
		total += likeliest
	}
	return total / float64(len(f.Solution.Data().Groups))
}
