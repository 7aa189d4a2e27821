package quadrature

import (
	"cmp"
	"encoding/binary"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/vector"
	"github.com/ranef-project/ranef/optimizers/internal/kernel"
)

// This file is the fast path for a multinomial logit, whose many effects need many nodes. If row i has
// the probabilities a_ik at the mode, and the effects add d_k′t to category k's predictor, then at a node
//
//	p_ik = a_ik exp(d_k′t) / T_i,   T_i = Σ_k a_ik exp(d_k′t).
//
// Rows with the same z share the exponentials, and the rest is products of matrices with a column for each node.

// softmaxer is a response whose rows are those of a multinomial logit, as [core.Data.Pairs] makes them.
type softmaxer interface{ Softmax() }

// batchNodes is the number of nodes that are taken at once. A small group's matrices then stay in the cache.
const batchNodes = 8 * kernel.Lanes

// batch is a run of a rule's nodes. Those that pad the last lie at zero, and have no weight.
type batch struct {
	// features has a row of ones, and one for each coordinate of t.
	features, weights []float64
}

func newBatches(rule []node, q int) (batches []batch) {
	for nodes := range slices.Chunk(rule, batchNodes) {
		width := kernel.Pad(len(nodes))
		b := batch{make([]float64, (1+q)*width), make([]float64, width)}
		for k := range width {
			b.features[k] = 1
		}
		for k, node := range nodes {
			b.weights[k] = math.Exp(node.logWeight)
			for u, power := range node.powers[:1+q] {
				b.features[u*width+k] = power
			}
		}
		batches = append(batches, b)
	}
	return batches
}

// pattern is the rows of a group that have the same z.
type pattern struct {
	// design has a row of q for each category: what its predictor takes of the effects, less what the first one's does.
	design []float64
	// firsts holds where each row's pairs start in the group. categories has, for each row, the place
	// in design of its own category and then of each rival.
	firsts, categories []int
}

// findPatterns returns those of each group. Pairs do not say which category is which, so the
// categories stand in the order of their designs.
func findPatterns(data *core.Data, traits core.ResponseTraits) [][]pattern {
	q, categories := len(data.Random), traits.Predictors+1
	groups := make([][]pattern, len(data.Start)-1)
	centred, keys, order := make([]float64, categories*q), make([]string, categories), make([]int, categories)
	for j := range groups {
		places := map[string]int{}
		for first := data.Start[j]; first < data.Start[j+1]; first += traits.Width() {
			centreDesigns(centred, data.Z[first*q:][:traits.Predictors*q], q)
			for k := range keys {
				keys[k], order[k] = keyOf(numeric.Row(centred, k, q)), k
			}
			slices.SortFunc(order, func(a, b int) int { return cmp.Compare(keys[a], keys[b]) })
			slices.Sort(keys)
			key := strings.Join(keys, "")
			if _, found := places[key]; !found {
				var p pattern
				for _, k := range order {
					p.design = append(p.design, floats.SubTo(make([]float64, q), numeric.Row(centred, k, q), numeric.Row(centred, order[0], q))...)
				}
				places[key] = len(groups[j])
				groups[j] = append(groups[j], p)
			}
			p := &groups[j][places[key]]
			p.firsts = append(p.firsts, first-data.Start[j])
			for k := range categories {
				p.categories = append(p.categories, slices.Index(order, k))
			}
		}
	}
	return groups
}

// keyOf returns a text that is the same for designs that differ only by rounding. The few
// that still get different ones only lose their share in the work.
func keyOf(design []float64) string {
	const scale = 1 << 40
	var key []byte
	for _, value := range design {
		key = binary.AppendVarint(key, int64(math.Round(value*scale)))
	}
	return string(key)
}

// centreDesigns writes those of a row's own category and its rivals, from those of their contrasts.
func centreDesigns(centred, contrasts []float64, q int) {
	own := centred[:q]
	clear(own)
	for contrast := range slices.Chunk(contrasts, q) {
		numeric.AddScaled(own, float64(q)/float64(len(centred)), contrast)
	}
	for at, value := range contrasts {
		centred[q+at] = own[at%q] - value
	}
}

// softmaxSums sums over the nodes of one group at a time. Its matrices stack those of the patterns.
type softmaxSums struct {
	*worker
	kernel     kernel.Kernel
	categories int
	patterns   []pattern
	// directions has each d_k′, and atModes each a_i′. byCategory holds each pattern's part of atModes, transposed.
	directions, atModes, byCategory []float64
	// effects is [m S], and linear the coefficients of 1 and t in the exponent of a node's weight.
	effects, linear []float64
	// run is the most T_i that can be multiplied with no risk of overflow.
	run int

	// The next have a column for each node of a batch.
	odds, totals, shares, room, logs, product []float64
	// These are sums over the nodes: of p_ik/a_ik, of each pattern's Σ_i p_ik t, and of (1, t)(1, t)′.
	ratios, shareMoments, moments []float64
}

func newSoftmaxSums(w *worker) *softmaxSums {
	q, categories := w.q, w.predictors+1
	return &softmaxSums{
		worker: w, kernel: kernel.Choose(w.portable), categories: categories,
		shares: make([]float64, categories*batchNodes), room: make([]float64, (1+q)*batchNodes),
		logs: make([]float64, batchNodes), product: make([]float64, batchNodes),
	}
}

func (s *softmaxSums) integrate(j int) bool {
	g := &s.groups[j]
	s.patterns = s.worker.patterns[s.block.First+j]
	s.load(g)
	if s.run < 1 {
		return false
	}
	for _, b := range s.batches {
		weights := s.weigh(b)
		width := len(weights)
		s.kernel.Multiply(s.room, b.features, weights, 1+s.q, width)
		s.kernel.Gather(s.moments, s.room, b.features, 1+s.q, 1+s.q, width)
		if s.posteriors == nil {
			s.addShares(b, weights)
		}
	}
	copy(g.powers, s.moments[:1+s.q])
	for u := range s.q {
		copy(g.powers[1+s.q+u*s.q:], numeric.Row(s.moments, 1+u, 1+s.q)[1:])
	}
	if s.posteriors == nil {
		s.writeScores(g)
	}
	return true
}

// load takes a group in hand.
func (s *softmaxSums) load(g *group) {
	// largest is a safe margin below the log of the largest float64.
	const largest = 600
	q, categories, rows := s.q, s.categories, (g.to-g.from)/s.width
	s.directions, s.shareMoments = numeric.Zeros(s.directions, len(s.patterns)*categories*q), numeric.Zeros(s.shareMoments, len(s.patterns)*categories*q)
	s.atModes, s.ratios = numeric.Zeros(s.atModes, rows*categories), numeric.Zeros(s.ratios, rows*categories)
	s.odds, s.totals = slices.Grow(s.odds[:0], len(s.patterns)*categories*batchNodes), slices.Grow(s.totals[:0], rows*batchNodes)
	s.byCategory, s.effects, s.linear, s.moments = s.byCategory[:0], s.effects[:0], numeric.Zeros(s.linear, 1+q), numeric.Zeros(s.moments, (1+q)*(1+q))
	for u, mode := range g.mode {
		s.effects = append(append(s.effects, mode), numeric.Row(g.spread, u, q)...)
	}
	s.linear[0] = numeric.Dot(g.mode, g.mode) / 2

	numeric.Mul(s.reach, s.factor, g.spread, q, q, q)
	atModes, logs, scores := s.atModes, g.of(s.atMode.LogDensity), g.of(s.atMode.Score)
	for at, p := range s.patterns {
		directions := numeric.Row(s.directions, at, categories*q)
		numeric.Mul(directions, p.design, s.reach, categories, q, q)
		for i, first := range p.firsts {
			places, probabilities := p.categories[i*categories:][:categories], numeric.Row(atModes, i, categories)
			probabilities[places[0]] = math.Exp(logs[first])
			for rival, place := range places[1:] {
				probabilities[place] = scores[first+rival]
			}
			numeric.AddScaled(s.linear[1:], 1, numeric.Row(directions, places[0], q))
		}
		for k := range categories {
			for i := range p.firsts {
				s.byCategory = append(s.byCategory, atModes[i*categories+k])
			}
		}
		atModes = atModes[len(p.firsts)*categories:]
	}
	furthest := 1.0
	for direction := range slices.Chunk(s.directions, q) {
		furthest = max(furthest, numeric.Norm(direction)*s.radius)
	}
	s.run = 0
	if furthest < largest {
		s.run = int(largest / furthest)
	}
}

// weigh fills odds with exp(d_k′t) and totals with T_i, and returns the weights of a batch's nodes.
func (s *softmaxSums) weigh(b batch) []float64 {
	q, categories, width := s.q, s.categories, len(b.weights)
	s.odds, s.totals = s.odds[:len(s.patterns)*categories*width], s.totals[:len(s.atModes)/categories*width]
	row := 0
	for at, p := range s.patterns {
		odds := numeric.Row(s.odds, at, categories*width)
		copy(odds, b.features[:width])
		s.kernel.Scores(odds[width:], s.directions[(at*categories+1)*q:], b.features[width:], categories-1, q, width)
		vector.Exp(odds[width:], odds[width:], s.portable)
		s.kernel.Scores(s.totals[row*width:], s.atModes[row*categories:], odds, len(p.firsts), categories, width)
		row += len(p.firsts)
	}

	logs, product := s.logs[:width], s.product[:width]
	s.kernel.Scores(logs, s.linear, b.features, 1, 1+q, width)
	s.kernel.Scores(s.room, s.effects, b.features, q, 1+q, width)
	s.kernel.Weigh(s.room, s.room, product, q, width)
	floats.AddScaled(logs, -0.5, product)
	for run := range slices.Chunk(s.totals, s.run*width) {
		copy(product, run)
		for totals := range slices.Chunk(run[width:], width) {
			s.kernel.Multiply(product, product, totals, 1, width)
		}
		vector.Log(product, product, s.portable)
		floats.AddScaled(logs, -1, product)
	}
	vector.Exp(logs, logs, s.portable)
	s.kernel.Multiply(logs, logs, b.weights, 1, width)
	return logs
}

// addShares adds a batch's part of ratios and shareMoments. It spoils totals.
func (s *softmaxSums) addShares(b batch, weights []float64) {
	q, categories, width := s.q, s.categories, len(weights)
	s.kernel.DivideInto(s.totals, weights, len(s.totals)/width, width)
	row := 0
	for at, p := range s.patterns {
		rows, odds, inverses := len(p.firsts), s.odds[at*categories*width:], s.totals[row*width:]
		s.kernel.Gather(s.ratios[row*categories:], inverses, odds, rows, categories, width)
		s.kernel.Scores(s.shares, s.byCategory[row*categories:], inverses, categories, rows, width)
		s.kernel.Multiply(s.shares, s.shares, odds, 1, categories*width)
		s.kernel.Gather(s.shareMoments[at*categories*q:], s.shares, b.features[width:], categories, q, width)
		row += rows
	}
}

// writeScores turns those into the sums of the pairs' scores. A rival's score is its probability.
func (s *softmaxSums) writeScores(g *group) {
	q, categories, row := s.q, s.categories, 0
	scores := g.of(s.worker.moments[0])
	for at, p := range s.patterns {
		for i, first := range p.firsts {
			places := p.categories[i*categories:][:categories]
			for rival, place := range places[1:] {
				scores[first+rival] = s.atModes[row*categories+place] * s.ratios[row*categories+place]
			}
			numeric.AddOuter(g.scoreMoments, 1, numeric.Row(p.design, places[0], q), g.powers[1:1+q])
			row++
		}
		for k := range categories {
			numeric.AddOuter(g.scoreMoments, -1, numeric.Row(p.design, k, q), numeric.Row(s.shareMoments, at*categories+k, q))
		}
	}
}
