package study

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/formula"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/table"
	"github.com/ranef-project/ranef/specs/batch/internal/law"
	"github.com/ranef-project/ranef/specs/internal/strict"
)

// layout makes the tables and design matrices for groups of one length.
type layout struct {
	rows, trials int
	group        string
	// response names one column, or the successes and the failures.
	response   []string
	outcomes   outcomes
	names      []string
	covariates []law.Covariate
	// units names the factor for whose levels each covariate is drawn, or is empty for rows.
	units   []string
	factors []factor
	// shortestRun is the number of rows in a level of the innermost nested factor, or in a group.
	shortestRun int
	// several says that some formula has more than one random term, or that there are
	// further factors, so that a covariance is named with its factor.
	several bool
	// The designs of the true formula and of each fit's come from one pilot sample, so
	// that a term means the same in every replicate.
	truth  core.Design
	fitted []core.Design
	// pilot is that sample, and pilotData has it as the true formula reads it.
	pilot     *table.Table
	pilotData *core.Data
}

func newLayout(spec Spec, fits []Fit, rows int, made outcomes, registry *core.Registry) (*layout, error) {
	truth, err := formula.Parse(spec.Formula)
	if err != nil {
		return nil, err
	}
	l := &layout{rows: rows, outcomes: made, trials: spec.Trials, group: groupName(truth, spec, fits), response: truth.Response(), names: slices.Sorted(maps.Keys(spec.Covariates))}
	if err := l.check(truth); err != nil {
		return nil, err
	}
	if err := l.placeFactors(spec.Factors); err != nil {
		return nil, err
	}
	for _, name := range l.names {
		unit, err := l.unitOf(spec.Covariates[name].Per)
		if err != nil {
			return nil, fmt.Errorf("covariate %s: %w", strict.Quote(name), err)
		}
		l.units = append(l.units, unit)
		covariate, err := spec.Covariates[name].Covariate(name, registry)
		if err != nil {
			return nil, fmt.Errorf("covariate %s: %w", strict.Quote(name), err)
		}
		l.covariates = append(l.covariates, covariate)
	}
	l.pilot, err = l.drawPilot()
	if err != nil {
		return nil, err
	}
	if err := l.buildTruth(spec.Formula, spec.errorColumns()); err != nil {
		return nil, err
	}
	for _, fit := range fits {
		if fit.Plan.Categories() != formula.NoCategories && made.count == 0 {
			return nil, core.Refuse(`the response %s needs categories: give the study a true one such as "response: {name: ordinal, thresholds: [-1, 0, 1.5]}"`, fit.Plan.Spec.Response[0].Name)
		}
		built, err := l.build(fit.Plan.Formula(), fit.Plan.ErrorColumns().Censoring, fit.Plan.Categories())
		if err != nil {
			return nil, err
		}
		// Whether several terms are served depends on their nesting, which only rows show.
		if built.Data.Further != nil {
			if err := fit.Plan.Check(built.Data); err != nil {
				return nil, err
			}
		}
		l.fitted = append(l.fitted, built.Design)
	}
	return l, nil
}

// groupName returns the name of the groups' column. A truth with no random term takes it from its
// correlation, or else from a fit.
func groupName(truth *formula.Formula, spec Spec, fits []Fit) string {
	if truth.HasRandomTerm() {
		return truth.Group()
	}
	names := []string{spec.errorColumns().Series}
	for _, fit := range fits {
		names = append(names, fit.Plan.Formula().Group(), fit.Plan.ErrorColumns().Series)
	}
	return cmp.Or(append(names, perGroup)...)
}

func (l *layout) buildTruth(text string, columns formula.ErrorColumns) error {
	parsed, err := formula.Parse(text)
	if err == nil {
		parsed, err = parsed.With(columns)
	}
	if err != nil {
		return err
	}
	built, err := l.build(parsed, columns.Censoring, l.outcomes.reading)
	if err == nil {
		l.truth, l.pilotData = built.Design, built.Data
	}
	return err
}

func (l *layout) check(truth *formula.Formula) error {
	for _, name := range append([]string{l.group}, l.response...) {
		if !slices.Contains(truth.Columns(), name) && (name != l.group || truth.HasRandomTerm()) {
			return core.Refuse(`in the true formula, %s must be a plain name: give the true model as the study's own "formula"`, strict.Quote(name))
		}
		if slices.Contains(l.names, name) {
			return core.Refuse("%s is the response or the group, and is made by the study: remove it from the covariates", strict.Quote(name))
		}
	}
	if (len(l.response) == 2) != (l.trials > 0) {
		return core.Refuse(`the study's key "trials" and a response cbind(successes, failures) go together: give both or neither`)
	}
	return nil
}

// drawPilot draws a table that is large enough to show every term.
func (l *layout) drawPilot() (*table.Table, error) {
	groups := min(500, max(20, 10_000/l.rows))
	all := make([]int, groups*l.rows)
	for row := range all {
		all[row] = row
	}
	columns, err := l.draw(groups, all, 0)
	if err != nil {
		return nil, err
	}
	return l.table(columns, l.outcomes.filler(groups*l.rows))
}

// build applies a formula to the pilot sample.
func (l *layout) build(parsed *formula.Formula, limits core.Censoring, categories formula.Categories) (*formula.Built, error) {
	for _, column := range append(parsed.Columns(), limits.Lower.Column, limits.Upper.Column) {
		if column != "" && !slices.Contains(l.pilot.Names(), column) {
			return nil, core.Refuse(`the formula %s, or a key beside it, uses %s, which has no law under the study's key "covariates", and is not among its "factors"`, parsed, strict.Quote(column))
		}
	}
	built, err := parsed.Build(l.pilot, formula.Options{Categories: categories})
	if err != nil {
		return nil, fmt.Errorf("the formula %s, on simulated rows: %w", parsed, err)
	}
	// The sample's responses only fill their place, so what limits make of them is no fault.
	faults := slices.DeleteFunc(built.Warnings, func(warning string) bool { return strings.Contains(warning, "`censoring`") })
	if len(faults) > 0 {
		return nil, core.Refuse("the formula %s does not suit groups of %d simulated rows: %s", parsed, l.rows, strings.Join(faults, "; "))
	}
	l.several = l.several || built.Data.Further != nil || l.factors != nil
	return built, nil
}

// covariance returns the quantity of an entry, such as "x,x", of a term on a factor.
func (l *layout) covariance(entry, factor string) quantity {
	if l.several {
		entry += factorMark + factor
	}
	return quantity{core.CovarianceEffect, entry}
}

// factorMark stands between a covariance's entry and its factor.
const factorMark = " | "

// draw returns the columns of the groups, the other factors and the covariates, in the rows that are kept.
func (l *layout) draw(groups int, kept []int, seed uint64) ([]table.Column, error) {
	var columns []table.Column
	rows, levels, counts := groups*l.rows, map[string][]int{}, map[string]int{}
	first := factor{Factor: Factor{Levels: groups}, name: l.group, run: l.rows}
	for _, f := range append([]factor{first}, l.factors...) {
		levels[f.name], counts[f.name] = f.assign(rows, seed)
		columns = append(columns, labelColumn(f.name, pick(levels[f.name], kept), counts[f.name]))
	}
	for i, name := range l.names {
		unit, runs, length := l.units[i], rows/l.shortestRun, l.shortestRun
		if unit != "" {
			runs, length = 1, counts[unit]
		}
		values, err := l.covariates[i](numeric.NewRand(seed, covariateStream, numberOf(name)), runs, length)
		if err != nil {
			return nil, err
		}
		if unit != "" {
			values = pick(values, levels[unit])
		}
		columns = append(columns, table.Numbers(name, pick(values, kept)))
	}
	return columns, nil
}

func pick[T any](values []T, indices []int) []T {
	picked := make([]T, len(indices))
	for i, index := range indices {
		picked[i] = values[index]
	}
	return picked
}

// table adds a response to the columns.
func (l *layout) table(columns []table.Column, y []float64) (*table.Table, error) {
	columns = append(slices.Clip(columns), table.Numbers(l.response[0], y))
	if l.trials > 0 {
		failures := make([]float64, len(y))
		for i := range y {
			failures[i] = float64(l.trials) - y[i]
		}
		columns = append(columns, table.Numbers(l.response[1], failures))
	}
	return table.New(columns...)
}
