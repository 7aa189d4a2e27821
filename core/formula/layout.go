package formula

import (
	"maps"
	"math"
	"slices"

	"github.com/ranef-project/ranef/core/syntax"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/table"
)

// Layout describes the fixed terms of a fit on its own rows, in a way that does not
// depend on how factors were coded. It serves tests of terms and marginal means.
// One goroutine may use it at a time.
type Layout struct {
	Intercept bool
	Terms     []Term
	// Predictors are the columns of the table that the right of the formula reads.
	Predictors []Predictor
	// Ties lists the sets of predictors that are read together: by a fixed term, an
	// offset or the random terms. Each column of a design depends on one set alone.
	Ties [][]int
	// InFurther lists the predictors that the fixed terms of an inflation, a hurdle or a dispersion read.
	InFurther []int

	frame *frame
	// variables follows those of the fixed model. One that is in no term is nil.
	variables []*variable
	// further holds those of the further predictors' terms.
	further []*variable
	// basis is the QR factorization of X, made when it is first needed.
	basis *factorization
	// kept and dropped are the fixed columns that the fit has, and those that it left out.
	kept, dropped []column
}

// Term is a fixed term other than the intercept.
type Term struct {
	// Name is as R gives it, such as "age:Sex".
	Name string
	// Factors and Covariates name its variables, such as "factor(dose)" and "log(age)".
	Factors, Covariates []string
	// Predictors indexes [Layout.Predictors].
	Predictors []int
}

// Predictor is a column of the table, on the rows of a fit.
type Predictor struct {
	Column string
	// Levels lists the values of a factor, or of a covariate that has at most two.
	Levels []Value
	// Codes is set for a factor, and gives each row's index into Levels.
	Codes []int32
	// Numbers is set for a covariate, which can take other values too.
	Numbers []float64
	// Stepped says that the formula makes a factor of it, as I(age > 10) does.
	Stepped bool
}

// Value is a value of a [Predictor].
type Value struct {
	Label  string
	Number float64
	// row is a row of the fit that has this level of a factor.
	row int32
}

// Number returns a value for a covariate.
func Number(x float64) Value { return Value{Label: syntax.FormatNumber(x), Number: x} }

// NewLayout describes a fit's design. Its rows are those of the table that
// [core.Data.Source] lists.
func NewLayout(d core.Design, t *table.Table, rows []int32) (*Layout, error) {
	fr, err := savedFrame(d, t)
	if err != nil {
		return nil, err
	}
	if err := fr.load(); err != nil {
		return nil, err
	}
	if err := fr.loadSources(); err != nil {
		return nil, err
	}
	fr = fr.on(rows)
	fr.data.Locate = t.Locator()
	return newLayout(fr)
}

// Further returns the layout of each further predictor's fixed terms, as if they were the mean's.
// They serve tests of terms alone.
func (l *Layout) Further() (layouts []*Layout, err error) {
	whole := l.frame.design
	for k, predictor := range whole.Predictors {
		fr, own, design := *l.frame, *l.frame.formula, *whole
		own.fixed, own.further, design.Fixed, design.Predictors = own.further[k], nil, nil, nil
		for column := predictor.First; column < predictor.End; column++ {
			_, term := core.Coefficient(whole.Fixed, whole.Predictors, column)
			design.Fixed = append(design.Fixed, term)
		}
		fr.formula, fr.design = &own, &design
		layout, err := newLayout(&fr)
		if err != nil {
			return nil, err
		}
		layouts = append(layouts, layout)
	}
	return layouts, nil
}

func newLayout(fr *frame) (l *Layout, err error) {
	f := fr.formula
	l = &Layout{Intercept: f.fixed.intercept, frame: fr, variables: make([]*variable, len(f.fixed.variables))}
	for _, v := range product(f.fixed.terms).variables() {
		l.variables[v], err = fr.variable(f.fixed.variables[v])
		if err != nil {
			return nil, err
		}
	}
	for _, n := range f.furtherVariables() {
		evaluated, err := fr.variable(n)
		if err != nil {
			return nil, err
		}
		l.further = append(l.further, evaluated)
	}
	l.kept, l.dropped, err = fr.fixedColumns()
	if err != nil {
		return nil, err
	}
	l.findPredictors()
	l.findTerms()
	return l, nil
}

// on returns a frame of some of the rows, which may repeat.
func (f *frame) on(rows []int32) *frame {
	some := &frame{formula: f.formula, table: f.table, design: f.design, data: &core.Data{Source: rows}, inputs: maps.Clone(f.inputs)}
	for u, values := range f.inputs {
		values.Numbers, values.Codes = gather(values.Numbers, rows), gather(values.Codes, rows)
		some.inputs[u] = values
	}
	return some
}

// fixedColumns returns the fixed columns that the fit kept, and the others.
func (f *frame) fixedColumns() (kept, dropped []column, err error) {
	all, err := f.columns(f.formula.fixed, "fixed", maxFixedColumns)
	if err != nil {
		return nil, nil, err
	}
	kept, err = named(all, meanTerms(f.design))
	if err != nil {
		return nil, nil, err
	}
	for _, c := range all {
		if !slices.Contains(f.design.Fixed, c.name) {
			dropped = append(dropped, c)
		}
	}
	return kept, dropped, nil
}

func (l *Layout) findPredictors() {
	for _, column := range l.frame.sourcesOf(l.frame.covariateColumns()) {
		_, err := l.frame.table.Index(column)
		isConstant := err != nil // such as pi
		if !isConstant {
			l.Predictors = append(l.Predictors, l.newPredictor(column))
		}
	}
}

func (l *Layout) predictor(column string) int {
	return slices.IndexFunc(l.Predictors, func(p Predictor) bool { return p.Column == column })
}

// newPredictor makes a column a factor if the formula anywhere reads it as labels.
func (l *Layout) newPredictor(column string) Predictor {
	var labels, numbers table.Values
	for _, u := range l.frame.formula.covariates {
		values := l.frame.inputs[u]
		switch {
		case u.column != column:
		case values.Numbers == nil:
			labels = values
		default:
			numbers = values
		}
	}
	mostLevels, stepped := 2, false
	nodes := slices.Concat(l.frame.formula.fixed.variables, l.frame.formula.furtherVariables())
	for v, evaluated := range slices.Concat(l.variables, l.further) {
		n := nodes[v]
		if evaluated == nil || !evaluated.isFactor() || !slices.Equal(l.frame.sourcesOf(columnsOf(n)), []string{column}) {
			continue
		}
		mostLevels, stepped = max(mostLevels, len(evaluated.levels)), true
		if l.isWhole(n) && (labels.Codes != nil || l.frame.computed(n) != nil) {
			labels = table.Values{Levels: evaluated.levels, Codes: evaluated.codes}
		}
	}
	if labels.Codes == nil {
		covariate := newCovariate(column, numbers.Numbers, mostLevels)
		covariate.Stepped = stepped
		return covariate
	}
	return newFactor(column, labels, numbers.Numbers)
}

// isWhole says that a variable takes one value for each of its column's.
func (l *Layout) isWhole(n *node) bool {
	if !wrapsColumn(n) {
		return false
	}
	computed := l.frame.table.Computed(columnsOf(n)[0])
	return computed == nil || len(computed.Sources) == 0 || computed.Whole
}

// wrapsColumn says that n is a column, or a factor made of one, as in factor(dose).
func wrapsColumn(n *node) bool {
	for isFactorCall(n) || n.is(call, "I") || n.kind == brackets {
		n = n.operands[0]
	}
	return n.kind == name
}

// columnsOf lists the columns that checked expressions read, each once.
func columnsOf(nodes ...*node) (columns []string) {
	for _, n := range nodes {
		uses, _ := appendUses(nil, n, asEither)
		for _, u := range uses {
			if !slices.Contains(columns, u.column) {
				columns = append(columns, u.column)
			}
		}
	}
	return columns
}

// newFactor keeps the levels that occur. The column's numbers are nil unless the
// formula reads it both ways.
func newFactor(column string, labels table.Values, numbers []float64) Predictor {
	p := Predictor{Column: column, Codes: slices.Clone(labels.Codes)}
	names := append(slices.Clone(labels.Levels), "NA") // for the rows that is.na() lets in
	firstRow := slices.Repeat([]int{-1}, len(names))
	for row, code := range slices.Backward(labels.Codes) {
		if code < 0 {
			p.Codes[row] = int32(len(labels.Levels))
		}
		firstRow[p.Codes[row]] = row
	}
	places := make([]int32, len(names))
	for code, row := range firstRow {
		if row < 0 {
			continue
		}
		level := Value{Label: names[code], row: int32(row)}
		if numbers != nil {
			level.Number = numbers[row]
		}
		places[code] = int32(len(p.Levels))
		p.Levels = append(p.Levels, level)
	}
	for row, code := range p.Codes {
		p.Codes[row] = places[code]
	}
	return p
}

// newCovariate gives a covariate levels if it has no more values than mostLevels.
func newCovariate(column string, numbers []float64, mostLevels int) Predictor {
	// Only is.na() lets a row with a missing value into a fit.
	if slices.ContainsFunc(numbers, math.IsNaN) {
		numbers = slices.DeleteFunc(slices.Clone(numbers), math.IsNaN)
	}
	if len(numbers) == 0 {
		numbers = []float64{0}
	}
	p := Predictor{Column: column, Numbers: numbers}
	distinct := map[float64]bool{}
	for _, x := range numbers {
		distinct[x] = true
		if len(distinct) > mostLevels {
			return p
		}
	}
	for _, x := range slices.Sorted(maps.Keys(distinct)) {
		p.Levels = append(p.Levels, Number(x))
	}
	return p
}

func (l *Layout) findTerms() {
	f := l.frame.formula
	for _, t := range f.fixed.terms {
		described := Term{Name: f.fixed.nameOf(t)}
		for _, v := range t.variables() {
			if l.variables[v].isFactor() {
				described.Factors = append(described.Factors, l.variables[v].label)
			} else {
				described.Covariates = append(described.Covariates, l.variables[v].label)
			}
		}
		described.Predictors = l.predictorsOf(f.fixed.nodesOf(t)...)
		l.Terms = append(l.Terms, described)
		l.Ties = append(l.Ties, described.Predictors)
	}
	l.Ties = append(l.Ties, l.predictorsOf(f.fixed.offsets...), l.predictorsOf(f.randomVariables()...))
	for _, m := range f.further {
		for _, t := range m.terms {
			l.Ties = append(l.Ties, l.predictorsOf(m.nodesOf(t)...))
		}
		l.Ties = append(l.Ties, l.predictorsOf(m.offsets...))
	}
	l.InFurther = l.predictorsOf(f.furtherVariables()...)
}

func (l *Layout) predictorsOf(nodes ...*node) (indices []int) {
	for _, column := range l.frame.sourcesOf(columnsOf(nodes...)) {
		if i := l.predictor(column); i >= 0 {
			indices = append(indices, i)
		}
	}
	return indices
}

// nodesOf returns the variables of a term.
func (m *model) nodesOf(t term) (nodes []*node) {
	for _, v := range t.variables() {
		nodes = append(nodes, m.variables[v])
	}
	return nodes
}

func (m *model) nameOf(t term) (text string) {
	for i, n := range m.nodesOf(t) {
		if i > 0 {
			text += ":"
		}
		text += n.String()
	}
	return text
}
