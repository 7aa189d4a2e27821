package kenward

import (
	"context"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/ranef-project/ranef/core/numeric"
)

// expectedDirections takes W from the expected information of variance components, which for
// two of them is (Kenward and Roger, 1997)
//
//	½ tr(V⁻¹V_kV⁻¹V_l) − tr(ΦQ_kl) + ½ tr(ΦP_kΦP_l).
//
// weighted is V⁻¹X.
func (v *covariance) expectedDirections(ctx context.Context, weighted []float64) ([]direction, error) {
	components := v.components()
	n, p := len(components), len(weighted)/v.rows
	information := v.traces(ctx, components)
	var moves, slopes [][]float64
	for k, component := range components {
		moved, err := v.move(component, weighted)
		if err != nil || ctx.Err() != nil {
			return nil, err
		}
		moves, slopes = append(moves, moved), append(slopes, crossProduct(weighted, moved, p))
		solved := v.solve(moved)
		for l := range k + 1 {
			information[k*n+l] = (information[k*n+l]+numeric.Dot(slopes[k], slopes[l]))/2 - numeric.Dot(solved, moves[l])
		}
	}
	numeric.Mirror(information, n)
	var directions []direction
	for _, weights := range inverseRoots(information) {
		d := v.noChange()
		for k, weight := range weights {
			d.variance += weight * components[k].variance
			for t, change := range components[k].covariances {
				numeric.AddScaled(d.covariances[t], weight, change)
			}
		}
		directions = append(directions, d)
	}
	return directions, nil
}

func (v *covariance) noChange() (d direction) {
	for _, own := range v.terms {
		d.covariances = append(d.covariances, make([]float64, len(own.Random)*len(own.Random)))
	}
	return d
}

// components returns a direction for each entry of each term's covariance, and last for log σ².
func (v *covariance) components() (components []direction) {
	for t, own := range v.terms {
		q := len(own.Random)
		for r := range q {
			for c := range r + 1 {
				d := v.noChange()
				d.covariances[t][r*q+c], d.covariances[t][c*q+r] = 1, 1
				components = append(components, d)
			}
		}
	}
	errors := v.noChange()
	errors.variance = v.solution.Parameters.Response[0]
	return append(components, errors)
}

// traces returns the lower triangle of tr(V⁻¹V_kV⁻¹V_l). With H = Z′V⁻¹Z = A − ACA, that of two
// terms' components is tr(G_kHG_lH). The last component is R = V − ZGZ′, so its own follow from G's.
func (v *covariance) traces(ctx context.Context, components []direction) []float64 {
	n := len(components)
	last, traces := n-1, make([]float64, n*n)
	for i := 0; i < len(v.clusters) && ctx.Err() == nil; i++ {
		c := &v.clusters[i]
		var half, h mat.Dense
		half.Mul(c.information, c.posterior)
		h.Mul(&half, c.information)
		h.Sub(c.information, &h)
		products := make([][]float64, n)
		for k := range n {
			change := components[k].covariances
			if k == last {
				change = v.solution.Parameters.Covariances()
			}
			products[k] = c.times(change, h.RawMatrix().Data)
			transposed, own := numeric.Transposed(products[k]), mat.Trace(mat.NewDense(c.size, c.size, products[k]))
			if k == last {
				traces[last*n+last] += numeric.Dot(transposed, products[k]) - 2*own
			} else {
				traces[last*n+k] += own
			}
			for l := range min(k+1, last) {
				if k == last {
					traces[last*n+l] -= numeric.Dot(transposed, products[l])
				} else {
					traces[k*n+l] += numeric.Dot(transposed, products[l])
				}
			}
		}
	}
	traces[last*n+last] += float64(v.rows)
	return traces
}

// inverseRoots returns vectors whose outer products add up to a generalised inverse of an
// information. Terms that overlap leave it singular, and its units differ widely between parameters.
func inverseRoots(information []float64) (roots [][]float64) {
	// Once the diagonal is 1, a smaller eigenvalue is rounding.
	const least = 1e-8
	n := numeric.Side(information)
	scales, scaled := make([]float64, n), make([]float64, n*n)
	for k := range scales {
		if diagonal := information[k*n+k]; diagonal > 0 {
			scales[k] = 1 / math.Sqrt(diagonal)
		}
	}
	for i, entry := range information {
		scaled[i] = entry * scales[i/n] * scales[i%n]
	}
	values, vectors := numeric.Eigen(scaled)
	for i, vector := range vectors {
		if values[i] > least {
			for k := range vector {
				vector[k] *= scales[k] / math.Sqrt(values[i])
			}
			roots = append(roots, vector)
		}
	}
	return roots
}
