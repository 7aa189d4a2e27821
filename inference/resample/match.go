package resample

import (
	"math"
	"slices"
	"sync"

	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/inference/internal/bound"
	"github.com/ranef-project/ranef/inference/internal/result"
	"github.com/ranef-project/ranef/optimizers"
)

// matcher lays out a replicate's parameters as a fit's estimates. It first gives the
// masses the order, and the images under their symmetries, nearest to the fit's.
type matcher struct {
	terms result.Layout
	// own holds the fit's values, and masses its number of masses.
	own    []float64
	masses int
	// at holds the fit's masses, maps their images, and squares the mean of zz′.
	at, squares []float64
	maps        [][]float64

	lock  sync.Mutex
	model *bound.Model
	// classes is the fit, if it has latent classes. Nothing else is then set.
	classes *optimizers.Solution
}

func newMatcher(s *optimizers.Solution) (*matcher, error) {
	if s.Model.Classes != nil {
		return &matcher{classes: s}, nil
	}
	model, err := bound.New(s.InEffect(), s.Parameters, s.Data().Random)
	if err != nil {
		return nil, err
	}
	m := &matcher{terms: result.LayoutOf(s), own: result.LayoutOf(s).Values(result.Reported(s, result.FindBoundary(s))), masses: s.Masses, model: model}
	if !model.Traits.Movable {
		return m, nil
	}
	m.at, m.squares = make([]float64, s.Masses*model.Q), result.MeanSquares(s.Data().Pairs().Z, model.Q)
	model.Law.Masses(model.Theta, m.at, make([]float64, s.Masses))
	m.maps = append([][]float64{numeric.Identity(model.Q)}, model.Traits.Symmetries...)
	for _, link := range model.Traits.Links {
		if link.Mass == 0 && len(model.Traits.Symmetries) > 0 {
			m.maps = append(m.maps, link.Map)
		}
	}
	return m, model.Law.Err()
}

func (m *matcher) values(refit *optimizers.Solution) (values []*float64, err error) {
	if m.classes != nil {
		return classValues(m.classes, refit)
	}
	p := result.Reported(refit, result.FindBoundary(refit))
	switch {
	case refit.Masses != m.masses:
		p.Family = slices.Repeat([]float64{math.NaN()}, len(m.terms.Family))
	case m.at != nil:
		p.Family, err = m.match(p.Family)
		if err != nil {
			return nil, err
		}
	}
	for i, value := range m.terms.Values(p) {
		if numeric.Finite(m.own[i]) {
			values = append(values, result.Finite(value))
		}
	}
	if m.terms.Ordered {
		// The fit's estimates have no intercept.
		values = values[1:]
	}
	return values, nil
}

// match returns the family's values with the masses rearranged.
func (m *matcher) match(values []float64) ([]float64, error) {
	m.lock.Lock()
	defer m.lock.Unlock()
	law, g, q := m.model.Law, m.masses, m.model.Q
	theta, at, weights := m.model.Traits.NewTheta(), make([]float64, g*q), make([]float64, g)
	if law.Restore(values, theta) != nil {
		return slices.Repeat([]float64{math.NaN()}, len(values)), law.Err()
	}
	law.Masses(theta, at, weights)
	costs, image := make([]float64, g*g), make([]float64, q)
	for i := range costs {
		costs[i] = m.nearest(image, numeric.Row(at, i%g, q), numeric.Row(m.at, i/g, q))
	}
	newAt, newWeights := make([]float64, g*q), make([]float64, g)
	for i, k := range assign(costs, g) {
		m.nearest(numeric.Row(newAt, i, q), numeric.Row(at, k, q), numeric.Row(m.at, i, q))
		newWeights[i] = weights[k]
	}
	placed, matched := m.model.Traits.NewTheta(), make([]float64, len(values))
	law.Place(theta, newAt, newWeights, placed)
	law.Values(placed, matched)
	return matched, law.Err()
}

// nearest writes the image of a mass that is nearest to a target. It returns the mean
// square of the difference that they make to the rows' linear predictors.
func (m *matcher) nearest(best, mass, target []float64) float64 {
	q := len(mass)
	least, scratch := math.MaxFloat64/1e6, make([]float64, 3*q)
	image, difference, product := numeric.Row(scratch, 0, q), numeric.Row(scratch, 1, q), numeric.Row(scratch, 2, q)
	copy(best, mass)
	for _, a := range m.maps {
		numeric.MulVec(image, a, mass)
		copy(difference, image)
		numeric.AddScaled(difference, -1, target)
		numeric.MulVec(product, m.squares, difference)
		if distance := numeric.Dot(difference, product); distance < least {
			least = distance
			copy(best, image)
		}
	}
	return least
}

// assign returns the column for each row of n×n finite costs that makes their total
// least. It is the Hungarian method, which adds one row at a time along a shortest path.
func assign(costs []float64, n int) []int {
	// Column n is where each path starts.
	owner, previous := slices.Repeat([]int{-1}, n+1), make([]int, n+1)
	rowPrice, columnPrice := make([]float64, n), make([]float64, n+1)
	for r := range n {
		distance, visited := slices.Repeat([]float64{math.Inf(1)}, n+1), make([]bool, n+1)
		column := n
		owner[column] = r
		for owner[column] >= 0 {
			visited[column] = true
			from, next := owner[column], -1
			for c := range n {
				if visited[c] {
					continue
				}
				if reduced := costs[from*n+c] - rowPrice[from] - columnPrice[c]; reduced < distance[c] {
					distance[c], previous[c] = reduced, column
				}
				if next < 0 || distance[c] < distance[next] {
					next = c
				}
			}
			gain := distance[next]
			for c, seen := range visited {
				if seen {
					rowPrice[owner[c]] += gain
					columnPrice[c] -= gain
				} else {
					distance[c] -= gain
				}
			}
			column = next
		}
		for ; column != n; column = previous[column] {
			owner[column] = owner[previous[column]]
		}
	}
	columns := make([]int, n)
	for c, r := range owner[:n] {
		columns[r] = c
	}
	return columns
}
