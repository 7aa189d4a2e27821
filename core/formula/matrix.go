package formula

import (
	"slices"
	"strconv"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/internal/bulk"
)

const interceptName = "(Intercept)"

// column is a named column of a design matrix.
type column struct {
	name   string
	values []float64
}

// variable is an evaluated variable: columns of numbers, or else a factor.
type variable struct {
	label   string
	columns []column
	levels  []string
	codes   []int32
	// contrasts is nil for those with the baseline. Else each has a value for every level.
	contrasts []column
	// suffix follows the label in the name of a level's indicator.
	suffix func(level, firstLevel int) string
}

func (v *variable) isFactor() bool { return v.columns == nil }

// coding returns a variable's columns in a term. A factor has an indicator for
// each level from the given one, or from the second its own contrasts.
func (v *variable) coding(firstLevel int) []column {
	if !v.isFactor() {
		return v.columns
	}
	if firstLevel > 0 && v.contrasts != nil {
		columns := make([]column, len(v.contrasts))
		for k, contrast := range v.contrasts {
			columns[k] = column{v.label + contrast.name, gather(contrast.values, v.codes)}
		}
		return columns
	}
	columns := make([]column, len(v.levels))
	rows := len(v.codes)
	room := bulk.Make[float64](max(len(columns)-firstLevel, 0) * rows)
	for level := firstLevel; level < len(columns); level++ {
		columns[level] = column{v.label + v.suffix(level, firstLevel), room[:rows:rows]}
		room = room[rows:]
	}
	for row, code := range v.codes {
		if int(code) >= firstLevel {
			columns[code].values[row] = 1
		}
	}
	return columns[firstLevel:]
}

func (f *frame) variable(n *node) (*variable, error) {
	values, isFactor, err := f.labels(n, asEither)
	v := &variable{label: n.String()}
	switch {
	case err != nil:
		return nil, err
	case isBasis(n):
		v.columns, err = f.basis(n)
		return v, err
	case f.isMatrix(n):
		v.columns, err = f.matrixColumns(n)
		return v, err
	case !isFactor:
		x, err := f.finite(n, asEither)
		v.columns = []column{{v.label, x}}
		return v, err
	}
	if row := slices.Index(values.Codes, -1); row >= 0 {
		return nil, core.Refuse("%s: %s has no value; correct or remove the row", f.data.Where(row), n)
	}
	if f.learning {
		if err := f.learnFactor(n, values); err != nil {
			return nil, err
		}
	}
	v.levels = f.design.Levels[v.label]
	if len(v.levels) == 0 || len(v.levels) > maxLevels {
		return nil, damaged("the levels of %s are missing or wrong", n)
	}
	v.contrasts, err = f.contrastsOf(n, len(v.levels))
	if err != nil {
		return nil, err
	}
	v.suffix = func(level, _ int) string { return v.levels[level] }
	if n.isPatsy {
		v.patsyNames(f.design.Contrasts[v.label])
	}
	v.codes, err = f.recode(n, values, v.levels)
	return v, err
}

// part is a variable as one term codes it.
type part struct {
	*variable
	firstLevel int // 1 for contrasts with the baseline, 0 for all levels
}

// plan evaluates a model's variables, and says how each term codes them. It
// stops as soon as the number of columns passes the limit.
func (f *frame) plan(m *model, limit int) (terms [][]part, width float64, err error) {
	variables := make([]*variable, len(m.variables))
	hasConstant := m.intercept
	width = indicator(m.intercept)
	for i, t := range m.terms {
		var parts []part
		termWidth := 1.0
		for _, v := range t.variables() {
			if variables[v] == nil {
				variables[v], err = f.variable(m.variables[v])
				if err != nil {
					return nil, 0, err
				}
			}
			p := part{variable: variables[v]}
			if p.isFactor() && hasConstant && m.hasMargin(i, v) {
				p.firstLevel = 1
			}
			hasConstant = hasConstant || p.isFactor() // the first factor stands in for a missing intercept
			termWidth *= float64(len(p.columns) + len(p.levels) - p.firstLevel)
			parts = append(parts, p)
			if width+termWidth > float64(limit) {
				return nil, width + termWidth, nil
			}
		}
		if termWidth > 0 {
			terms, width = append(terms, parts), width+termWidth
		}
	}
	return terms, width, nil
}

// columns returns every column of the fixed or the random design, with distinct names.
func (f *frame) columns(m *model, side string, limit int) ([]column, error) {
	terms, width, err := f.plan(m, limit)
	switch {
	case err != nil:
		return nil, err
	case width > float64(limit):
		return nil, core.Refuse("the %s terms expand to more columns than the limit of %d; use fewer terms, or factors with fewer levels", side, limit)
	case width*float64(f.rows()) > maxCells:
		return nil, core.Refuse("the %s terms expand to %.0f columns of %d rows, which is over the limit of %d numbers; use fewer terms", side, width, f.rows(), maxCells)
	}
	var columns []column
	if m.intercept {
		columns = append(columns, column{interceptName, f.ones()})
	}
	for _, parts := range terms {
		products := parts[0].coding(parts[0].firstLevel)
		for _, p := range parts[1:] {
			products, err = f.interact(products, p.coding(p.firstLevel))
			if err != nil {
				return nil, err
			}
		}
		columns = append(columns, products...)
	}
	taken := map[string]bool{}
	for i, c := range columns {
		for repeat := 1; taken[columns[i].name]; repeat++ {
			columns[i].name = c.name + "." + strconv.Itoa(repeat)
		}
		taken[columns[i].name] = true
	}
	return columns, nil
}

// interact multiplies every pair of columns, with the left one changing fastest.
func (f *frame) interact(left, right []column) ([]column, error) {
	var products []column
	for _, b := range right {
		for _, a := range left {
			product := column{a.name + ":" + b.name, floats.MulTo(bulk.Make[float64](f.rows()), a.values, b.values)}
			if err := f.checkFinite(product.name, product.values); err != nil {
				return nil, err
			}
			products = append(products, product)
		}
	}
	return products, nil
}

// byRows lays columns out row by row, and returns their names too.
func byRows(columns []column, rows int) (matrix []float64, names []string) {
	const rowsABlock = 512
	width := len(columns)
	matrix, names = bulk.Make[float64](rows*width), make([]string, width)
	inParallel(rows, func(from, to int) {
		for ; from < to; from += rowsABlock {
			for j, c := range columns {
				for i, v := range c.values[from:min(from+rowsABlock, to)] {
					matrix[(from+i)*width+j] = v
				}
			}
		}
	})
	for j, c := range columns {
		names[j] = c.name
	}
	return matrix, names
}
