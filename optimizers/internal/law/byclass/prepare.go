package byclass

import (
	"slices"
	"sync"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers/internal/kernel"
	"github.com/ranef-project/ranef/optimizers/internal/law/integrator"
	"github.com/ranef-project/ranef/optimizers/internal/law/marginal"
	"github.com/ranef-project/ranef/optimizers/internal/law/quadrature"
)

// prepared lays the groups out when a response first needs them.
type prepared struct {
	// data are as one class sees them.
	data   *core.Data
	design *core.ClassDesign
	// There are p columns of X, q of the whole Z, m of the mixture, r normal effects and w predictors of membership.
	p, q, m, r, w int
	kernel        kernel.Kernel
	setup         core.Setup
	// rough marks the rows of a pilot.
	rough bool

	summarised, byRows func() *layout
}

// layout cuts the groups into blocks and tasks, whatever the number of threads.
type layout struct {
	tasks [][]block
	// width and rows are the most that a block has.
	width, rows int
	// within holds the groups' products with Z, under a normal response with normal effects.
	within *marginal.Summaries
	// components integrates those effects under any other response.
	components quadrature.Components
}

// block is some groups, which are the columns of its matrices. Those are padded with zeros to a width.
type block struct {
	first, groups, width int
	// features has a row for each entry of a group's ww′, and one for its number of rows. It starts with w itself.
	features []float64
	// products has, under a normal response, a row for each entry of the lower triangle of [X y]′[X y],
	// and one for the number of rows.
	products []float64
}

func newPrepared(data *core.Data, setup core.Setup) *prepared {
	design := data.Classes
	d := &prepared{
		data: data.WithinClass(), design: design, kernel: kernel.Choose(setup.Portable), setup: setup,
		p: len(data.Fixed), q: len(data.Random), m: len(design.Mixture), r: len(design.Random), w: len(design.Membership),
	}
	// A block's matrices share the L1 cache, and a task is worth a goroutine.
	const blockGroups, summarisedBlocks, rowBlocks = 64, 16, 4
	d.summarised = sync.OnceValue(func() *layout {
		l := d.cut(blockGroups, summarisedBlocks)
		d.summarise(l, setup)
		return l
	})
	d.byRows = sync.OnceValue(func() *layout { return d.cut(blockGroups, rowBlocks) })
	return d
}

// Rough returns the rows under the rule of a pilot, or nil if that would save little.
func (d *prepared) Rough(response core.Distribution) core.Prepared {
	if response.Traits().Gaussian || d.r == 0 || !integrator.WorthRoughening(response, d.r) {
		return nil
	}
	rough := *d
	rough.rough = true
	return &rough
}

func (d *prepared) layoutFor(response core.Distribution) *layout {
	switch {
	case d.rough:
		return d.cutFor(quadrature.RoughComponents(d.data, d.setup, response))
	case response.Traits().Gaussian:
		return d.summarised()
	case d.r == 0:
		return d.byRows()
	}
	return d.cutFor(quadrature.NewComponents(d.data, d.setup, response.Traits()))
}

// cutFor returns the layout that suits a rule of integration.
func (d *prepared) cutFor(components quadrature.Components) *layout {
	const taskGroups = 16
	l := d.cut(components.BlockGroups, taskGroups/components.BlockGroups)
	l.components = components
	return l
}

// features is the height of [block.features].
func (d *prepared) features() int { return d.w*d.w + 1 }

// products is the height of [block.products].
func (d *prepared) products() int { return (d.p+1)*(d.p+2)/2 + 1 }

func (d *prepared) cut(blockGroups, taskBlocks int) *layout {
	l, start := &layout{width: kernel.Pad(blockGroups)}, d.data.Start
	var blocks []block
	for first := 0; first < len(d.data.Groups); first += blockGroups {
		b := block{first: first, groups: min(blockGroups, len(d.data.Groups)-first)}
		b.width = kernel.Pad(b.groups)
		b.features = make([]float64, d.features()*b.width)
		for i := range b.groups {
			w := d.design.Predictors(first + i)
			for f := range d.w * d.w {
				b.features[f*b.width+i] = w[f/d.w] * w[f%d.w]
			}
			b.features[d.w*d.w*b.width+i] = float64(start[first+i+1] - start[first+i])
		}
		blocks, l.rows = append(blocks, b), max(l.rows, start[first+b.groups]-start[first])
	}
	l.tasks = slices.Collect(slices.Chunk(blocks, taskBlocks))
	return l
}

// summarise gives the blocks their products.
func (d *prepared) summarise(l *layout, setup core.Setup) {
	numeric.NewTeam(numeric.Threads(setup.Threads), func(_, task int) {
		own := make([]float64, d.products())
		for i := range l.tasks[task] {
			b := &l.tasks[task][i]
			b.products = make([]float64, len(own)*b.width)
			for j := range b.groups {
				first, end := d.data.Start[b.first+j], d.data.Start[b.first+j+1]
				clear(own)
				marginal.AddTriangle(own, d.data, first, end)
				own[len(own)-1] = float64(end - first)
				for f, value := range own {
					b.products[f*b.width+j] = value
				}
			}
		}
	}).Run(len(l.tasks))
	if d.r > 0 {
		// The layout outlives the call that prepared it, and so must not heed that call's context.
		l.within = marginal.Summarise(core.Setup{}.Context(), d.data, 0, len(d.data.Groups), false)
	}
}
