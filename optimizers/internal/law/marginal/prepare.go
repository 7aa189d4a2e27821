// Package marginal is the half of the summary E-step that serves continuous laws.
//
// With normal errors a group's likelihood is the exponential of a quadratic in b.
// One pass over the rows keeps the cross-products that give those quadratics, so a
// cycle costs the same however long the groups are.
package marginal

import (
	"context"
	"sync"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers/internal/dense"
)

const (
	// blockSize is the number of groups in one task, and in one call to a law.
	// It fixes the order of every sum, whatever the number of goroutines.
	blockSize = 1024
	// chunkSize is the number of rows that are kept in cache while their products are taken.
	chunkSize = 128
)

// Summaries holds the cross-products of a data set. A "triangle" is the lower
// triangle of [X y]′[X y], row by row.
type Summaries struct {
	data    *core.Data
	n, p, q int
	// restricted and shared repeat the setup's REML and SharedScale.
	restricted, shared bool
	portable           bool
	// zz, zx and zy hold each group's Z′Z, Z′X and Z′y.
	zz, zx, zy []float64
	// sameDesign says that Z is X. Then zx is zz.
	sameDesign bool
	// pooled is the triangle of all rows.
	pooled []float64
	// own holds each group's triangle, under a shared scale only. It is nil for a group
	// whose rows take up far less room, so that many fixed terms do not exhaust memory.
	own [][]float64
	// alike is [Summaries.findAlike], once.
	alike func() []alike
}

// Prepare summarises data that have a normal response and no offset. The restricted
// likelihood needs a Gaussian law: with any other the log-likelihood is NaN.
func Prepare(data *core.Data, setup core.Setup) (core.Prepared, error) {
	if setup.REML && setup.SharedScale {
		return nil, core.Refuse("REML needs normal random effects: set reml to false, or use the family normal")
	}
	s := newSummaries(data)
	s.restricted, s.shared, s.portable = setup.REML, setup.SharedScale, setup.Portable
	size := len(s.pooled)
	if setup.SharedScale {
		s.allocateOwn()
	}
	wide := WideTriangle(data, setup)
	copy(s.pooled, wide)
	if wide != nil {
		size = 0
	}
	partial := make([]float64, s.blocks()*size)
	numeric.NewTeam(numeric.Threads(setup.Threads), func(_, block int) {
		s.summariseBlock(setup.Context(), block, numeric.Row(partial, block, size))
	}).Run(s.blocks())
	for block := range s.blocks() {
		numeric.AddScaled(s.pooled[:size], 1, numeric.Row(partial, block, size))
	}
	return s, nil
}

func newSummaries(data *core.Data) *Summaries {
	n, p, q := len(data.Start)-1, len(data.Fixed), len(data.Random)
	s := &Summaries{
		data: data, n: n, p: p, q: q, sameDesign: p == q && len(data.X) > 0 && &data.X[0] == &data.Z[0],
		zz: make([]float64, n*q*q), zy: make([]float64, n*q),
		pooled: make([]float64, (p+1)*(p+2)/2),
	}
	s.alike = sync.OnceValue(s.findAlike)
	s.zx = s.zz
	if !s.sameDesign {
		s.zx = make([]float64, n*q*p)
	}
	return s
}

// Summarise returns the cross-products of the groups from first up to end, for an E-step that
// lays them out in its own way. It leaves their pooled triangle zero unless that is wanted.
func Summarise(ctx context.Context, data *core.Data, first, end int, wantPooled bool) *Summaries {
	part := *data
	part.Start = data.Start[first : end+1]
	s := newSummaries(&part)
	var pooled []float64
	if wantPooled {
		pooled = s.pooled
	}
	for block := range s.blocks() {
		s.summariseBlock(ctx, block, pooled)
	}
	return s
}

// Group returns the q×q Z′Z, the q×p Z′X and the Z′y of the jth group that was summarised.
func (s *Summaries) Group(j int) (zz, zx, zy []float64) {
	return numeric.Row(s.zz, j, s.q*s.q), numeric.Row(s.zx, j, s.q*s.p), numeric.Row(s.zy, j, s.q)
}

// Pooled returns the triangle of all the rows that were summarised.
func (s *Summaries) Pooled() []float64 { return s.pooled }

func (s *Summaries) allocateOwn() {
	size, start := len(s.pooled), s.data.Start
	var long []int
	for j := range s.n {
		if 2*(start[j+1]-start[j])*(s.p+1) >= size {
			long = append(long, j)
		}
	}
	space := make(numeric.Arena, len(long)*size)
	s.own = make([][]float64, s.n)
	for _, j := range long {
		s.own[j] = space.Take(size)
	}
}

// rows returns the size of group j.
func (s *Summaries) rows(j int) float64 { return float64(s.data.Start[j+1] - s.data.Start[j]) }

func (s *Summaries) blocks() int { return (s.n + blockSize - 1) / blockSize }

// span returns the first group of a block, and the first one after it.
func (s *Summaries) span(block int) (from, to int) {
	return block * blockSize, min((block+1)*blockSize, s.n)
}

// summariseBlock leaves out the block's part of pooled if it is given no room for it.
func (s *Summaries) summariseBlock(ctx context.Context, block int, pooled []float64) {
	from, to := s.span(block)
	start := s.data.Start
	for j := from; j < to; j++ {
		for first := start[j]; first < start[j+1] && ctx.Err() == nil; first += chunkSize {
			last := min(first+chunkSize, start[j+1])
			s.addRandomProducts(j, first, last)
			if s.shared && s.own[j] != nil {
				AddTriangle(s.own[j], s.data, first, last)
			}
		}
	}
	for first := start[from]; len(pooled) > 0 && first < start[to] && ctx.Err() == nil; first += chunkSize {
		AddTriangle(pooled, s.data, first, min(first+chunkSize, start[to]))
	}
}

// addRandomProducts adds the rows from first up to last to group j's Z′Z, Z′X and Z′y.
func (s *Summaries) addRandomProducts(j, first, last int) {
	p, q := s.p, s.q
	x, y, z := s.data.X[first*p:last*p], s.data.Y[first:last], s.data.Z[first*q:last*q]
	zz, zx, zy := s.Group(j)
	for a := range q {
		for c := range a + 1 {
			zz[a*q+c] = addColumnDot(zz[a*q+c], z[a:], q, z[c:], q)
			zz[c*q+a] = zz[a*q+c]
		}
		for k := 0; k < p && p < dense.Wide && !s.sameDesign; k++ {
			zx[a*p+k] = addColumnDot(zx[a*p+k], z[a:], q, x[k:], p)
		}
		zy[a] = addColumnDot(zy[a], z[a:], q, y, 1)
	}
	for i := 0; i < len(y) && p >= dense.Wide && !s.sameDesign; i++ {
		numeric.AddOuter(zx, 1, numeric.Row(z, i, q), numeric.Row(x, i, p))
	}
}

// AddTriangle adds the triangle of the rows from first up to last.
func AddTriangle(triangle []float64, data *core.Data, first, last int) {
	p := len(data.Fixed)
	x, y := data.X[first*p:last*p], data.Y[first:last]
	xy := triangle[p*(p+1)/2:]
	for k := range p {
		for l := range k + 1 {
			triangle[k*(k+1)/2+l] = addColumnDot(triangle[k*(k+1)/2+l], x[k:], p, x[l:], p)
		}
		xy[k] = addColumnDot(xy[k], x[k:], p, y, 1)
	}
	xy[p] = addColumnDot(xy[p], y, 1, y, 1)
}

// addColumnDot returns sum plus the product of the first columns of two matrices of the given widths.
func addColumnDot(sum float64, a []float64, widthA int, b []float64, widthB int) float64 {
	for i, k := 0, 0; i < len(a); i, k = i+widthA, k+widthB {
		sum += a[i] * b[k]
	}
	return sum
}

// Evaluator returns a [core.ContinuousEvaluator].
func (s *Summaries) Evaluator(laws []core.Law, _ core.Distribution) core.Evaluator {
	if laws[0].Traits().Gaussian {
		return newGaussian(s, laws)
	}
	return newGeneral(s, laws)
}
