package formula

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/internal/bulk"
	"github.com/ranef-project/ranef/core/internal/cell"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/table"
)

// Options adjusts how [Formula.Build] codes a table.
type Options struct {
	// Baselines gives, by the name of its column, the level of a factor that the
	// others are compared with. Without one it is the first level.
	Baselines map[string]string
	// Levels gives, by the name of its column, all the levels of a factor in order.
	// It makes a factor of a column of numbers.
	Levels map[string][]string
	// Contrasts gives, by the name of its column, the coding of a factor: "treatment",
	// "sum", "helmert", "poly" or "sdif", as in R.
	Contrasts map[string]string
	// Categories says whether the response is read as categories.
	Categories Categories
	// First is the place in the formula, from 0, of the random term that is to come first in the data.
	First int
}

// Built is a table as a formula reads it.
type Built struct {
	// Data does not depend on the order of the table's rows, apart from its Source.
	Data *core.Data
	// Design lets [Apply] give other rows the same columns.
	Design core.Design
	// DroppedRows counts the rows that lacked a value in a column of the formula.
	// Those outside its subset are not among them.
	DroppedRows int
	// Warnings tells of columns that were dropped, and of doubts about the file.
	// It does not repeat DroppedRows.
	Warnings []string
}

// Build turns a table into the data of a fit. It drops the rows with missing
// values, and the fixed columns that add nothing to those before them.
func (f *Formula) Build(t *table.Table, o Options) (*Built, error) {
	f, err := f.computedIn(t)
	if err != nil {
		return nil, err
	}
	design := core.Design{Formula: f.text, Written: t.Written(), Reading: t.Rules().Reading()}
	if f.subset != nil {
		design.Subset = f.subset.text
	}
	fr := &frame{formula: f, table: t, design: &design, learning: true, complete: true, options: o, warnings: slices.Concat(t.Warnings(), f.warnings)}
	fixed, random, err := fr.evaluate()
	if err != nil {
		return nil, err
	}
	if err := fr.checkOptions(); err != nil {
		return nil, err
	}
	if err := fr.checkRandom(random); err != nil {
		return nil, err
	}
	if !sameColumns(fixed, random[0]) {
		fixed = fr.dropRedundant(fixed)
	}
	membership, err := fr.fill(fixed, random)
	if err != nil {
		return nil, err
	}
	if fr.data.Factor != "" {
		fr.warnOfTwins(fr.data.Factor, fr.data.Groups)
	}
	for _, further := range fr.data.Further {
		fr.warnOfTwins(further.Factor, further.Levels)
	}
	if o.Categories == NominalCategories {
		design.Nominal = true
		fr.data, err = perCategory(fr.data)
		if err != nil {
			return nil, err
		}
	}
	design.Fixed, design.Random, design.Further = fr.data.Fixed, fr.data.Random, describeFurther(fr.data)
	fr.data.Classes = design.ClassDesign(membership)
	built := &Built{Data: fr.data, Design: design, DroppedRows: fr.offered() - fr.rows(), Warnings: fr.warnings}
	// X has copied its columns.
	numeric.Dropped(len(built.Data.X))
	return built, nil
}

// Apply gives new rows the columns of an earlier [Formula.Build], for prediction.
//
// Rows that lack a covariate are left out, and Source tells which are in. Y is
// NaN where the response is missing or its column absent, and so is Trials unless
// the other columns give it. A row with no group is a group of its own, labelled "".
// A further term lists the levels of the new rows, known to the fit or not, and has
// [core.NoLevel] where a row has none.
func Apply(d core.Design, t *table.Table) (*core.Data, error) {
	return ApplyWith(d, t, ApplyOptions{})
}

// ApplyOptions adjusts how [ApplyWith] reads a table.
type ApplyOptions struct {
	// Subset keeps only the rows that pass the design's subset, as the fit did. It is
	// for the table that was fitted: new rows need not have the subset's columns.
	Subset bool
	// Complete leaves out the rows that lack the response or a group, as the fit did.
	Complete bool
	// Groups lists the groups of the fit. [table.FirstRules] keep 308 and 308.0 apart, so
	// under them a label takes the other spelling if only that is listed.
	Groups []string
}

// ApplyWith is [Apply] with options.
func ApplyWith(d core.Design, t *table.Table, o ApplyOptions) (*core.Data, error) {
	fr, err := savedFrame(d, t)
	if err != nil {
		return nil, err
	}
	fr.knownGroups, fr.complete = o.Groups, o.Complete
	if o.Subset {
		fr.formula, err = fr.formula.Where(d.Subset)
		if err != nil {
			return nil, damaged("%w", err)
		}
	}
	fixed, random, err := fr.evaluate()
	if err != nil {
		return nil, err
	}
	fixed, err = named(fixed, meanTerms(fr.design))
	if err != nil {
		return nil, err
	}
	membership, err := fr.fill(fixed, random)
	if err != nil {
		return nil, err
	}
	if d.Nominal && fr.data.Categories != nil {
		fr.data, err = perCategory(fr.data)
		if err != nil {
			return nil, err
		}
	}
	sameTerm := func(a, b core.DesignTerm) bool {
		return a.Factor == b.Factor && a.Predictor == b.Predictor && slices.Equal(a.Random, b.Random)
	}
	if !slices.Equal(fr.data.Random, d.Random) || !slices.EqualFunc(describeFurther(fr.data), d.Further, sameTerm) {
		return nil, damaged("its random terms are not those of its formula")
	}
	fr.data.Classes = d.ClassDesign(membership)
	return fr.data, nil
}

// savedFrame returns a frame that reads a table as a design's own was read.
func savedFrame(d core.Design, t *table.Table) (*frame, error) {
	f, err := Parse(d.Formula)
	if err != nil {
		return nil, damaged("%w", err)
	}
	if err := core.CheckPredictors(len(d.Fixed), d.Predictors); err != nil {
		return nil, damaged("%w", err)
	}
	if err := f.takeSavedClasses(d.Classes); err != nil {
		return nil, damaged("%w", err)
	}
	f, err = f.With(savedColumns(d))
	if err != nil {
		return nil, damaged("%w", err)
	}
	f, err = f.computedIn(t)
	if err != nil {
		return nil, damaged("%w", err)
	}
	if d.FirstTerm < 0 || d.FirstTerm >= len(f.randomTerms) {
		return nil, damaged("its formula has no random term %d", d.FirstTerm+1)
	}
	f = f.withFirst(d.FirstTerm)
	rules, known := table.RulesOf(d.Reading)
	if !known {
		return nil, core.Refuse("the fit read its data by rules of version %d, which this ranef does not have; upgrade ranef", d.Reading)
	}
	t, err = t.Under(rules)
	if err != nil {
		return nil, err
	}
	// New rows may lack a response or a group, which must not hide that two columns have its name.
	if err := t.CheckNames(f.Columns()...); err != nil {
		return nil, err
	}
	d = d.OneCategory()
	return &frame{formula: f, table: t, design: &d}, nil
}

func damaged(format string, args ...any) error {
	return core.Refuse("the saved design is damaged: %w; fit the model again", fmt.Errorf(format, args...))
}

// named picks the columns that a fit kept, which are in the formula's order.
func named(columns []column, names []string) (picked []column, err error) {
	for _, name := range names {
		i := slices.IndexFunc(columns, func(c column) bool { return c.name == name })
		if i < 0 {
			return nil, damaged("its formula does not give the term %q in that place", cell.Clip(name))
		}
		picked, columns = append(picked, columns[i]), columns[i+1:]
	}
	return picked, nil
}

// evaluate fills in all of the data but the matrices, and returns their candidate columns.
func (f *frame) evaluate() (fixed []column, random [][]column, err error) {
	if err := f.load(); err != nil {
		return nil, nil, err
	}
	if err := f.exclude(); err != nil {
		return nil, nil, err
	}
	if err := f.excludeWeightless(); err != nil {
		return nil, nil, err
	}
	if f.learning {
		f.dropText()
	}
	f.unarranged = maps.Clone(f.inputs)
	f.arrange()
	if f.rows() > 0 && f.rows() == f.offered() {
		f.unarranged = nil
		numeric.Dropped(f.rows() * len(f.inputs))
	}
	if f.learning && f.rows() == 0 {
		return nil, nil, f.noRows()
	}
	if err := f.checkCodes(f.formula.text, f.inputs, f.data.Source); err != nil {
		return nil, nil, err
	}
	if err := f.fillResponse(); err != nil {
		return nil, nil, err
	}
	if err := f.fillErrorColumns(); err != nil {
		return nil, nil, err
	}
	if err := f.fillOffset(); err != nil {
		return nil, nil, err
	}
	fixed, err = f.columns(f.formula.fixed, "fixed", maxFixedColumns)
	if err != nil {
		return nil, nil, err
	}
	random, err = f.randomColumns()
	return fixed, random, err
}

// dropText lets go of the cells that have been read for the last time, which take more memory than the
// design will. Only a correlation's times and the limits of censoring are looked at again.
func (f *frame) dropText() {
	again := f.formula.errorColumns
	needed := slices.Concat(again.limitColumns(), again.times)
	done := slices.DeleteFunc(f.formula.Columns(), func(column string) bool {
		return slices.ContainsFunc(needed, func(other string) bool { return f.isSameColumn(column, other) })
	})
	var bytes int
	f.table, bytes = f.table.WithoutText(done...)
	bulk.Dropped(bytes)
}

// isSameColumn says whether two names, which may differ in their letter case, find one column.
func (f *frame) isSameColumn(a, b string) bool {
	first, errA := f.table.Index(a)
	second, errB := f.table.Index(b)
	return errA == nil && errB == nil && first == second
}

func (f *frame) noRows() error {
	isEmpty := func(values table.Values) bool {
		missing := make([]bool, f.table.Len())
		markMissing(missing, values)
		return !slices.Contains(missing, false)
	}
	cause := "each has a missing value in one of " + strings.Join(f.formula.Columns(), ", ")
	if i := slices.IndexFunc(f.groups, isEmpty); i >= 0 {
		cause = fmt.Sprintf("column %q has no values", f.formula.Groups()[i])
	}
	for _, u := range slices.Concat(f.formula.covariates, f.formula.outcomes, f.formula.errorColumns.uses()) {
		if isEmpty(f.unarranged[u]) {
			cause = fmt.Sprintf("column %q has no values", u.column)
		}
	}
	return core.Refuse("no rows of %s are left to fit: %s", f.table.Name(), cause)
}

func (f *frame) fillOffset() (err error) {
	f.data.Offset, err = f.offset(f.formula.fixed)
	return err
}

// offset returns the sum of a predictor's offsets, or nil if it has none.
func (f *frame) offset(m *model) (sum []float64, err error) {
	for _, n := range m.offsets {
		offset, err := f.finite(n.operands[0], asNumber)
		if err != nil {
			return nil, err
		}
		if sum != nil {
			offset = combine("+", sum, offset)
		}
		sum = offset
	}
	return sum, nil
}

// fill writes every design matrix into the data, given the columns of the mean and of the random terms.
// It returns the predictors of membership, if there are classes.
func (f *frame) fill(fixed []column, random [][]column) (membership []float64, err error) {
	fixed, err = f.withPredictors(fixed)
	if err != nil {
		return nil, err
	}
	z, membership, err := f.classColumns(fixed, random[0])
	if err != nil {
		return nil, err
	}
	f.fillMatrices(fixed, z)
	f.fillFurther(random)
	return membership, nil
}

func (f *frame) fillMatrices(fixed, random []column) {
	d := f.data
	d.X, d.Fixed = byRows(fixed, f.rows())
	d.Z, d.Random = d.X, d.Fixed
	if !sameColumns(fixed, random) {
		d.Z, d.Random = byRows(random, f.rows())
	}
	if d.Random == nil {
		d.Random = []string{} // so that JSON has a list
	}
}

func sameColumns(a, b []column) bool {
	return slices.EqualFunc(a, b, func(x, y column) bool { return x.name == y.name && slices.Equal(x.values, y.values) })
}

func (f *frame) dropRedundant(fixed []column) (kept []column) {
	for j, dropped := range redundant(fixed) {
		if dropped {
			f.warn("the fixed term %q was dropped: it is %s", fixed[j].name, whyRedundant(fixed[j]))
		} else {
			kept = append(kept, fixed[j])
		}
	}
	return kept
}

func whyRedundant(c column) string {
	if isZero(c.values) {
		return "zero in every row"
	}
	return "collinear with the terms before it"
}
