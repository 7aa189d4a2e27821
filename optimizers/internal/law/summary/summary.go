// Package summary is the E-step for a normal response. One pass over the rows
// leaves a few cross-products for each group, so a cycle costs the same however long
// the groups are. Point masses are served here, and continuous laws by package marginal.
package summary

import (
	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers/internal/kernel"
	"github.com/ranef-project/ranef/optimizers/internal/law/capability"
	"github.com/ranef-project/ranef/optimizers/internal/law/marginal"
	"github.com/ranef-project/ranef/optimizers/internal/rows/rowblock"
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

func (estep) Capabilities() capability.EStep { return capability.EStep{Summarises: true} }

func (estep) Prepare(data *core.Data, setup core.Setup) (core.Prepared, error) {
	if setup.Continuous {
		return marginal.Prepare(data, setup)
	}
	s := newFeatureBlocks(data)
	s.kernel, s.portable = kernel.Choose(setup.Portable), setup.Portable
	triangle := marginal.WideTriangle(data, setup)
	narrow := triangle == nil
	parts := make([][]float64, s.tasks())
	team := numeric.NewTeam(setup.Threads, func(_, task int) {
		first, end := s.span(task)
		summaries := marginal.Summarise(setup.Context(), data, first, end, narrow)
		s.layOut(summaries, first, end)
		if narrow {
			parts[task] = summaries.Pooled()
		}
	})
	team.Run(len(parts))
	if narrow {
		triangle = parts[0]
		for _, part := range parts[1:] {
			numeric.AddScaled(triangle, 1, part)
		}
	}
	marginal.Unpack(s.pooled, 1, triangle, s.p+1)
	s.basis = s.findBasis()
	return s, nil
}

// featureBlocks holds the cross-products of [marginal.Summaries], laid out for the vector kernel.
// X is [Z_s E]: its first s columns are those of Z, and need no products of their own.
//
// A group's m features are 1, the lower triangle of Z′Z, and Z′[E y] row by row.
// Groups are the columns of blocks, which are padded with zero columns.
type featureBlocks struct {
	kernel          kernel.Kernel
	portable        bool
	rows, groups    int
	p, q, shared, m int
	features        []float64
	// basis may be nil.
	basis *basis
	// pooled is [X y]′[X y].
	pooled []float64
}

func newFeatureBlocks(data *core.Data) *featureBlocks {
	s := &featureBlocks{rows: len(data.Y), groups: len(data.Groups), p: len(data.Fixed), q: len(data.Random)}
	s.shared = rowblock.SharedColumns(data)
	s.m = 1 + s.q*(s.q+1)/2 + s.q*(s.p-s.shared+1)
	s.features, s.pooled = make([]float64, s.m*kernel.Pad(s.groups)), make([]float64, (s.p+1)*(s.p+1))
	return s
}

func (s *featureBlocks) tasks() int { return (s.groups-1)/(blockGroups*taskBlocks) + 1 }

// span returns the groups of a task.
func (s *featureBlocks) span(task int) (first, end int) {
	first = task * blockGroups * taskBlocks
	return first, min(first+blockGroups*taskBlocks, s.groups)
}

// block returns the features of the block that starts at a group, its number of
// groups, and its padded width.
func (s *featureBlocks) block(first int) (features []float64, count, width int) {
	count = min(blockGroups, s.groups-first)
	width = kernel.Pad(count)
	return s.features[first*s.m:][:width*s.m], count, width
}

// layOut fills the features of the groups from first up to end, from their summaries.
func (s *featureBlocks) layOut(summaries *marginal.Summaries, first, end int) {
	p, q := s.p, s.q
	own := make([]float64, 0, s.m)
	for j := first; j < end; j++ {
		zz, zx, zy := summaries.Group(j - first)
		own = append(own[:0], 1)
		for r := range q {
			own = append(own, zz[r*q:][:r+1]...)
		}
		for r := range q {
			own = append(own, zx[r*p+s.shared:(r+1)*p]...)
			own = append(own, zy[r])
		}
		features, _, width := s.block(j - j%blockGroups)
		for f, value := range own {
			features[f*width+j%blockGroups] = value
		}
	}
}
