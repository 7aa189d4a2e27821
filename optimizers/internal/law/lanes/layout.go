package lanes

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers/internal/kernel"
)

// The sizes, in merged rows, by which the data are cut. They depend on nothing else, so
// that sums taken task by task are the same for any number of threads.
const (
	// blockRows is about what a block holds. Its evaluations at ten points then stay in the cache.
	blockRows = 256
	// totalsRows replaces blockRows where only the groups' totals meet the points.
	totalsRows = 1024
	// longRows is the length above which a group is a block by itself, since the
	// others of its bundle could be mostly padding.
	longRows = 64
	// A task of pointRows is worth a goroutine under point masses, and one of nodeRows under a
	// quadrature, which evaluates each row some 25 times. mostTasks bounds the room for sums.
	pointRows, nodeRows, mostTasks = 2048, 384, 64
)

// layout is the merged data, arranged for the kernel.
//
// Each group has a lane. Groups are sorted by length, and the rows of each bundle of
// four are interleaved, so that one vector holds a row of each. Then a group's total is
// a sum of vectors, and its posterior probabilities apply to whole vectors.
type layout struct {
	tasks [][]*block
	// width and lanes are the most that any piece and any block has, and pieces counts them all.
	width, lanes, pieces int
	// split says that some group has several pieces.
	split bool
	// reach is the largest size of a value in each of a piece's columns. It serves the form logLinear.
	reach []float64
}

// block is some groups whose posteriors are found together, or one long group.
//
// A long group deals its rows to the four lanes of one bundle, and counts each four
// times. The mean of the lanes' totals is then the group's, and each lane stands for a
// quarter of the group.
type block struct {
	long bool
	// members lists the groups of each lane, and shares is how many it stands for.
	// shares is padded with zeros to the block's number of lanes.
	members [][]int
	shares  []float64
	// pieces holds the rows. Only a long group has more than one.
	pieces []piece
}

// piece is rows that are evaluated at once, padded with rows whose count is zero.
type piece struct {
	// number counts the layout's pieces from 0.
	number, width int
	// lengths is the number of rows in a lane of each bundle.
	lengths []int
	// single says that each group has one row, whose place is then its lane.
	single bool
	// y, trials and counts are those of the merged rows. trials is nil if the data's are.
	y, trials, counts []float64
	// columns holds the design's columns, then the offset if there is one.
	columns []float64
	// events is counts·y, and laneEvents its total for each lane. They serve the form logLinear.
	events, laneEvents []float64
	// signs holds each row's s, and 0 for padding. It serves the form logistic, and is nil unless each row is one trial.
	signs []float64
}

func newLayout(d *design, form responseForm, taskRows int) *layout {
	groups := d.merge(form >= poolable)
	slices.SortStableFunc(groups, func(a, b mergedGroup) int { return len(b.rows) - len(a.rows) })
	size, rows := blockRows, 0
	if form == logLinear {
		size = totalsRows
	}
	for _, group := range groups {
		rows += len(group.rows)
	}
	l, filled := &layout{tasks: [][]*block{nil}}, 0
	scratch := make([]mergedRow, 0, min(size, rows)+kernel.Bundle*min(longRows, rows))
	for len(groups) > 0 {
		var b *block
		if len(groups[0].rows) > longRows {
			b = d.longBlock(groups[0], size)
		} else {
			b = d.shortBlock(groups, size, scratch)
		}
		groups = groups[len(b.members):]
		if filled >= max(taskRows, rows/mostTasks) {
			l.tasks, filled = append(l.tasks, nil), 0
		}
		last := len(l.tasks) - 1
		l.tasks[last] = append(l.tasks[last], b)
		l.split = l.split || len(b.pieces) > 1
		l.lanes = max(l.lanes, len(b.shares))
		for i := range b.pieces {
			b.pieces[i].number = l.pieces
			l.pieces++
			filled += b.pieces[i].width
			l.width = max(l.width, b.pieces[i].width)
			switch form {
			case logLinear:
				b.pieces[i].countEvents()
				l.extendReach(&b.pieces[i])
			case logistic:
				b.pieces[i].findSigns()
			}
		}
	}
	return l
}

func (l *layout) extendReach(part *piece) {
	if l.reach == nil {
		l.reach = make([]float64, len(part.columns)/part.width)
	}
	for c, reach := range l.reach {
		l.reach[c] = max(reach, floats.Norm(part.columns[c*part.width:][:part.width], math.Inf(1)))
	}
}

// shortBlock makes a block of the first of some sorted groups. It ends early where
// that leaves no lanes of padding. rows is empty scratch space.
func (d *design) shortBlock(groups []mergedGroup, size int, rows []mergedRow) *block {
	b := &block{}
	var lengths []int
	for bundle := range slices.Chunk(groups, kernel.Bundle) {
		length := len(bundle[0].rows)
		lengths = append(lengths, length)
		for i := range length * kernel.Bundle {
			lane, place := i%kernel.Bundle, i/kernel.Bundle
			if lane < len(bundle) && place < len(bundle[lane].rows) {
				rows = append(rows, bundle[lane].rows[place])
			} else {
				rows = append(rows, padding(bundle[0].rows[0]))
			}
		}
		for _, group := range bundle {
			b.members, b.shares = append(b.members, group.members), append(b.shares, float64(len(group.members)))
		}
		if len(rows) >= size || len(rows) > size/2 && len(b.members)%kernel.Lanes == 0 {
			break
		}
	}
	b.shares = append(b.shares, make([]float64, kernel.Pad(len(b.shares))-len(b.shares))...)
	b.pieces = []piece{d.newPiece(rows, lengths, len(b.shares))}
	b.pieces[0].single = lengths[0] == 1
	return b
}

func (d *design) longBlock(group mergedGroup, size int) *block {
	b := &block{long: true, members: [][]int{group.members}, shares: make([]float64, kernel.Lanes)}
	for lane := range kernel.Bundle {
		b.shares[lane] = float64(len(group.members)) / kernel.Bundle
	}
	for rows := range slices.Chunk(group.rows, size) {
		for i := range rows {
			rows[i].count *= kernel.Bundle
		}
		b.pieces = append(b.pieces, d.newPiece(rows, []int{0}, kernel.Lanes))
	}
	return b
}

// padding returns a row that the response can evaluate, and that counts for nothing.
func padding(row mergedRow) mergedRow {
	row.count = 0
	return row
}

// newPiece lays out interleaved rows. The last of the bundles takes all that the others leave.
func (d *design) newPiece(rows []mergedRow, lengths []int, lanes int) piece {
	width, columns := kernel.Pad(len(rows)), d.columns
	if d.data.Offset != nil {
		columns++
	}
	free := make(numeric.Arena, (columns+2)*width)
	part := piece{width: width, y: free.Take(width), counts: free.Take(width), columns: free, lengths: make([]int, lanes/kernel.Bundle)}
	last := copy(part.lengths, lengths) - 1
	part.lengths[last] = width / kernel.Bundle
	for _, length := range lengths[:last] {
		part.lengths[last] -= length
	}
	if d.data.Trials != nil {
		part.trials = make([]float64, width)
	}
	for i := range width {
		row := padding(rows[0])
		if i < len(rows) {
			row = rows[i]
		}
		part.y[i], part.counts[i] = row.y, row.count
		if part.trials != nil {
			part.trials[i] = row.trials
		}
		z, x, offset := d.covariates(row.source)
		at := i
		for _, values := range [...][]float64{z, x, offset} {
			for _, value := range values {
				part.columns[at] = value
				at += width
			}
		}
	}
	return part
}

func (p *piece) countEvents() {
	portable := kernel.Choose(true)
	p.events, p.laneEvents = make([]float64, p.width), make([]float64, len(p.lengths)*kernel.Bundle)
	portable.Multiply(p.events, p.y, p.counts, 1, p.width)
	portable.Fold(p.laneEvents, p.y, p.counts, []float64{0}, p.lengths, 1)
}
