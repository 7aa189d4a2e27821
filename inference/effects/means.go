package effects

import (
	"cmp"
	"context"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/formula"
	"github.com/ranef-project/ranef/core/significance"
)

// MeansOptions says what [Analysis.Means] computes. Factors and covariates are named by their columns.
type MeansOptions struct {
	// Factors are those whose combinations get a mean. With none, there is one overall mean.
	Factors []string
	// By repeats the means and their contrasts for each combination of further factors.
	By []string
	// At gives the values that a column takes, in place of all its levels or its mean.
	At map[string][]string
	// Slope names a covariate. Its slopes then stand in place of the means.
	Slope string

	// Pairs compares every two means. Control compares each with the one of that label.
	// Weights are the caller's own contrasts. At most one of the three may be given.
	Pairs   bool
	Control string
	Weights []Weights
	// Adjust allows for the number of contrasts. By default it is [Tukey] for pairs,
	// [Holm] for a control, and [NoAdjustment] for weights.
	Adjust Adjustment

	// Level is the coverage of the intervals. By default it is the fit's.
	Level float64
}

// Means is a table of estimated marginal means and their contrasts. Its JSON form is what
// "ranef means --json" prints.
type Means struct {
	Heading
	// Factors and By name the keys of each mean's At.
	Factors []string `json:"factors"`
	By      []string `json:"by,omitempty"`
	// Slope names the covariate, if the estimates are its slopes.
	Slope string `json:"slope,omitempty"`
	// Held gives the value of each other column that has one, and Averaged the values of
	// those that have several.
	Held     map[string]string   `json:"held,omitempty"`
	Averaged map[string][]string `json:"averaged,omitempty"`
	Link     core.LinkFunction   `json:"link,omitempty"`
	Level    float64             `json:"level"`
	Means    []Mean              `json:"means"`
	// Probabilities is given for a response of categories, in place of the means' Typical and Population.
	Probabilities []Probability `json:"probabilities,omitempty"`

	Adjust Adjustment `json:"adjust,omitempty"`
	// Ratio says what the contrasts' ratios are, such as "odds ratio".
	Ratio     string     `json:"ratio,omitempty"`
	Contrasts []Contrast `json:"contrasts"`
}

// Figures is an estimate with its uncertainty. A pointer is nil where its value does not exist.
type Figures struct {
	Estimate *float64 `json:"estimate,omitempty"`
	SE       *float64 `json:"se,omitempty"`
	// DF is nil where intervals and tests are by the normal law.
	DF    *float64 `json:"df,omitempty"`
	Lower *float64 `json:"lower,omitempty"`
	Upper *float64 `json:"upper,omitempty"`
	// Statistic and P test that a slope or a contrast is zero.
	Statistic *float64 `json:"statistic,omitempty"`
	P         *float64 `json:"p_value,omitempty"`
}

// Mean is a marginal mean, or a slope. Its own figures are on the scale of the linear predictor.
type Mean struct {
	At map[string]string `json:"at"`
	// Estimable is false, and there are no figures, where the data do not determine the mean.
	Estimable bool `json:"estimable"`
	Figures
	// With a link, Typical is the response's mean in a group whose effects are zero, and
	// Population its mean over the fitted law of the effects.
	Typical    *Figures `json:"typical,omitempty"`
	Population *Figures `json:"population,omitempty"`
}

// Means estimates marginal means: the model's predictions over a reference grid, averaged
// with equal weights over the factors that are not shown.
func (a *Analysis) Means(ctx context.Context, options MeansOptions) (*Means, error) {
	table := &Means{Heading: a.heading(), Link: a.link, Level: cmp.Or(options.Level, a.level), Contrasts: []Contrast{}}
	if !(table.Level > 0 && table.Level < 1) {
		return nil, core.Refuse("level must lie between 0 and 1, such as 0.95, not %g", table.Level)
	}
	place, err := a.takeClass(&options, table)
	if err != nil {
		return nil, err
	}
	r := newReference(a.layout)
	r.idle = a.onlyInMembership()
	if err := r.hold(options.At, table); err != nil {
		return nil, err
	}
	if err := r.differentiate(options.Slope, table); err != nil {
		return nil, err
	}
	factors, by, err := r.shown(options)
	if err != nil {
		return nil, err
	}
	table.Factors, table.By = append([]string{}, r.names(factors)...), r.names(by)
	shown := slices.Concat(factors, by)
	cells, err := r.cells(ctx, shown)
	if err != nil {
		return nil, err
	}
	r.describe(shown, table)
	a.describeParts(table)
	cells = a.repeatByClass(place, table, cells)
	if table.Slope == "" && a.categories() != nil {
		if err := a.addProbabilities(ctx, table, cells); err != nil {
			return nil, err
		}
	}
	cells, err = a.byCategory(table, cells)
	if err != nil {
		return nil, err
	}
	a = a.withClassCoefficients(place, cells)
	if err := a.addMeans(ctx, table, cells); err != nil {
		return nil, err
	}
	if table.Slope == "" && (a.link != core.IdentityLink || a.zeros() != "") && a.categories() == nil {
		if err := a.addResponseScale(ctx, table, cells); err != nil {
			return nil, err
		}
	}
	if err := a.addContrasts(ctx, table, cells, options); err != nil {
		return nil, err
	}
	unknown := slices.ContainsFunc(table.Means, func(m Mean) bool { return !m.Estimable })
	if unknown || slices.ContainsFunc(table.Contrasts, func(c Contrast) bool { return !c.Estimable }) {
		table.note("What is not estimable needs a cell with no rows, or a term that was dropped. Hold a factor at the levels that have rows, with --at, or fit without the interaction.")
	}
	return table, nil
}

// hold gives predictors the values that the user chose.
func (r *reference) hold(at map[string][]string, table *Means) error {
	var held []int
	for _, name := range slices.Sorted(maps.Keys(at)) {
		p, err := r.layout.Find(name)
		if err != nil {
			return err
		}
		predictor := r.layout.Predictors[p]
		if slices.Contains(r.idle, p) {
			return core.Refuse("%s predicts only the class, and these means weigh the classes by their shares: use ranef predict --marginal", name)
		}
		if len(at[name]) == 0 || slices.Contains(held, p) {
			return core.Refuse("give the values of %s once, as in %s=1,2", predictor.Column, predictor.Column)
		}
		held = append(held, p)
		r.values[p] = nil
		for _, text := range at[name] {
			value, err := r.layout.Value(p, text)
			if err != nil {
				return err
			}
			if slices.Contains(r.values[p], value) {
				return core.Refuse("%s = %s is given twice", predictor.Column, text)
			}
			r.values[p] = append(r.values[p], value)
			if x := predictor.Numbers; x != nil && isFixed(r.layout, p) && (value.Number < slices.Min(x) || value.Number > slices.Max(x)) {
				table.warn("%s = %s is outside the data, so the figures there rest on the model alone", predictor.Column, text)
			}
		}
	}
	return nil
}

func (r *reference) differentiate(covariate string, table *Means) (err error) {
	if covariate == "" {
		return nil
	}
	r.slope, err = r.layout.Find(covariate)
	if err != nil {
		return err
	}
	predictor := r.layout.Predictors[r.slope]
	switch {
	case predictor.Numbers == nil || predictor.Stepped && !r.isCovariate(r.slope):
		return core.Refuse("%s enters the formula as a factor, so it has no slope: compare its means", predictor.Column)
	case !isFixed(r.layout, r.slope):
		return core.Refuse("%s is in no fixed term, so the model gives it no slope", predictor.Column)
	case len(predictor.Levels) == 1:
		return core.Refuse("%s has one value in every row, so it has no slope", predictor.Column)
	}
	table.Slope = predictor.Column
	return nil
}

// isCovariate says that some term with a covariate reads a predictor.
func (r *reference) isCovariate(predictor int) bool {
	return slices.ContainsFunc(r.layout.Terms, func(t formula.Term) bool {
		return t.Covariates != nil && slices.Contains(t.Predictors, predictor)
	})
}

// find is [formula.Layout.Find]. It also takes a term such as cut(age, 3), for a mean in each interval.
func (r *reference) find(name string, at map[string][]string) (int, error) {
	p, intervals := r.layout.Intervals(name)
	if intervals == nil {
		return r.layout.Find(name)
	}
	for held := range at {
		if other, _ := r.layout.Find(held); other == p {
			return p, core.Refuse("%s gives %s a value in each interval: for values of your own, name %[2]s as the factor", name, held)
		}
	}
	r.values[p] = intervals
	return p, nil
}

// shown finds the predictors that the table lists. A nested factor brings those that it is nested in.
func (r *reference) shown(options MeansOptions) (factors, by []int, err error) {
	var all []int
	for _, name := range slices.Concat(options.Factors, options.By) {
		p, err := r.find(name, options.At)
		switch {
		case err != nil:
			return nil, nil, err
		case slices.Contains(all, p):
			return nil, nil, core.Refuse("%s is named twice: give it as a factor, or after --by", name)
		case !isFixed(r.layout, p) && !slices.Contains(r.layout.InFurther, p):
			return nil, nil, core.Refuse("%s is in no fixed term, so the model gives it no means", name)
		}
		all = append(all, p)
	}
	factors, by = slices.Clone(all[:len(options.Factors)]), slices.Clone(all[len(options.Factors):])
	addOuter := func(side []int) []int {
		for _, n := range r.nests {
			for _, outer := range n.within {
				if slices.Contains(side, n.factor) && !slices.Contains(all, outer) {
					side, all = append(side, outer), append(all, outer)
				}
			}
		}
		return side
	}
	by = addOuter(by)
	return addOuter(factors), by, nil
}

// describe records what became of the predictors that are not shown.
func (r *reference) describe(shown []int, table *Means) {
	table.Held, table.Averaged = map[string]string{}, map[string][]string{}
	var held, averaged, interacting []string
	for p, values := range r.values {
		column := r.layout.Predictors[p].Column
		switch {
		case slices.Contains(shown, p) && len(values) == 1 && r.layout.Predictors[p].Levels == nil:
			table.note("%s is a covariate, and has one value here. Choose others as in --at %s=1,2, or ask for --slope %s.", column, column, column)
		case slices.Contains(shown, p) || slices.Contains(r.idle, p):
		case len(values) == 1:
			table.Held[column] = values[0].Label
			held = append(held, column+" = "+shortLabel(values[0]))
		default:
			table.Averaged[column] = labelsOf(values)
			averaged = append(averaged, column+" ("+list(labelsOf(values))+")")
			if r.interacts(p, shown) {
				interacting = append(interacting, column)
			}
		}
	}
	if held != nil {
		table.note("At %s.", strings.Join(held, ", "))
	}
	if averaged != nil {
		table.note("Averaged with equal weights over %s.", strings.Join(averaged, "; "))
	}
	for _, n := range r.nests {
		table.note("%s is taken as nested in %s.", r.layout.Predictors[n.factor].Column, list(r.names(n.within)))
	}
	if interacting != nil {
		table.note("The model has an interaction with %s, which this average may hide: see --by %s.", list(interacting), interacting[0])
	}
}

// interacts says that a predictor shares a term with one that is shown, and is not nested in it.
func (r *reference) interacts(predictor int, shown []int) bool {
	if slices.ContainsFunc(r.nests, func(n nest) bool { return n.factor == predictor }) {
		return false
	}
	return slices.ContainsFunc(r.layout.Terms, func(t formula.Term) bool {
		hasShown := slices.ContainsFunc(shown, func(p int) bool { return slices.Contains(t.Predictors, p) })
		return hasShown && slices.Contains(t.Predictors, predictor) && (r.slope < 0 || slices.Contains(t.Predictors, r.slope))
	})
}

func labelsOf(values []formula.Value) (labels []string) {
	for _, value := range values {
		labels = append(labels, value.Label)
	}
	return labels
}

// shortLabel rounds a number that the user did not type, such as a mean.
func shortLabel(value formula.Value) string {
	const digits = 5
	if value != formula.Number(value.Number) {
		return value.Label
	}
	if math.Abs(value.Number) >= math.Pow10(digits) {
		return strconv.FormatFloat(value.Number, 'f', 0, 64)
	}
	return strconv.FormatFloat(value.Number, 'g', digits, 64)
}

func (a *Analysis) addMeans(ctx context.Context, table *Means, cells []cell) error {
	columns := slices.Concat(table.Factors, table.By)
	for _, c := range cells {
		if ctx.Err() != nil {
			return context.Cause(ctx)
		}
		mean := Mean{At: labelled(columns, c.at), Estimable: c.row.estimable(1)}
		if mean.Estimable {
			e := a.estimate(c.row)
			mean.Figures = e.figures(significance.Critical(table.Level, e.df))
			if table.Slope != "" {
				mean.Statistic, mean.P = finite(e.statistic()), finite(significance.TwoSided(e.statistic(), e.df))
			}
		}
		table.Means = append(table.Means, mean)
	}
	return nil
}

func labelled(columns []string, values []formula.Value) map[string]string {
	at := map[string]string{}
	for i, column := range columns {
		at[column] = values[i].Label
	}
	return at
}
