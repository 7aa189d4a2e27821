package formula

import (
	"fmt"
	"slices"
	"strings"

	"github.com/ranef-project/ranef/core/syntax"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/internal/cell"
)

// randomTerm is a set of correlated effects on one grouping factor. It is one bracket,
// or a part of one that has || or a/b.
type randomTerm struct {
	effects   *model
	group     []string // the columns that are crossed to give the groups
	predictor int      // as in [core.Term]
}

// isEmpty says that the term stands in for a formula's lack of one. It has no effects. Its groups
// are a correlation's series, or else the rows.
func (r randomTerm) isEmpty() bool { return !r.effects.intercept && len(r.effects.terms) == 0 }

func (r randomTerm) factor() string { return strings.Join(r.group, ":") }

// sharesFactor reports whether two terms have one predictor and one grouping factor, as on a:b and on b:a.
func (r randomTerm) sharesFactor(other randomTerm) bool {
	return r.predictor == other.predictor && slices.Equal(slices.Sorted(slices.Values(r.group)), slices.Sorted(slices.Values(other.group)))
}

// effectsText writes the effects in one way, however they were typed.
func (r randomTerm) effectsText() string {
	parts := []string{syntax.FormatNumber(indicator(r.effects.intercept))}
	for _, t := range r.effects.terms {
		var variables []string
		for _, v := range t.variables() {
			variables = append(variables, r.effects.variables[v].String())
		}
		parts = append(parts, strings.Join(variables, ":"))
	}
	return strings.Join(parts, " + ")
}

func (r randomTerm) String() string { return fmt.Sprintf("(%s | %s)", r.effectsText(), r.factor()) }

// takeRandom expands the brackets in the order written: each into its factors from the
// outermost in, and under || each of those into its effects, the intercept first.
func (f *Formula) takeRandom(bars []*node) error {
	if len(bars) == 0 {
		f.randomTerms = []randomTerm{{effects: &model{}}}
	}
	if err := f.addBars(bars, 0); err != nil {
		return err
	}
	f.random = f.randomTerms[0].effects
	return nil
}

// addBars adds the terms of one predictor's brackets.
func (f *Formula) addBars(bars []*node, predictor int) error {
	for _, bar := range bars {
		groups, err := groupingFactors(bar.operands[1])
		if err != nil {
			return err
		}
		sets, err := effectSets(bar)
		if err != nil {
			return err
		}
		for _, group := range groups {
			for _, effects := range sets {
				if err := f.addRandom(randomTerm{effects, group, predictor}); err != nil {
					return err
				}
			}
		}
	}
	return nil
}

// addRandom adds a term, unless it repeats one, as a/b + a/c would repeat a.
func (f *Formula) addRandom(r randomTerm) error {
	for _, earlier := range f.randomTerms {
		if earlier.sharesFactor(r) && earlier.effectsText() == r.effectsText() {
			return nil
		}
	}
	if len(f.randomTerms) == maxRandomTerms {
		return core.Refuse("it expands to more random terms than the limit of %d", maxRandomTerms)
	}
	f.randomTerms = append(f.randomTerms, r)
	return nil
}

// effectSets returns the effects of a bracket: as one set, or under || as one for each term.
func effectSets(bar *node) (sets []*model, err error) {
	all, err := newModel(bar.operands[0])
	switch {
	case err != nil:
		return nil, err
	case len(all.bars)+len(all.offsets) > 0:
		return nil, core.Refuse("(%s) cannot hold an offset or another |", bar)
	case !all.intercept && len(all.terms) == 0:
		return nil, core.Refuse("(%s) has no effects; write (1 | %s) for a random intercept", bar, bar.operands[1])
	case bar.text == "|":
		return []*model{all}, nil
	}
	if all.intercept {
		sets = append(sets, &model{intercept: true})
	}
	for _, t := range all.terms {
		sets = append(sets, &model{variables: all.variables, terms: []term{t}})
	}
	return sets, nil
}

// groupingFactors returns the factors that stand after a |, each as the columns that it
// crosses. So a/b/c gives a, a:b and a:b:c.
func groupingFactors(n *node) (factors [][]string, err error) {
	n = n.bare()
	if !n.is(operator, "/") {
		columns, err := groupColumns(n)
		return [][]string{columns}, err
	}
	factors, err = groupingFactors(n.operands[0])
	if err != nil {
		return nil, err
	}
	inner, err := groupingFactors(n.operands[1])
	if err != nil {
		return nil, err
	}
	if len(factors)+len(inner) > maxRandomTerms {
		return nil, core.Refuse("it expands to more random terms than the limit of %d", maxRandomTerms)
	}
	outer := factors[len(factors)-1]
	for _, columns := range inner {
		factors = append(factors, appendNew(slices.Clone(outer), columns...))
	}
	return factors, nil
}

func groupColumns(n *node) (columns []string, err error) {
	n = n.bare()
	switch {
	case n.kind == name:
		return []string{n.text}, nil
	case isFactorCall(n) && len(n.operands) == 1, n.is(operator, ":"), n.is(call, "interaction"):
		for _, operand := range n.operands {
			more, err := groupColumns(operand)
			if err != nil {
				return nil, err
			}
			columns = appendNew(columns, more...)
		}
		return columns, nil
	case len(n.operands) == 2 && (n.is(operator, "+") || n.is(operator, "*")):
		return nil, core.Refuse("%s is not one grouping factor; give each its own brackets, as in (1 | %s) + (1 | %s), and write %[2]s:%[3]s for their combinations",
			n, n.operands[0], n.operands[1])
	}
	return nil, core.Refuse("%s cannot give the groups; name a column after |", n)
}

// appendNew appends the names that a list lacks.
func appendNew(list []string, names ...string) []string {
	for _, name := range names {
		if !slices.Contains(list, name) {
			list = append(list, name)
		}
	}
	return list
}

// randomColumns returns the columns of each random term.
func (f *frame) randomColumns() (terms [][]column, err error) {
	width := 0
	for _, r := range f.formula.randomTerms {
		columns, err := f.columns(r.effects, "random", maxRandomColumns)
		if err != nil {
			return nil, err
		}
		width += len(columns)
		if width*f.rows() > maxCells {
			return nil, core.Refuse("the random terms expand to more than the limit of %d numbers; use fewer terms", maxCells)
		}
		terms = append(terms, f.formula.qualified(r.predictor, columns))
	}
	return terms, nil
}

// checkRandom refuses a term whose own columns are collinear. Terms on one factor may
// overlap, as in (x | g) + (z | g): the model is sound, but not each of its variances.
func (f *frame) checkRandom(terms [][]column) error {
	for i, r := range f.formula.randomTerms {
		if len(terms[i]) == 0 && !r.isEmpty() {
			return core.Refuse("the random term %s has no columns in these data; give it an intercept", r)
		}
		if j := slices.Index(redundant(terms[i]), true); j >= 0 {
			return core.Refuse("the random term %q is %s, so its effects on %s cannot be identified; remove it", terms[i][j].name, whyRedundant(terms[i][j]), r.factor())
		}
		var earlier []column
		for k, other := range f.formula.randomTerms[:i] {
			if other.sharesFactor(r) {
				earlier = append(earlier, terms[k]...)
			}
		}
		if earlier != nil && slices.Contains(redundant(append(earlier, terms[i]...))[len(earlier):], true) {
			f.warn("%s overlaps an earlier random term on %s, so their variances cannot all be told apart; "+
				"give the factor one intercept, and write the levels of a factor as numeric columns for independent effects", r, r.factor())
		}
	}
	return nil
}

// fillFurther gives the data the random terms after the first.
func (f *frame) fillFurther(terms [][]column) {
	for i := 1; i < len(terms); i++ {
		further := core.Term{Factor: f.formula.randomTerms[i].factor(), Level: gather(f.groups[i].Codes, f.data.Source)}
		further.Predictor = f.formula.randomTerms[i].predictor
		further.Levels = dropUnused(f.groups[i].Levels, further.Level)
		further.Z, further.Random = byRows(terms[i], f.rows())
		f.data.Further = append(f.data.Further, further)
	}
}

// dropUnused returns the labels that occur, and changes the codes to match.
func dropUnused(labels []string, codes []int32) []string {
	occurs := make([]bool, len(labels))
	for _, code := range codes {
		if code >= 0 {
			occurs[code] = true
		}
	}
	var kept []int32
	for code := range labels {
		if occurs[code] {
			kept = append(kept, int32(code))
		}
	}
	return cell.Arrange(labels, codes, kept)
}

// describeFurther returns the saved form of the data's further terms.
func describeFurther(d *core.Data) (terms []core.DesignTerm) {
	for _, further := range d.Further {
		terms = append(terms, core.DesignTerm{Factor: further.Factor, Random: further.Random, Predictor: further.Predictor})
	}
	return terms
}
