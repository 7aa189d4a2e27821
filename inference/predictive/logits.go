package predictive

import (
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distmv"
	"gonum.org/v1/gonum/stat/samplemv"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers/posterior"
)

// normalLogits is the law of each row's logits, where a nominal response has several terms. It is taken as normal.
type normalLogits struct {
	// means has the logits of all the categories for each row, and roots the root of the
	// covariance of those after the first.
	means, roots [][]float64
	// points holds standard normal ones that are evenly spread.
	points []float64
}

func newNormalLogits(rows, categories int) *normalLogits {
	// These give a probability to about three decimals.
	const count = 2048
	size := categories - 1
	points := mat.NewDense(count, size, nil)
	standard, _ := distmv.NewNormal(make([]float64, size), mat.NewSymDense(size, numeric.Identity(size)), nil)
	samplemv.Halton{Kind: samplemv.Owen, Q: standard, Src: numeric.NewRand(0)}.Sample(points)
	return &normalLogits{means: make([][]float64, rows), roots: make([][]float64, rows), points: points.RawMatrix().Data}
}

// describeLogits finds the law of row i's, given terms whose levels index some means. joint may be nil.
func (j *conditionedTerms) describeLogits(i int, terms []core.Term, means [][]float64, joint *posterior.Joint) {
	size, known := len(j.data.Categories)-1, *j.data
	known.Further = terms
	j.logits.means[i] = make([]float64, 1+size)
	known.CategoryLogits(j.logits.means[i], i, j.Beta, nil, means...)

	// variance returns that of the sum of two categories' logits, or of one's if they are the same.
	variance := func(k, l int) (sum float64) {
		levels, z := make([]int32, len(terms)), make([][]float64, len(terms))
		for t, term := range terms {
			q := len(term.Random)
			levels[t], z[t] = term.Level[i], slices.Clone(numeric.Row(term.Z, i, q))
			for c := range q {
				if category := c / (q / size); category != k && category != l {
					z[t][c] = 0
				}
			}
			if levels[t] == core.NoLevel {
				sum += numeric.QuadraticForm(z[t], j.evidence.Covariances[t])
			}
		}
		if joint != nil {
			sum += joint.Variance(levels, z)
		}
		return sum
	}
	covariance := make([]float64, size*size)
	for k := range size {
		covariance[k*size+k] = variance(k, k)
		for l := range k {
			covariance[k*size+l] = (variance(k, l) - covariance[k*size+k] - covariance[l*size+l]) / 2
		}
	}
	numeric.Mirror(covariance, size)
	j.logits.roots[i] = numeric.Root(covariance)
}

// at writes row i's probabilities at a standard normal point.
func (n *normalLogits) at(probabilities []float64, i int, point []float64) {
	probabilities[0] = 0
	numeric.MulVec(probabilities[1:], n.roots[i], point)
	numeric.AddScaled(probabilities, 1, n.means[i])
	numeric.Softmax(probabilities)
}

// average writes row i's mean probabilities.
func (n *normalLogits) average(probabilities []float64, i int) {
	size, given := len(probabilities)-1, make([]float64, len(probabilities))
	for point := range slices.Chunk(n.points, size) {
		n.at(given, i, point)
		numeric.AddScaled(probabilities, float64(size)/float64(len(n.points)), given)
	}
}

// draw writes row i's probabilities at a random point.
func (n *normalLogits) draw(probabilities []float64, i int, random *rand.Rand) {
	size := len(probabilities) - 1
	n.at(probabilities, i, numeric.Row(n.points, random.IntN(len(n.points)/size), size))
}
