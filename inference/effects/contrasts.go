package effects

import (
	"cmp"
	"context"
	"math"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/formula"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/inference"
)

// mostContrasts keeps a table to what can be computed in a minute or so. It is all pairs of 200 means.
const mostContrasts = 20_000

// Weights is a contrast of the caller's own: a weight for each mean, in the table's order.
// With [MeansOptions.By], it is applied within each combination.
type Weights struct {
	Name    string
	Weights []float64
}

// Contrast is a weighted sum of means, on the scale of the linear predictor. Its interval
// and p-value are adjusted as the table says.
type Contrast struct {
	// Contrast is its name, such as "Female - Male".
	Contrast string `json:"contrast"`
	// At holds the values of [Means.By].
	At        map[string]string `json:"at,omitempty"`
	Estimable bool              `json:"estimable"`
	Figures
	// Ratio is the antilogarithm of the contrast, where [Means.Ratio] gives that a meaning.
	Ratio *Figures `json:"ratio,omitempty"`
}

// combination is a named sum of some of a family's means.
type combination struct {
	name    string
	means   []int
	weights []float64
}

func (a *Analysis) addContrasts(ctx context.Context, table *Means, cells []cell, options MeansOptions) (err error) {
	table.Adjust, err = options.adjustment()
	if err != nil || table.Adjust == "" {
		return err
	}
	adjuster := newAdjuster(table.Adjust, table.Level)
	for _, family := range families(cells, len(table.Factors)) {
		combinations, err := options.combinations(table.Factors, family)
		if err != nil {
			return err
		}
		if len(table.Contrasts)+len(combinations) > mostContrasts {
			return tooManyContrasts()
		}
		contrasts, err := a.contrastsOf(ctx, family, combinations, adjuster)
		if err != nil {
			return err
		}
		for i, contrast := range contrasts {
			if table.By != nil {
				contrast.At = labelled(table.By, family[0].at[len(table.Factors):])
			}
			if a.ratio != "" && combinations[i].sumsToZero() {
				table.Ratio = a.ratio
				contrast.Ratio = contrast.through(inference.Antilog(a.link, a.saved.Document.Design.Formula))
			}
			table.Contrasts = append(table.Contrasts, contrast)
		}
	}
	if len(table.Contrasts) == 0 {
		return core.Refuse("there is only one mean, and nothing to compare it with: name a factor, or give a covariate several values with --at")
	}
	return nil
}

func tooManyContrasts() error {
	return core.Refuse("that is more contrasts than the limit of %d: choose fewer levels with --at, or compare with a --control", mostContrasts)
}

// adjustment returns the one to use, or "" if no contrast is asked for.
func (o MeansOptions) adjustment() (Adjustment, error) {
	var defaults []Adjustment
	if o.Pairs {
		defaults = append(defaults, Tukey)
	}
	if o.Control != "" {
		defaults = append(defaults, Holm)
	}
	if o.Weights != nil {
		defaults = append(defaults, NoAdjustment)
	}
	names := []string{string(Tukey), string(Holm), string(NoAdjustment)}
	switch {
	case o.Adjust != "" && !slices.Contains(names, string(o.Adjust)):
		return "", core.Refuse("unknown adjustment %q: %s", o.Adjust, core.Suggest(string(o.Adjust), names))
	case len(defaults) > 1:
		return "", core.Refuse("ask for one kind of contrasts at a time: pairs, a control, or your own weights")
	case defaults == nil && o.Adjust != "":
		return "", core.Refuse("there are no contrasts to adjust: ask for --pairs, --control or --contrast")
	case defaults == nil:
		return "", nil
	case o.Adjust == Tukey && !o.Pairs:
		return "", core.Refuse("Tukey's adjustment is for all pairs: use holm or none")
	}
	return cmp.Or(o.Adjust, defaults[0]), nil
}

// families splits cells into runs that agree in all but their first so many values.
func families(cells []cell, factors int) (runs [][]cell) {
	start := 0
	for i := range cells {
		if i+1 == len(cells) || !slices.Equal(cells[i].at[factors:], cells[i+1].at[factors:]) {
			runs = append(runs, cells[start:i+1])
			start = i + 1
		}
	}
	return runs
}

// combinations lists the contrasts that the options ask for among one family of means.
func (o MeansOptions) combinations(factors []string, family []cell) (all []combination, err error) {
	names := make([]string, len(family))
	for i, c := range family {
		names[i] = nameOf(factors, c.at[:len(factors)])
	}
	difference := func(i, j int) combination {
		return combination{operand(names[i]) + " - " + operand(names[j]), []int{i, j}, []float64{1, -1}}
	}
	switch {
	case o.Pairs && len(family)*(len(family)-1)/2 > mostContrasts:
		return nil, tooManyContrasts()
	case o.Pairs:
		for i := range family {
			for j := i + 1; j < len(family); j++ {
				all = append(all, difference(i, j))
			}
		}
	case o.Control != "":
		control := slices.IndexFunc(family, func(c cell) bool {
			labels := labelsOf(c.at[:len(factors)])
			return slices.Contains([]string{strings.Join(labels, " "), strings.Join(labels, ","), nameOf(factors, c.at[:len(factors)])}, o.Control)
		})
		if control < 0 {
			return nil, core.Refuse("the control %q is none of the means; %s", o.Control, core.Suggest(o.Control, names))
		}
		for i := range family {
			if i != control {
				all = append(all, difference(i, control))
			}
		}
	}
	for _, given := range o.Weights {
		own, err := given.combination(names)
		if err != nil {
			return nil, err
		}
		all = append(all, own)
	}
	return all, nil
}

// nameOf names a mean by its levels. A number alone would not show what it is a value of.
func nameOf(factors []string, at []formula.Value) string {
	words := labelsOf(at)
	for i, word := range words {
		if _, err := strconv.ParseFloat(word, 64); err == nil {
			words[i] = factors[i] + word
		}
	}
	return strings.Join(words, " ")
}

// operand brackets a name that would be misread in a difference.
func operand(name string) string {
	if strings.ContainsAny(name, "-+*/") {
		return "(" + name + ")"
	}
	return name
}

func (w Weights) combination(names []string) (combination, error) {
	c := combination{name: w.Name}
	if len(w.Weights) != len(names) {
		return c, core.Refuse("the contrast %q has %d weights, and needs one for each of the %d means: %s", w.Name, len(w.Weights), len(names), list(names))
	}
	for i, weight := range w.Weights {
		if weight != 0 {
			c.means, c.weights = append(c.means, i), append(c.weights, weight)
		}
	}
	if c.means == nil || !numeric.Finite(c.weights...) {
		return c, core.Refuse("the weights of the contrast %q must be finite numbers, and not all zero", w.Name)
	}
	return c, nil
}

func (c combination) sumsToZero() bool {
	const rounding = 1e-9
	return math.Abs(floats.Sum(c.weights)) <= rounding*floats.Norm(c.weights, 1)
}

// sum returns the weighted sum of rows. What cancels but for rounding becomes zero.
func (c combination) sum(family []cell) row {
	const rounding = 1e-12
	sum := family[0].row.zero()
	for j := range sum.all {
		size := 0.0
		for k, i := range c.means {
			part := c.weights[k] * family[i].row.all[j]
			sum.all[j] += part
			size += math.Abs(part)
		}
		if math.Abs(sum.all[j]) <= rounding*size {
			sum.all[j] = 0
		}
	}
	return sum
}

// contrastsOf estimates one family's contrasts, and adjusts for those that can be tested.
func (a *Analysis) contrastsOf(ctx context.Context, family []cell, combinations []combination, adjuster *adjuster) ([]Contrast, error) {
	contrasts := make([]Contrast, len(combinations))
	var tested []int
	var estimates []estimate
	compared := map[int]bool{}
	for i, c := range combinations {
		if ctx.Err() != nil {
			return nil, context.Cause(ctx)
		}
		sum := c.sum(family)
		contrasts[i] = Contrast{Contrast: c.name, Estimable: sum.estimable(floats.Norm(c.weights, math.Inf(1)))}
		if !contrasts[i].Estimable {
			continue
		}
		e := a.estimate(sum)
		if !(e.se > 0 && e.df > 0) {
			contrasts[i].Figures = e.figures(math.NaN())
			continue
		}
		tested, estimates = append(tested, i), append(estimates, e)
		for _, mean := range c.means {
			compared[mean] = true
		}
	}
	figures, err := adjuster.adjust(ctx, estimates, len(compared))
	if err != nil {
		return nil, err
	}
	for k, i := range tested {
		contrasts[i].Figures = figures[k]
	}
	return contrasts, nil
}
