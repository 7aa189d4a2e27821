package predictive

import (
	"math"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/vector"
)

// countTable keeps a count's distribution function on lattices of η. That function is dear, and
// smooth in η, and many rows ask for it at the same few counts.
type countTable struct {
	tiles map[countTile]*[tileLength]float64
	// weights holds a row's belief, as weights on the lattice from tile first on.
	weights []float64
}

const tileLength = 32

// countTile has the nodes η = (tileLength·place + k)·2^exponent.
type countTile struct {
	y               int64
	exponent, place int32
}

// tabulates says that the row in hand is a count whose law depends on η alone.
func (o *distribution) tabulates() bool {
	return o.ResponseTraits.Discrete && o.link == core.LogLink && o.data.Predictors == nil && o.trials == 1
}

// countNoise returns such a count's standard deviation on the scale of η, or 1 if that is less.
func (o *distribution) countNoise(eta float64) float64 {
	return min(math.Sqrt(o.law.Variance(o.Phi, eta, 1))/math.Exp(eta), 1)
}

// tabulatedCDF returns the distribution function of the nodes' mixture, or nil where the table would not serve.
// Each node's weight goes to the six nearest on a lattice, by Lagrange's coefficients. With eight steps to a
// count's standard deviation on the scale of η, that is good to 1e-7.
func (o *distribution) tabulatedCDF() func(y float64) float64 {
	const stepsToSD, mostTiles = 8, 1 << 16
	// A lattice is worth its look-ups if it has no more than this many entries for a node.
	const mostPerNode = 16
	low, high := math.Inf(1), math.Inf(-1)
	for _, n := range o.nodes {
		if math.IsNaN(n.eta) {
			return nil
		}
		if n.eta < low {
			low = n.eta
		}
		if n.eta > high {
			high = n.eta
		}
	}
	_, exponent := math.Frexp(o.countNoise(high) / stepsToSD)
	step := math.Ldexp(1, exponent-1)
	first, last := math.Floor((low/step-2)/tileLength), math.Floor((high/step+3)/tileLength)
	if length := (last - first + 1) * tileLength; !(length < mostPerNode*float64(len(o.nodes)) && step < 1 && math.Abs(first) < math.MaxInt32/2) {
		return nil
	}
	t := o.counts
	if t.tiles == nil || len(t.tiles) > mostTiles {
		t.tiles = map[countTile]*[tileLength]float64{}
	}
	t.weights = append(t.weights[:0], make([]float64, int(last-first+1)*tileLength)...)
	perUnit := 1 / step
	for _, n := range o.nodes {
		place := n.eta*perUnit - first*tileLength
		below := int(place)
		spreadWeight(t.weights[below-2:], place-float64(below), n.weight)
	}
	return func(y float64) (probability float64) {
		if y < 0 {
			return 0
		}
		y = min(y, math.MaxInt64/2)
		for k := range len(t.weights) / tileLength {
			key := countTile{int64(y), int32(exponent), int32(first) + int32(k)}
			tile := t.tiles[key]
			if tile == nil {
				tile = new([tileLength]float64)
				for i := range tile {
					tile[i] = o.law.CDF(o.Phi, y, float64(tileLength*int(key.place)+i)*step, 1)
				}
				t.tiles[key] = tile
			}
			probability += vector.Dot(tile[:], t.weights[k*tileLength:])
		}
		return probability
	}
}

// spreadWeight shares out the weight of a point x, between 0 and 1, among the nodes from −2 to 3.
func spreadWeight(weights []float64, x, weight float64) {
	outer, middle, inner := (x+2)*(x-3), (x+1)*(x-2), x*(x-1)
	far, mid, near := weight*(1.0/120)*middle*inner, weight*(1.0/24)*outer*inner, weight*(1.0/12)*outer*middle
	weights[0] -= far * (x - 3)
	weights[1] += mid * (x - 2)
	weights[2] -= near * (x - 1)
	weights[3] += near * x
	weights[4] -= mid * (x + 1)
	weights[5] += far * (x + 2)
}
