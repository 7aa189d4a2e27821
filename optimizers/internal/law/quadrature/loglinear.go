package quadrature

import (
	"math"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/vector"
	"github.com/ranef-project/ranef/optimizers/internal/kernel"
)

// This file is the fast path for a log-linear response with several terms. Let a node be t = (r, s), where
// s is its last coordinate. If the effects add d_i′r + c_i·s to row i's predictor at the mode, its mean there is
//
//	μ_i = exp(η_i + c_i·s) · exp(d_i′r).
//
// The rule pairs every r with every s. So a row needs only the exponentials of each, and the
// sums over rows and nodes are products of matrices with a column for each r.

// grid is a product rule, split in that way. The columns that pad it have no weight.
type grid struct {
	// along holds each s, and logWeights what it adds to a node's log weight.
	along, logWeights []float64
	// across has a row for each of 1, t and tt′ at s = 0, and then one for the rest of the log weight.
	across []float64
	// rows is the length of the longest group.
	width, rows int
}

// newGrid takes the rule with that many nodes for each term. It returns nil where a group would need too much room.
func newGrid(data *core.Data, rule []node, nodes int) *grid {
	const (
		// weightless is a log weight whose exponential is zero, whatever is added to it.
		weightless = -1e300
		// mostCells is that of a group's rows by the columns. The room is then a few tens of megabytes.
		mostCells = 1 << 20
	)
	q := len(data.Random)
	count, powers := len(rule)/nodes, 1+q+q*q
	g := &grid{width: kernel.Pad(count)}
	for j, end := range data.Start[1:] {
		g.rows = max(g.rows, end-data.Start[j])
	}
	if g.rows*g.width > mostCells {
		return nil
	}
	for k := 0; k < len(rule); k += count {
		g.along, g.logWeights = append(g.along, rule[k].powers[q]), append(g.logWeights, rule[k].logWeight-rule[0].logWeight)
	}
	g.across = make([]float64, (powers+1)*g.width)
	for k := range g.width {
		column := make([]float64, powers+1)
		column[0], column[powers] = 1, weightless
		if k < count {
			t := column[1 : 1+q]
			copy(t, rule[k].powers[1:q])
			numeric.AddOuter(column[1+q:], 1, t, t)
			column[powers] = rule[k].logWeight
		}
		for row, value := range column {
			g.across[row*g.width+k] = value
		}
	}
	return g
}

// logLinearSums sums over the nodes of one group at a time.
type logLinearSums struct {
	*worker
	kernel kernel.Kernel
	// exponent·(1, t, tt′, the log weight) is the log of a node's weight, but for −Σ μ_i.
	exponent []float64
	// directions has each d_i′. factors has the rows 1, s and s², then exp(η_i + c_i·s) for each row, then those times s.
	directions, factors, coefficients []float64
	// features has the rows 1 and r, then exponent's value at s = 0, then exp(d_i′r) for each row.
	features []float64
	// weights has a row for each s, and products is factors times weights. sums is that times (1, r).
	weights, products, sums []float64
}

// leadingFactors is the number of the rows of factors that hold powers of s.
const leadingFactors = 3

func newLogLinearSums(w *worker) *logLinearSums {
	q, rows, nodes, width := w.q, w.grid.rows, len(w.grid.along), w.grid.width
	factors := leadingFactors + 2*rows
	s := &logLinearSums{
		worker: w, kernel: kernel.Choose(w.portable), exponent: make([]float64, 2+q+q*q),
		directions: make([]float64, rows*(q-1)), factors: make([]float64, factors*nodes+kernel.Lanes), coefficients: make([]float64, nodes*(q+1+rows)),
		features: make([]float64, (q+1+rows)*width), weights: make([]float64, nodes*width),
		products: make([]float64, factors*width), sums: make([]float64, factors*q),
	}
	copy(s.features, w.grid.across[:q*width])
	for a, along := range w.grid.along {
		s.factors[a], s.factors[nodes+a], s.factors[2*nodes+a] = 1, along, along*along
	}
	return s
}

func (s *logLinearSums) integrate(j int) bool {
	g := &s.groups[j]
	if !s.load(g) {
		return false
	}
	q, rows, nodes, width := s.q, g.to-g.from, len(s.grid.along), s.grid.width
	s.weigh(rows)
	count := leadingFactors
	if s.posteriors == nil {
		count += 2 * rows
		means := s.factors[leadingFactors*nodes:]
		for i := range rows {
			mean, product := means[i*nodes:][:nodes], means[(rows+i)*nodes:][:nodes]
			for a, along := range s.grid.along {
				product[a] = along * mean[a]
			}
		}
	}
	s.kernel.Scores(s.products, s.factors, s.weights, count, nodes, width)
	if s.posteriors == nil {
		means := s.products[leadingFactors*width:]
		s.kernel.Multiply(means, means, s.features[(q+1)*width:], 2, rows*width)
	}
	clear(s.sums[:count*q])
	s.kernel.Gather(s.sums, s.products, s.features, count, q, width)
	s.writePowers(g)
	if s.posteriors == nil {
		s.writeScores(g)
	}
	return true
}

// load takes a group in hand, with the exponentials of its rows. It reports false if one might overflow.
func (s *logLinearSums) load(g *group) bool {
	// largest is a safe margin below half the log of the largest float64.
	const largest = 250
	q, rows, nodes, width := s.q, g.to-g.from, len(s.grid.along), s.grid.width
	g.transform(s.direction, s.v, g.spread)
	y, etas, means := g.of(s.data.Y[s.first:]), g.of(s.atMode.Eta), s.factors[leadingFactors*nodes:]
	copy(s.exponent, g.exponent)
	s.exponent[0] += numeric.Dot(y, etas)
	s.exponent[len(g.exponent)] = 1
	for i, eta := range etas {
		squares := 0.0
		for u, column := range s.direction {
			direction := column[g.from+i]
			s.exponent[1+u] += y[i] * direction
			squares += direction * direction
			if u < q-1 {
				s.directions[i*(q-1)+u] = direction
			}
		}
		if !(math.Abs(eta)+math.Sqrt(squares)*s.radius < largest) {
			return false
		}
		slope, logs := s.direction[q-1][g.from+i], means[i*nodes:][:nodes]
		for a, along := range s.grid.along {
			logs[a] = eta + slope*along
		}
	}
	// The padding only lets whole vectors be taken.
	means = means[:kernel.Pad(rows*nodes)]
	clear(means[rows*nodes:])
	vector.Exp(means, means, s.portable)
	ratios := s.features[(q+1)*width:][:rows*width]
	s.kernel.Scores(ratios, s.directions, s.features[width:], rows, q-1, width)
	vector.Exp(ratios, ratios, s.portable)
	return true
}

// weigh fills weights.
func (s *logLinearSums) weigh(rows int) {
	q, nodes, width, features := s.q, len(s.grid.along), s.grid.width, s.q+1+rows
	s.kernel.Scores(s.features[q*width:], s.exponent, s.grid.across, 1, len(s.exponent), width)
	linear, quadratic, means := s.exponent[q], numeric.Row(s.exponent[1+q:], q-1, q), s.factors[leadingFactors*nodes:]
	for a, along := range s.grid.along {
		coefficients := numeric.Row(s.coefficients, a, features)
		coefficients[0], coefficients[q] = s.grid.logWeights[a]+along*(linear+along*quadratic[q-1]), 1
		for u, cross := range quadratic[:q-1] {
			coefficients[1+u] = 2 * along * cross
		}
		ofRows := coefficients[q+1:]
		for i := range ofRows {
			ofRows[i] = -means[i*nodes+a]
		}
	}
	s.kernel.Scores(s.weights, s.coefficients, s.features, nodes, features, width)
	vector.Exp(s.weights, s.weights, s.portable)
}

// writePowers writes the sums of 1, t and tt′.
func (s *logLinearSums) writePowers(g *group) {
	q, last := s.q, s.q-1
	s.kernel.Gather(g.powers, s.products, s.grid.across, 1, len(g.powers), s.grid.width)
	second := g.powers[1+q:]
	g.powers[1+last], second[last*q+last] = s.sums[q], s.sums[2*q]
	for u, sum := range s.sums[q+1 : 2*q] {
		second[last*q+u], second[u*q+last] = sum, sum
	}
}

// writeScores writes those of the rows' scores, y − μ.
func (s *logLinearSums) writeScores(g *group) {
	q, rows := s.q, g.to-g.from
	means, moment := s.sums[leadingFactors*q:], s.vector
	for i, y := range g.of(s.data.Y[s.first:]) {
		s.moments[0][g.from+i] = y*g.powers[0] - means[i*q]
		for u := range q - 1 {
			moment[u] = y*g.powers[1+u] - means[i*q+1+u]
		}
		moment[q-1] = y*g.powers[q] - means[(rows+i)*q]
		numeric.AddOuter(g.scoreMoments, 1, numeric.Row(s.data.Z, s.first+g.from+i, q), moment)
	}
}
