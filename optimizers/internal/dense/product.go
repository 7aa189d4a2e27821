package dense

import (
	"context"

	"github.com/ranef-project/ranef/core/numeric"
)

//go:generate go run -C ../kernel/generate ./tile -out ../../dense/tile_amd64.s -stubs ../../dense/tile_amd64.go -pkg dense

// The product is cut up as Goto and van de Geijn (2008) do.
const (
	// A tile of the result fills twelve AVX-512 registers, and half of it twelve of AVX2.
	tileRows, tileColumns = 4, 24
	// panelDepth is the length of the sums in one pass. The part of B that a tile reads
	// then stays in the first cache.
	panelDepth = 128
	// taskSize is the side of a task's square of the result. Its parts of A and B stay in
	// the second cache, and copying them is a small share of the work.
	taskSize = 192
	// sharedWork is the number of multiplications from which waking a thread pays.
	sharedWork = 1 << 20
)

// tileKernel subtracts AB from the tile at the start of c. Entry (i, k) of A is
// a[i·down + k·along], and B is stored row by row.
type tileKernel func(c []float64, stride int, a []float64, down, along int, b []float64, depth int)

// Algebra holds the threads and the scratch space of the routines. One goroutine may
// use it at a time. Once a routine's context ends, it returns soon, and its result is void.
type Algebra struct {
	// Kernel is "avx2" or "portable". The first uses AVX-512 where it can, for the same bits.
	Kernel string

	tile   tileKernel
	team   *numeric.Team
	panels []panels
	job    product
	// weighted is scratch space for AddGram.
	weighted []float64
	// Scratch space for a front: the square of its border, its solved panel, and its border's places.
	border, solved []float64
	places         []int32
	// single holds an algebra of one thread for each thread, once fronts have been shared out.
	single []*Algebra
}

// panels is one thread's copy of the parts of A and B, in the order that the kernel reads.
type panels struct {
	a, b []float64
	// edge stands in for a tile that overhangs the result.
	edge [tileRows * tileColumns]float64
}

// product is C −= AB. With upper, the entries below C's diagonal may be left out.
type product struct {
	ctx     context.Context
	c, a, b Matrix
	upper   bool
}

// New returns an Algebra with the fastest kernel that this processor runs, or the
// portable one if asked.
func New(threads int, portable bool) *Algebra {
	threads = max(threads, 1)
	g := &Algebra{Kernel: "portable", tile: subtractTile, panels: make([]panels, threads)}
	if vector := vectorKernel(); vector != nil && !portable {
		g.Kernel, g.tile = "avx2", vector
	}
	g.team = numeric.NewTeam(threads, g.runTask)
	return g
}

// Threads returns the number of threads that share a large product.
func (g *Algebra) Threads() int { return len(g.panels) }

// SubtractProduct takes AB from C.
func (g *Algebra) SubtractProduct(ctx context.Context, c, a, b Matrix) {
	g.run(product{ctx: ctx, c: c, a: a, b: b})
}

// SubtractSymmetric takes AB from C, where both are known to be symmetric.
func (g *Algebra) SubtractSymmetric(ctx context.Context, c, a, b Matrix) {
	g.run(product{ctx: ctx, c: c, a: a, b: b, upper: true})
	c.mirror()
}

func pieces(n, size int) int { return (n + size - 1) / size }

func (g *Algebra) run(job product) {
	g.job = job
	tasks := pieces(job.c.rows, taskSize) * pieces(job.c.columns, taskSize)
	if job.c.rows*job.c.columns*job.a.columns >= sharedWork {
		g.team.Run(tasks)
		return
	}
	for task := range tasks {
		g.runTask(0, task)
	}
}

// runTask works out one square of the result.
func (g *Algebra) runTask(worker, task int) {
	job, own := &g.job, &g.panels[worker]
	across := pieces(job.c.columns, taskSize)
	top, left := task/across*taskSize, task%across*taskSize
	if job.upper && top > left {
		return
	}
	rows, columns := min(taskSize, job.c.rows-top), min(taskSize, job.c.columns-left)
	square := job.c.part(top, left, rows, columns)
	for from := 0; from < job.a.columns && job.ctx.Err() == nil; from += panelDepth {
		depth := min(panelDepth, job.a.columns-from)
		a := job.a.part(top, from, rows, depth)
		own.b = pack(own.b, job.b.part(from, left, depth, columns), tileColumns)
		g.subtractPanels(square, a, own, job.upper && top == left)
	}
}

// subtractPanels takes from c the product of a and the packed panel of B, tile by tile. The
// kernel reads whole strips of a in place, unless a is transposed and so scattered.
func (g *Algebra) subtractPanels(c, a Matrix, own *panels, upper bool) {
	depth, inPlace := a.columns, a.rows/tileRows*tileRows
	if a.transposed {
		inPlace = 0
	}
	if inPlace < a.rows {
		own.a = pack(own.a, a.part(inPlace, 0, a.rows-inPlace, depth).T(), tileRows)
	}
	for j := 0; j < c.columns; j += tileColumns {
		b := own.b[j*depth:]
		rows := c.rows
		if upper {
			rows = min(rows, j+tileColumns)
		}
		for i := 0; i < rows; i += tileRows {
			var strip []float64
			down, along := 1, tileRows
			if i < inPlace {
				strip, down, along = a.data[i*a.stride:], a.stride, 1
			} else {
				strip = own.a[(i-inPlace)*depth:]
			}
			if i+tileRows <= c.rows && j+tileColumns <= c.columns {
				g.tile(c.data[i*c.stride+j:], c.stride, strip, down, along, b, depth)
				continue
			}
			edge := c.part(i, j, min(tileRows, c.rows-i), min(tileColumns, c.columns-j))
			clear(own.edge[:])
			g.tile(own.edge[:], tileColumns, strip, down, along, b, depth)
			for r := range edge.rows {
				numeric.AddScaled(edge.row(r), 1, own.edge[r*tileColumns:])
			}
		}
	}
}

// pack copies m into strips of width columns, each row by row, and pads the last with
// zeros. It returns the buffer, which it grows if need be.
func pack(buffer []float64, m Matrix, width int) []float64 {
	size := pieces(m.columns, width) * width * m.rows
	if cap(buffer) < size {
		buffer = make([]float64, size)
	}
	buffer = buffer[:size]
	whole := m.columns / width * width
	clear(buffer[whole*m.rows:])
	if m.transposed {
		packColumns(buffer, m.T(), width)
		return buffer
	}
	for k := range m.rows {
		row := m.row(k)
		for j := 0; j < whole; j += width {
			strip := buffer[j*m.rows+k*width:]
			if width == tileRows {
				// A call of copy would cost more than so few numbers.
				from, to := row[j:][:tileRows], strip[:tileRows]
				to[0], to[1], to[2], to[3] = from[0], from[1], from[2], from[3]
			} else {
				copy(strip, row[j:][:width])
			}
		}
		if whole < m.columns {
			copy(buffer[whole*m.rows+k*width:], row[whole:])
		}
	}
	return buffer
}

// packColumns is pack for a matrix whose columns are the rows of stored.
func packColumns(buffer []float64, stored Matrix, width int) {
	depth := stored.columns
	strip := func(j int) []float64 { return buffer[j/width*width*depth+j%width:] }
	j := 0
	for ; j+4 <= stored.rows; j += 4 {
		packed := strip(j)
		second, third, fourth := stored.row(j+1), stored.row(j+2), stored.row(j+3)
		for k, first := range stored.row(j) {
			to := packed[k*width:][:4]
			to[0], to[1], to[2], to[3] = first, second[k], third[k], fourth[k]
		}
	}
	for ; j < stored.rows; j++ {
		packed := strip(j)
		for k, v := range stored.row(j) {
			packed[k*width] = v
		}
	}
}

// subtractTile is the portable kernel. It keeps eight sums in registers at a time.
func subtractTile(c []float64, stride int, a []float64, down, along int, b []float64, depth int) {
	for i := 0; i < tileRows; i += 2 {
		for j := 0; j < tileColumns; j += 4 {
			var s0, s1, s2, s3, t0, t1, t2, t3 float64
			for k := range depth {
				x, y := [2]float64{a[i*down+k*along], a[(i+1)*down+k*along]}, b[k*tileColumns+j:][:4]
				s0, s1, s2, s3 = s0+x[0]*y[0], s1+x[0]*y[1], s2+x[0]*y[2], s3+x[0]*y[3]
				t0, t1, t2, t3 = t0+x[1]*y[0], t1+x[1]*y[1], t2+x[1]*y[2], t3+x[1]*y[3]
			}
			s, t := c[i*stride+j:][:4], c[(i+1)*stride+j:][:4]
			s[0], s[1], s[2], s[3] = s[0]-s0, s[1]-s1, s[2]-s2, s[3]-s3
			t[0], t[1], t[2], t[3] = t[0]-t0, t[1]-t1, t[2]-t2, t[3]-t3
		}
	}
}
