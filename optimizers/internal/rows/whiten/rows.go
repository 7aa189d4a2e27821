package whiten

import (
	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/within"
)

// Rows is a data set that is ready to be whitened at any ψ. It is safe for concurrent use.
type Rows struct {
	*Model
	data      *core.Data
	series    *within.Series
	logScales *within.LogScales
	slots     slots
	// counts holds the number of series that each group stands for. It is nil unless the rows are condensed.
	counts []float64
}

// Rows readies some groups of the model's data.
func (m *Model) Rows(data *core.Data) (*Rows, error) {
	series, err := within.NewSeries(data, m.structure.Correlation)
	if err != nil {
		return nil, err
	}
	logScales, err := m.LogScales(data)
	if err != nil {
		return nil, err
	}
	floats.AddConst(-m.logUnit, logScales.Fixed)
	r := &Rows{Model: m, data: data, series: series, logScales: logScales}
	if m.widths != nil {
		r.slots = newSlots(data, series.Order)
	}
	return r, nil
}

// count returns how often group j's determinant counts.
func (r *Rows) count(j int) float64 {
	if r.counts == nil {
		return 1
	}
	return r.counts[j]
}

// White is a data set whose errors are independent. Its groups have the rows of the original
// in another order, and mixed.
type White struct {
	Data *core.Data
	// HalfLogDets holds each group's ½ log|R_j|, and HalfLogDet their sum.
	HalfLogDets []float64
	HalfLogDet  float64

	filter filter
}

// NewWhite returns room for [Rows.Whiten].
func (r *Rows) NewWhite() *White {
	d := r.data
	return &White{
		Data: &core.Data{
			Y: make([]float64, len(d.Y)), X: make([]float64, len(d.X)), Z: make([]float64, len(d.Z)),
			Fixed: d.Fixed, Random: d.Random, Groups: d.Groups, Start: d.Start, Factor: d.Factor, Classes: d.Classes,
		},
		HalfLogDets: make([]float64, len(d.Groups)),
		filter:      newFilter(r),
	}
}

// Whiten overwrites out with the rows at ψ.
func (r *Rows) Whiten(psi []float64, out *White) {
	f, white := &out.filter, out.Data
	p, q := len(white.Fixed), len(white.Random)
	f.begin(psi)
	out.HalfLogDet = 0
	for j := range white.Groups {
		halfLogDet := 0.0
		for first := white.Start[j]; first < white.Start[j+1]; {
			series, own := f.takeSeries(first)
			halfLogDet += own
			rows := len(series) / f.width
			copyColumns(white.X[first*p:][:rows*p], p, series, f.width)
			copyColumns(white.Z[first*q:][:rows*q], q, series[p:], f.width)
			copyColumns(white.Y[first:][:rows], 1, series[p+q:], f.width)
			first += rows
		}
		out.HalfLogDets[j] = halfLogDet
		out.HalfLogDet += r.count(j) * halfLogDet
	}
}

// copyColumns fills a matrix with the first columns of a wider one.
func copyColumns(dst []float64, width int, from []float64, stride int) {
	for c := range width {
		for i, k := c, c; i < len(dst); i, k = i+width, k+stride {
			dst[i] = from[k]
		}
	}
}

// slots gives each level of a further term a place in the filter's state, from its first row
// to its last. In a hierarchy, one level of each term is open at a time.
type slots struct {
	// size is the length of the state.
	size int
	// places holds, for each row in order and each term, where its level's effects start.
	// opens says that the row is the level's first.
	places []int32
	opens  []bool
}

func newSlots(data *core.Data, order []int32) slots {
	terms := len(data.Further)
	s := slots{places: make([]int32, len(order)*terms), opens: make([]bool, len(order)*terms)}
	for t, term := range data.Further {
		sizes := term.Sizes()
		seen, place := make([]int, len(sizes)), make([]int32, len(sizes))
		var vacant []int32
		for k, row := range order {
			level := term.Level[row]
			if seen[level] == 0 {
				if len(vacant) == 0 {
					vacant = append(vacant, int32(s.size))
					s.size += len(term.Random)
				}
				place[level], vacant = vacant[len(vacant)-1], vacant[:len(vacant)-1]
				s.opens[k*terms+t] = true
			}
			s.places[k*terms+t] = place[level]
			seen[level]++
			if seen[level] == sizes[level] {
				vacant = append(vacant, place[level])
			}
		}
	}
	return s
}
