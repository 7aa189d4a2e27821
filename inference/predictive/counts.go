package predictive

import (
	"math"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/vector"
)

// countTable keeps a count's distribution function on lattices of η. That function is dear, and
// smooth in η, and many rows ask for it at the same few counts.
type countTable struct {
	tiles map[countTile]tileByCount
	// size counts the values of tiles' maps.
	size int
	// weights holds a row's belief, as weights on the tiles that it covers.
	weights []float64
	covered []tileByCount
}

const tileLength = 32

// countTile has the nodes η = (tileLength·place + k)·2^exponent.
type countTile struct{ exponent, place int32 }

// tileByCount holds the distribution function on a tile, at each count that has been asked for.
type tileByCount map[int64]*[tileLength]float64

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
	if t.tiles == nil || t.size > mostTiles {
		t.tiles, t.size = map[countTile]tileByCount{}, 0
	}
	t.covered = t.covered[:0]
	for place := first; place <= last; place++ {
		t.covered = append(t.covered, t.tile(countTile{int32(exponent), int32(place)}))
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
		for k, byCount := range t.covered {
			tile := byCount[int64(y)]
			if tile == nil {
				tile = new([tileLength]float64)
				for i := range tile {
					tile[i] = o.law.CDF(o.Phi, y, float64(tileLength*(int(first)+k)+i)*step, 1)
				}
				byCount[int64(y)] = tile
				t.size++
			}
			probability += vector.Dot(tile[:], t.weights[k*tileLength:])
		}
		return probability
	}
}

func (t *countTable) tile(key countTile) tileByCount {
	byCount := t.tiles[key]
	if byCount == nil {
		byCount = tileByCount{}
		t.tiles[key] = byCount
	}
	return byCount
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
