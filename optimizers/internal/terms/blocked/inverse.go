package blocked

import (
	"context"
	"slices"

	"github.com/ranef-project/ranef/core/numeric"
)

// Invert finds the entries of S = A⁻¹ wherever A has one, from the last row up
// (Takahashi, Fagan and Chen, 1973). It costs about twice the factorisation.
func (s *System) Invert(ctx context.Context) {
	s.Algebra.InvertByFronts(ctx, s.fronts, s.inverse, s.factor)
	s.sumDense(ctx)
	// The levels of one term need only the later terms' rows, and so are independent.
	threads := s.threads()
	scratch := make([]float64, 2*s.longest*threads)
	for _, t := range slices.Backward(s.chain) {
		term, first := s.Terms[t], int(s.Column[t][0])
		numeric.NewTeam(threads, func(worker, task int) {
			if ctx.Err() != nil {
				return
			}
			from, end := task*checkEvery, min((task+1)*checkEvery, term.Levels)
			for j := first + end*term.Width - 1; j >= first+from*term.Width; j-- {
				s.invertRow(j, scratch[2*s.longest*worker:])
			}
		}).Run((term.Levels + checkEvery - 1) / checkEvery)
	}
}

// invertRow finds sparse row j of S. With R its later columns and r = U_jR / U_jj,
//
//	S_jR = −r′S_RR,   S_jj = 1/U_jj² − S_jR·r.
func (s *System) invertRow(j int, scratch []float64) {
	values, columns := s.inverse, s.later(j)
	scale := 1 / s.factor[s.start[j]]
	ratios, sums := scratch[:len(columns)], scratch[len(columns):][:len(columns)]
	sparse := 0
	for k, a := range columns {
		ratios[k] = scale * s.factor[s.start[j]+1+k]
		if int(a) < s.sparseRows {
			sums[k] = 0
			sparse++
		} else {
			sums[k] = scale * values[s.start[j]+1+k]
		}
	}
	// The sparse rows hold only the upper triangle of S_RR, so each entry serves two sums.
	targets := s.targets[s.targetStart[j]:]
	for k, ratio := range ratios[:sparse] {
		laterRatios := ratios[k+1:]
		laterSums := sums[k+1:][:len(laterRatios)]
		sum := ratio * values[targets[0]]
		for m, other := range laterRatios {
			entry := values[targets[m+1]]
			sum += entry * other
			laterSums[m] += entry * ratio
		}
		targets = targets[len(laterRatios)+1:]
		sums[k] += sum
	}
	values[s.start[j]] = scale*scale + numeric.Dot(sums, ratios)
	for k, sum := range sums {
		values[s.start[j]+1+k] = -sum
	}
}

// inverseBlock returns a cell's block of S, in scratch space.
func (s *System) inverseBlock(p *pair, cell int) []float64 {
	height, width := s.widths(p)
	for r, position := range p.position[cell*height:][:height] {
		for c := range width {
			if p.left == p.right && c < r {
				s.block[r*width+c] = s.block[c*width+r]
			} else {
				s.block[r*width+c] = s.inverse[position+c]
			}
		}
	}
	return s.block[:height*width]
}

// covarianceBlock returns a cell's block of ΛSΛ′, in scratch space.
func (s *System) covarianceBlock(p *pair, cell int) []float64 {
	height, width := s.widths(p)
	numeric.Mul(s.product, s.roots[p.left], s.inverseBlock(p, cell), height, height, width)
	for r := range height {
		numeric.MulVec(s.sandwich[r*width:][:width], s.roots[p.right], s.product[r*width:][:width])
	}
	return s.sandwich[:height*width]
}

// Covariances returns, level by level, a term's diagonal blocks of ΛSΛ′: the covariance
// of its effects given the rows.
func (s *System) Covariances(term int) []float64 {
	var blocks []float64
	for k := range s.pairs {
		p := &s.pairs[k]
		if p.left != term || p.right != term {
			continue
		}
		for cell := range p.leftColumn {
			blocks = append(blocks, s.covarianceBlock(p, cell)...)
		}
	}
	return blocks
}

// RowVariances writes the diagonal of ZΛSΛ′Z′: the variance of each row's linear predictor.
func (s *System) RowVariances(dst []float64) {
	clear(dst)
	for k := range s.pairs {
		p := &s.pairs[k]
		left, right := s.Terms[p.left].Z, s.Terms[p.right].Z
		height, width := s.widths(p)
		triangles := 2.0
		if p.left == p.right {
			triangles = 1
		}
		if height*width == 1 {
			scale := triangles * s.roots[p.left][0] * s.roots[p.right][0]
			for i, cell := range p.rowCell {
				dst[i] += scale * left[i] * right[i] * s.inverse[p.position[cell]]
			}
			continue
		}
		var block []float64
		for i, cell := range p.rowCell {
			if i == 0 || cell != p.rowCell[i-1] {
				block = s.covarianceBlock(p, int(cell))
			}
			for r, z := range left[i*height:][:height] {
				dst[i] += triangles * z * numeric.Dot(right[i*width:][:width], block[r*width:])
			}
		}
	}
}

// LogRootGradient returns the gradient of ½ log|A| in each term's root, as a square matrix:
// the sum over the term's levels of the diagonal blocks of CΛS. It equals TΛ, where T is
// that sum for Z′V⁻¹Z, and V = W⁻¹ + ZΛΛ′Z′.
func (s *System) LogRootGradient() [][]float64 {
	gradient := make([][]float64, len(s.Terms))
	for t, term := range s.Terms {
		gradient[t] = make([]float64, term.Width*term.Width)
	}
	for k := range s.pairs {
		p := &s.pairs[k]
		height, width := s.widths(p)
		size := height * width
		// moments sums the products of each entry of a cell's C with each entry of its S.
		moments := make([]float64, size*size)
		if size == 1 {
			for cell, position := range p.position {
				moments[0] += s.cross[k][cell] * s.inverse[position]
			}
		} else {
			for cell := range p.leftColumn {
				numeric.AddOuter(moments, 1, s.cross[k][cell*size:][:size], s.inverseBlock(p, cell))
			}
		}
		// The left term gets CΛS′, and the right one C′ΛS.
		for at, moment := range moments {
			crossRow, crossColumn := at/size/width, at/size%width
			inverseRow, inverseColumn := at%size/width, at%size%width
			gradient[p.left][crossRow*height+inverseRow] += moment * s.roots[p.right][crossColumn*width+inverseColumn]
			if p.left != p.right {
				gradient[p.right][crossColumn*width+inverseColumn] += moment * s.roots[p.left][crossRow*height+inverseRow]
			}
		}
	}
	return gradient
}
