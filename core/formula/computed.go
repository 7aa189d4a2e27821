package formula

import (
	"slices"

	"github.com/ranef-project/ranef/core/syntax"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/table"
)

// R evaluates its own formulas. It hands over each variable as columns of a typed frame, with a
// formula that only sums and crosses those columns: see [table.Computed].

// computedIn returns the formula that gives a table's computed variables their labels, and
// reads all the columns of a matrix.
func (f *Formula) computedIn(t *table.Table) (*Formula, error) {
	if t.Written() == "" {
		return f, nil
	}
	own, err := Parse(f.text) // Others may share the nodes of f.
	if err != nil {
		return nil, err
	}
	own, err = own.With(f.errorColumns)
	if err != nil {
		return nil, err
	}
	own.subset = f.subset
	if err := own.shareClasses(f); err != nil {
		return nil, err
	}
	for _, n := range slices.Concat(own.response, own.variables()) {
		computed := t.Computed(n.text)
		if n.kind != name || computed == nil || n.isPatsy {
			continue
		}
		n.label = computed.Label
		for _, column := range computed.Columns[1:] {
			own.covariates = append(own.covariates, use{column, asNumber})
		}
	}
	return own, nil
}

// asWritten parses a design's formula as its user wrote it, which shows more of how its terms
// relate. Where that is in words that only R knows, the computed variables stay opaque.
func asWritten(d core.Design) (*Formula, error) {
	f, err := Parse(d.Written)
	if err != nil {
		f, err = Parse(d.Formula)
	}
	if err != nil {
		return nil, err
	}
	return f.With(ErrorColumns{Predictors: d.Predictors})
}

// computed returns the computed variable that n stands for, or nil.
func (f *frame) computed(n *node) *table.Computed {
	if n.kind != name {
		return nil
	}
	return f.table.Computed(n.text)
}

// labelOf returns the text of the variable that is a column alone.
func (f *frame) labelOf(column string) string {
	if computed := f.table.Computed(column); computed != nil {
		return computed.Label
	}
	return syntax.QuoteName(column)
}

// isMatrix says that n is a computed variable whose columns have names of their own.
func (f *frame) isMatrix(n *node) bool {
	computed := f.computed(n)
	return computed != nil && computed.Names != nil
}

func (f *frame) matrixColumns(n *node) (columns []column, err error) {
	computed, r := f.computed(n), asEither
	for k, held := range computed.Columns {
		values, err := f.finite(&node{kind: name, text: held, label: computed.Names[k]}, r)
		if err != nil {
			return nil, err
		}
		columns, r = append(columns, column{computed.Names[k], values}), asNumber
	}
	return columns, nil
}

// sourcesOf returns the columns whose values settle those of others. A computed variable with no
// known sources is its own, but for a matrix, which has none.
func (f *frame) sourcesOf(columns []string) (sources []string) {
	for _, column := range columns {
		computed := f.table.Computed(column)
		if computed == nil || len(computed.Sources) == 0 && computed.Names == nil {
			sources = appendNew(sources, column)
		} else {
			sources = appendNew(sources, computed.Sources...)
		}
	}
	return sources
}

// covariateColumns returns the columns that the right of the formula reads.
func (f *frame) covariateColumns() (columns []string) {
	for _, u := range f.formula.covariates {
		columns = appendNew(columns, u.column)
	}
	return columns
}

// loadSources adds the sources of the computed variables to the covariates.
func (f *frame) loadSources() error {
	columns, wider := f.covariateColumns(), *f.formula
	wider.covariates = slices.Clone(wider.covariates)
	for _, source := range f.sourcesOf(columns) {
		if slices.Contains(columns, source) {
			continue
		}
		values, err := f.table.Values(source)
		if err != nil {
			return err
		}
		wider.covariates = append(wider.covariates, use{source, asEither})
		f.inputs[use{source, asEither}] = values
	}
	f.formula = &wider
	return nil
}

// needsComputing says that the design at a point cannot be read off the predictors there.
func (l *Layout) needsComputing() bool {
	columns := l.frame.covariateColumns()
	return !slices.Equal(columns, l.frame.sourcesOf(columns))
}

// computedAt returns a frame whose rows are the points, as the table's maker evaluates them.
func (l *Layout) computedAt(points [][]Value) (*frame, error) {
	question := table.Points{Count: len(points), Numbers: map[string][]float64{}, Rows: map[string][]int32{}}
	for p, predictor := range l.Predictors {
		column := predictor.Column
		for _, point := range points {
			if predictor.Numbers == nil {
				question.Rows[column] = append(question.Rows[column], l.frame.data.Source[point[p].row])
				continue
			}
			question.Numbers[column] = append(question.Numbers[column], point[p].Number)
		}
	}
	t, err := l.frame.table.Compute(question)
	if err != nil {
		return nil, err
	}
	f, err := savedFrame(*l.frame.design, t)
	if err != nil {
		return nil, err
	}
	f.data = &core.Data{Source: make([]int32, len(points))}
	return f, f.readInputs()
}
