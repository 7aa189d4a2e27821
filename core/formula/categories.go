package formula

import (
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/internal/cell"
	"github.com/ranef-project/ranef/core/table"
)

// Categories says whether, and how, a response is read as categories.
type Categories int

// The readings of a response.
const (
	// NoCategories reads numbers, or two labels as 0 and 1.
	NoCategories Categories = iota
	// OrderedCategories takes numbers in their own order, and refuses labels whose order is not given.
	OrderedCategories
	// NominalCategories gives each category past the first its own columns: see [core.Data.PerCategory].
	NominalCategories
)

// CategoriesOf returns the reading that a response needs.
func CategoriesOf(response core.ResponseTraits) Categories {
	switch {
	case response.Nominal:
		return NominalCategories
	case response.Categories > 0:
		return OrderedCategories
	}
	return NoCategories
}

// readsCategories says that the response is being read as categories.
func (f *frame) readsCategories() bool {
	return f.options.Categories != NoCategories || f.design.Categories != nil
}

// responseWasLabels says that a saved design read its response as labels.
func (f *frame) responseWasLabels() bool {
	return f.design.ResponseLevels != nil || f.design.Categories != nil
}

// fillCategories sets Y to the number of each row's category, from 1.
func (f *frame) fillCategories() error {
	n := f.formula.response[0]
	if len(f.formula.response) > 1 {
		return core.Refuse("cbind(successes, failures) is a binomial response: for categories, give one column that has each row's label")
	}
	values, err := f.categoryLabels(n)
	if err != nil {
		return err
	}
	if f.learning {
		if err := f.learnCategories(n, values); err != nil {
			return err
		}
	}
	if count := len(f.design.Categories); count < 2 || count > core.MaxCategories {
		return damaged("the response has %d categories", count)
	}
	codes, err := f.recode(n, values, f.design.Categories)
	f.data.Y, f.data.Categories = make([]float64, len(codes)), f.design.Categories
	for row, code := range codes {
		f.data.Y[row] = math.NaN()
		if code >= 0 {
			f.data.Y[row] = float64(code + 1)
		}
	}
	return err
}

// categoryLabels evaluates the response as a factor, also where it is numbers.
func (f *frame) categoryLabels(n *node) (table.Values, error) {
	values, isFactor, err := f.labels(n, asEither)
	if isFactor || err != nil {
		return values, err
	}
	numbers, err := f.outcome(n, asEither)
	return numberLabels(numbers), err
}

func (f *frame) learnCategories(n *node, values table.Values) (err error) {
	if row := slices.Index(values.Codes, -1); row >= 0 {
		return core.Refuse("%s: the response %s has no value; correct or remove the row", f.data.Where(row), n)
	}
	if distinct := len(slices.Compact(slices.Sorted(slices.Values(values.Codes)))); distinct > core.MaxCategories {
		return core.Refuse("the response %s has %d different values, which is over the limit of %d categories; merge some, or fit it as a measurement", n, distinct, core.MaxCategories)
	}
	levels, err := f.learnLevels(n, values)
	if err != nil {
		return err
	}
	if len(levels) < 2 {
		return core.Refuse("the response %s is constant (every row has %q), so there is nothing to fit; check the formula's left side", n, cell.Clip(levels[0]))
	}
	f.warnOfTwins(n.String(), levels)
	f.design.Categories = levels
	if f.options.Categories == OrderedCategories {
		return f.checkOrder(n, values)
	}
	return nil
}

// checkOrder refuses an order of labels that the alphabet alone would give.
func (f *frame) checkOrder(n *node, values table.Values) error {
	if _, found := optionFor(f.options.Baselines, n); found {
		return core.Refuse("`baselines` names the ordinal response %s, whose categories have an order and no baseline; list them under `levels` instead", n)
	}
	if declared := f.declared(n); declared != nil && declared.Factor {
		return nil
	}
	if _, listed := optionFor(f.options.Levels, n); listed || ordersLevels(n) {
		return nil
	}
	row := f.earliest(func(row int) bool {
		_, isNumber := levelNumber(values.Levels[values.Codes[row]])
		return !isNumber
	})
	if row < 0 {
		return nil
	}
	column := columnsOf(n)[0]
	return core.Refuse("%s: the ordinal response %s holds the text %q, and the order of its categories was not given; list all %d, from lowest to highest, under `data`: "+
		"levels: {%s: [lowest, ..., highest]} (--levels %[5]s=lowest,...,highest); or use the response multinomial if they have no order",
		f.data.Where(row), n, cell.Clip(values.Levels[values.Codes[row]]), len(f.design.Categories), column)
}

// ordersLevels says that an expression is a test, or a call such as factor(y, levels = c("low", "high")).
func ordersLevels(n *node) bool {
	if n.kind == brackets || n.is(call, "I") {
		return ordersLevels(n.operands[0])
	}
	if !isFactorCall(n) {
		return isTest(n) || isCut(n)
	}
	given, _ := settingsOf(n)
	return given["levels"].list != nil || ordersLevels(n.operands[0])
}

// perCategory gives built data the columns of a nominal response.
func perCategory(data *core.Data) (*core.Data, error) {
	// Each pair of categories has a row in the fit, with the columns of all of them.
	copies := float64(len(data.Categories) - 1)
	if cells := copies * copies * (copies + 1) / 2 * float64(len(data.X)+len(data.Z)); cells > maxCells {
		return nil, core.Refuse("with %d categories the terms expand to %.0f numbers, which is over the limit of %d; merge categories, or use fewer terms", len(data.Categories), cells, maxCells)
	}
	return data.PerCategory(), nil
}
