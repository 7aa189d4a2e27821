package outside

import (
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers/internal/terms/blocked"
)

// design is the further terms' Z as a sparse matrix, with a column for each of their effects.
type design struct {
	data *core.Data
	// size counts the columns. column holds, for each term and level, that of its first effect.
	size   int
	column [][]int32
	// terms gives each column's term.
	terms []int32
	// blocks lists the connected parts of the design, in each of which A is dense.
	blocks []block

	// touched lists, in order, the columns that each group has. They lie in the block that home gives.
	touched [][]int32
	home    []int32
	// Row i has the entries from start[i] up to start[i+1], a whole level at a time. Each has
	// a value, and the place of its column among those of the group.
	start, places []int32
	values        []float64
}

// block is size columns from first on, whose square of A is stored from offset on.
type block struct{ first, size, offset int }

func newDesign(data *core.Data) *design {
	d := &design{data: data, start: []int32{0}}
	homes := d.placeLevels()
	for j := range data.Groups {
		d.addGroup(j)
		d.home = append(d.home, homes[d.touched[j][0]])
	}
	return d
}

// connect returns the connected parts of the data's further terms.
func connect(data *core.Data) [][]blocked.Member {
	var terms []blocked.Term
	for _, term := range data.Terms() {
		terms = append(terms, blocked.Term{Levels: len(term.Levels), Level: term.Level})
	}
	return blocked.Connect(terms[0], terms[1:])
}

// DenseSize returns the columns of the largest dense block that some data need, and the bytes of all.
func DenseSize(data *core.Data) (columns int, bytes float64) {
	const copies, numberBytes = 2, 8 // the factor and the inverse
	for _, part := range connect(data) {
		size := 0
		for _, member := range part {
			size += len(data.Further[member.Term].Random)
		}
		columns = max(columns, size)
		bytes += copies * numberBytes * float64(size) * float64(size)
	}
	return columns, bytes
}

// placeLevels gives each level its columns, and returns each column's block.
func (d *design) placeLevels() (homes []int32) {
	for _, term := range d.data.Further {
		d.column = append(d.column, make([]int32, len(term.Levels)))
	}
	stored := 0
	for b, part := range connect(d.data) {
		first := d.size
		for _, member := range part {
			d.column[member.Term][member.Level] = int32(d.size)
			for range d.data.Further[member.Term].Random {
				d.terms, homes = append(d.terms, int32(member.Term)), append(homes, int32(b))
				d.size++
			}
		}
		size := d.size - first
		d.blocks = append(d.blocks, block{first: first, size: size, offset: stored})
		stored += size * size
	}
	return homes
}

// addGroup appends the entries of group j's rows.
func (d *design) addGroup(j int) {
	first := len(d.places)
	for i := d.data.Start[j]; i < d.data.Start[j+1]; i++ {
		for t, term := range d.data.Further {
			for u, value := range numeric.Row(term.Z, i, len(term.Random)) {
				d.places, d.values = append(d.places, d.column[t][term.Level[i]]+int32(u)), append(d.values, value)
			}
		}
		d.start = append(d.start, int32(len(d.places)))
	}
	columns := d.places[first:]
	touched := slices.Compact(slices.Sorted(slices.Values(columns)))
	for e, column := range columns {
		place, _ := slices.BinarySearch(touched, column)
		columns[e] = int32(place)
	}
	d.touched = append(d.touched, slices.Clone(touched))
}

// scale adds the entries of V, given each term's root.
func (d *design) scale(scaled []float64, roots [][]float64) {
	for j, touched := range d.touched {
		for e := int(d.start[d.data.Start[j]]); e < int(d.start[d.data.Start[j+1]]); {
			t := d.terms[touched[d.places[e]]]
			q := len(d.data.Further[t].Random)
			numeric.AddMulTVec(scaled[e:][:q], 1, roots[t], d.values[e:][:q])
			e += q
		}
	}
}

// project returns M′ times a vector of rows, where M has the design's pattern and some entries.
func (d *design) project(entries, rows []float64) []float64 {
	product := make([]float64, d.size)
	for j, touched := range d.touched {
		for i := d.data.Start[j]; i < d.data.Start[j+1]; i++ {
			for e := d.start[i]; e < d.start[i+1]; e++ {
				product[touched[d.places[e]]] += entries[e] * rows[i]
			}
		}
	}
	return product
}
