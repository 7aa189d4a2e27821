// Package dense factorises, solves and inverts large positive definite matrices.
// Each routine splits its matrix in two, so that nearly all the work is a matrix
// product (Gustavson, 1997), and the product runs on one small kernel, which has
// vector forms and a portable twin. No result depends on the number of threads.
package dense

// Matrix is a view of numbers that are stored row by row, or of their transpose.
type Matrix struct {
	data          []float64
	rows, columns int
	// stride is the distance between two stored rows.
	stride     int
	transposed bool
}

// View returns data as a matrix, row by row.
func View(data []float64, rows, columns int) Matrix {
	return Matrix{data: data, rows: rows, columns: columns, stride: columns}
}

// T returns a view of the transpose. It can be read by a product, but not written.
func (m Matrix) T() Matrix {
	m.rows, m.columns = m.columns, m.rows
	m.transposed = !m.transposed
	return m
}

// part returns the view whose first entry is (row, column).
func (m Matrix) part(row, column, rows, columns int) Matrix {
	if m.transposed {
		row, column = column, row
	}
	m.data = m.data[row*m.stride+column:]
	m.rows, m.columns = rows, columns
	return m
}

// row returns a row of a matrix that is not transposed.
func (m Matrix) row(i int) []float64 { return m.data[i*m.stride:][:m.columns] }

// half returns where to split n rows: near the middle, at the edge of a tile.
func half(n int) int {
	if n <= 2*smallest {
		return smallest
	}
	return (n + tileColumns) / (2 * tileColumns) * tileColumns
}

// quarters splits a square matrix after its first h rows and columns.
func (m Matrix) quarters(h int) (m11, m12, m21, m22 Matrix) {
	rest := m.rows - h
	return m.part(0, 0, h, h), m.part(0, h, h, rest), m.part(h, 0, rest, h), m.part(h, h, rest, rest)
}

// halves splits a matrix after its first h rows.
func (m Matrix) halves(h int) (top, bottom Matrix) {
	return m.part(0, 0, h, m.columns), m.part(h, 0, m.rows-h, m.columns)
}

// setTranspose writes the transpose of from, four of its rows at a time.
func (m Matrix) setTranspose(from Matrix) {
	j := 0
	for ; j+4 <= m.columns; j += 4 {
		first := from.row(j)
		second, third, fourth := from.row(j + 1)[:len(first)], from.row(j + 2)[:len(first)], from.row(j + 3)[:len(first)]
		for i, v := range first {
			to := (*[4]float64)(m.data[i*m.stride+j:])
			to[0], to[1], to[2], to[3] = v, second[i], third[i], fourth[i]
		}
	}
	for ; j < m.columns; j++ {
		for i, v := range from.row(j) {
			m.data[i*m.stride+j] = v
		}
	}
}

// mirror copies the upper triangle to the lower.
func (m Matrix) mirror() {
	if m.rows > smallest {
		m11, m12, m21, m22 := m.quarters(half(m.rows))
		m11.mirror()
		m21.setTranspose(m12)
		m22.mirror()
		return
	}
	for i := range m.rows {
		for j := range i {
			m.data[i*m.stride+j] = m.data[j*m.stride+i]
		}
	}
}
