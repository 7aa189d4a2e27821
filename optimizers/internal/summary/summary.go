// Package summary is the E-step for a normal response. One pass over the rows
// leaves a few cross-products for each group, so a cycle costs the same however long
// the groups are. Point masses are served here, and continuous laws by package marginal.
package summary

import (
	"context"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers/internal/kernel"
	"github.com/ranef-project/ranef/optimizers/internal/marginal"
	"github.com/ranef-project/ranef/optimizers/internal/rowblock"
)

const (
	// blockGroups is the number of groups whose features and scores share the L1 cache.
	blockGroups = 64
	// taskBlocks is the number of blocks that one goroutine sums at a time. It is
	// fixed, so that the order of the sums does not depend on the number of threads.
	taskBlocks = 32
)

// New returns the E-step "summary".
func New() core.EStep { return estep{} }

type estep struct{}

func (estep) Info() core.Info {
	return core.Info{Name: "summary", Summary: "normal response, from each group's cross-products"}
}

func (estep) Supports(law core.Traits, response core.ResponseTraits) bool {
	return response.Gaussian && !law.DensityOnly
}

func (estep) Prepare(data *core.Data, setup core.Setup) (core.Prepared, error) {
	if setup.Continuous {
		return marginal.Prepare(data, setup)
	}
	s := newSummaries(data)
	s.kernel, s.portable = kernel.Choose(setup.Portable), setup.Portable
	wide := marginal.WideTriangle(data, setup)
	pooled := make([][]float64, s.tasks())
	numeric.NewTeam(setup.Threads, func(_, task int) { pooled[task] = s.summarise(setup.Context(), data, task, wide == nil) }).Run(len(pooled))
	if wide != nil {
		marginal.Unpack(s.pooled, 1, wide, s.p+1)
		return s, nil
	}
	for _, part := range pooled {
		numeric.AddScaled(s.pooled, 1, part)
	}
	return s, nil
}

// summaries holds the cross-products. X is [Z_s E]: its first s columns are those
// of Z, and need no products of their own.
//
// A group's m features are 1, the lower triangle of Z′Z, and Z′[E y] row by row.
// Groups are the columns of blocks, which are padded with zero columns.
type summaries struct {
	kernel          kernel.Kernel
	portable        bool
	rows, groups    int
	p, q, shared, m int
	features        []float64
	// pooled is [X y]′[X y].
	pooled []float64
}

func newSummaries(data *core.Data) *summaries {
	s := &summaries{rows: len(data.Y), groups: len(data.Groups), p: len(data.Fixed), q: len(data.Random)}
	s.shared = rowblock.SharedColumns(data)
	s.m = 1 + s.q*(s.q+1)/2 + s.q*(s.p-s.shared+1)
	s.features, s.pooled = make([]float64, s.m*kernel.Pad(s.groups)), make([]float64, (s.p+1)*(s.p+1))
	return s
}

func (s *summaries) tasks() int { return (s.groups-1)/(blockGroups*taskBlocks) + 1 }

// span returns the groups of a task.
func (s *summaries) span(task int) (first, end int) {
	first = task * blockGroups * taskBlocks
	return first, min(first+blockGroups*taskBlocks, s.groups)
}

// block returns the features of the block that starts at a group, its number of
// groups, and its padded width.
func (s *summaries) block(first int) (features []float64, count, width int) {
	count = min(blockGroups, s.groups-first)
	width = kernel.Pad(count)
	return s.features[first*s.m:][:width*s.m], count, width
}

// summarise fills the features of a task's groups, and returns their part of pooled if asked.
func (s *summaries) summarise(ctx context.Context, data *core.Data, task int, pool bool) []float64 {
	p, q := s.p, s.q
	pooled, row, sums := make([]float64, len(s.pooled)), make([]float64, p+1), make([]float64, s.m)
	first, end := s.span(task)
	for j := first; j < end && ctx.Err() == nil; j++ {
		clear(sums)
		sums[0] = 1
		for i := data.Start[j]; i < data.Start[j+1]; i++ {
			copy(row, data.X[i*p:(i+1)*p])
			row[p] = data.Y[i]
			z := data.Z[i*q : (i+1)*q]
			if pool {
				addLower(pooled, row)
			}
			numeric.AddOuter(sums[1+addLower(sums[1:], z):], 1, z, row[s.shared:])
		}
		features, _, width := s.block(j - j%blockGroups)
		for f, sum := range sums {
			features[f*width+j%blockGroups] = sum
		}
	}
	if !pool {
		return nil
	}
	full := make([]float64, len(pooled))
	marginal.Unpack(full, 1, pooled, p+1)
	return full
}

// addLower adds the lower triangle of xx′ to packed, and returns its length.
func addLower(packed, x []float64) (length int) {
	for r, v := range x {
		numeric.AddScaled(packed[length:length+r+1], v, x)
		length += r + 1
	}
	return length
}
