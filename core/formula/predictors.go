package formula

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/internal/cell"
)

// addPredictors reads the right sides of the further predictors. Their variables and random terms join the formula's.
func (f *Formula) addPredictors(predictors []core.Predictor) error {
	f.covariates, f.randomTerms = slices.Clip(f.covariates), slices.Clip(f.randomTerms)
	f.errorColumns.Predictors = slices.Clone(predictors)
	for k, predictor := range predictors {
		if err := f.addPredictor(&f.errorColumns.Predictors[k].Formula); err != nil {
			return core.Refuse("%s %q: %w", predictor.Effect, cell.Clip(predictor.Formula), err)
		}
	}
	return nil
}

// addPredictor also spaces the text as R prints it.
func (f *Formula) addPredictor(text *string) error {
	if len(*text) > maxLength {
		return core.Refuse("it is longer than the limit of %d bytes", maxLength)
	}
	// R's users begin such a side with a ~.
	side, err := parseTree(strings.TrimPrefix(strings.TrimSpace(*text), "~"))
	switch {
	case err != nil:
		return err
	case side.is(operator, "~"):
		return core.Refuse("give only the right side of a formula, such as 1 or x + (1 | id)")
	case side.calls("is.na"):
		return core.Refuse("is.na() serves only in a subset")
	}
	fixed, err := newModel(side)
	if err != nil {
		return err
	}
	if !fixed.intercept && len(fixed.terms)+len(fixed.offsets)+len(fixed.bars) == 0 {
		return core.Refuse("it has no terms: give 1 for a constant, or leave the key out")
	}
	if spaced := side.source(); len(spaced) <= maxLength {
		*text = spaced
	}
	f.further = append(f.further, fixed)
	if err := f.addBars(fixed.bars, len(f.further)); err != nil {
		return err
	}
	return f.addCovariates(slices.Concat(fixed.used(), fixed.offsets, f.randomVariables()))
}

// furtherVariables returns those of the further predictors' fixed terms.
func (f *Formula) furtherVariables() (variables []*node) {
	for _, m := range f.further {
		variables = append(variables, m.used()...)
	}
	return variables
}

// qualified returns columns under the names that they have in one of the predictors, of which 0 is the mean's.
func (f *Formula) qualified(predictor int, columns []column) []column {
	if predictor == 0 {
		return columns
	}
	columns = slices.Clone(columns)
	for i := range columns {
		columns[i].name = f.errorColumns.Predictors[predictor-1].Effect.Qualify(columns[i].name)
	}
	return columns
}

// withPredictors returns the mean's fixed columns followed by those of the further predictors, which it
// describes in the data.
func (f *frame) withPredictors(fixed []column) ([]column, error) {
	for k, m := range f.formula.further {
		predictor := f.formula.errorColumns.Predictors[k]
		columns, err := f.columns(m, string(predictor.Effect), maxFixedColumns)
		if err != nil {
			return nil, err
		}
		columns = f.formula.qualified(k+1, columns)
		if f.learning {
			columns = f.dropRedundant(columns)
			predictor.First, predictor.End = len(fixed), len(fixed)+len(columns)
			f.design.Predictors = append(f.design.Predictors, predictor)
		} else if columns, err = named(columns, f.design.Fixed[predictor.First:predictor.End]); err != nil {
			return nil, err
		}
		predictor.Offset, err = f.offset(m)
		if err != nil {
			return nil, err
		}
		fixed, f.data.Predictors = slices.Concat(fixed, columns), append(f.data.Predictors, predictor)
	}
	return fixed, nil
}

// meanTerms returns the names of the mean's fixed columns.
func meanTerms(d *core.Design) []string {
	return d.Fixed[:core.MeanColumns(len(d.Fixed), d.Predictors)]
}

// limitColumns returns the columns that hold limits of censoring.
func (c ErrorColumns) limitColumns() []string {
	return slices.DeleteFunc([]string{c.Censoring.Lower.Column, c.Censoring.Upper.Column}, func(column string) bool { return column == "" })
}

// fillLimits sets the data's limits of censoring.
func (f *frame) fillLimits() error {
	censoring := f.formula.errorColumns.Censoring
	if censoring == (core.Censoring{}) {
		return nil
	}
	if f.learning {
		f.design.Censoring = censoring
	}
	lower, err := f.limit(censoring.Lower, "lower", -core.NoLimit)
	if err != nil {
		return err
	}
	upper, err := f.limit(censoring.Upper, "upper", core.NoLimit)
	if err != nil {
		return err
	}
	if row := f.earliest(func(row int) bool { return lower[row] >= upper[row] }); row >= 0 {
		return core.Refuse("%s: the lower limit of censoring, %g, is not below the upper, %g; correct or remove the row", f.data.Where(row), lower[row], upper[row])
	}
	f.data.Limits = make([][2]float64, len(lower))
	for row := range lower {
		f.data.Limits[row] = [2]float64{lower[row], upper[row]}
	}
	if f.learning {
		f.doubtLimits()
	}
	return nil
}

// limit returns each row's limit on one side. An empty cell, or a column that new rows lack, is none.
func (f *frame) limit(limit core.Limit, side string, none float64) ([]float64, error) {
	if limit.Value != nil {
		return slices.Repeat([]float64{*limit.Value}, f.rows()), nil
	}
	if _, err := f.table.Index(limit.Column); limit.Column == "" || err != nil && !f.complete {
		return slices.Repeat([]float64{none}, f.rows()), nil
	}
	values, err := f.table.Floats(limit.Column, "")
	if err != nil {
		return nil, fmt.Errorf("`censoring`: %w", err)
	}
	if values.Warning != "" {
		f.warn("%s", values.Warning)
	}
	limits, empty := gather(values.Numbers, f.data.Source), 0
	for row, value := range limits {
		if math.IsNaN(value) {
			limits[row] = none
			empty++
		}
		limits[row] = min(max(limits[row], -core.NoLimit), core.NoLimit)
	}
	if empty > 0 {
		f.warn("%s is empty in %d of the rows, which were taken to have no %s limit", limit.Column, empty, side)
	}
	return limits, nil
}

// doubtLimits warns of limits that may be on another scale than the response.
func (f *frame) doubtLimits() {
	censored := f.earliest(func(row int) bool {
		_, side := f.data.Censor(row, f.data.Y[row])
		return side != 0
	})
	switch response := f.formula.response[0]; {
	case response.kind != name:
		f.warn("the limits of `censoring` were taken to be values of %s, and not of the column that it is computed from", response)
	case censored < 0:
		f.warn("no value of %s lies at or beyond a limit of `censoring`, so that key changes no estimate", response)
	}
}
