// Package formula reads model formulas in lme4's notation, and turns a table
// into the response and design matrices that a formula describes. Terms are
// named, ordered and coded as by R's model.matrix. Of this module it imports
// only core and core/table.
package formula

import (
	"fmt"
	"slices"
	"strings"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/internal/cell"
)

// Limits on a formula and on what it expands to. Each is far above real use.
const (
	maxLength        = 20_000
	maxDepth         = 50
	maxTerms         = 1000
	maxDegree        = 20
	maxSplineColumns = 100
	maxLevels        = 1000
	maxFixedColumns  = 2000
	maxRandomColumns = 32
	maxCells         = 500_000_000 // rows times columns
)

// Formula is a parsed model formula. It never changes, so goroutines may share it.
type Formula struct {
	text          string
	response      []*node // one, or successes and failures
	fixed, random *model
	group         []string // the columns that are crossed to give the groups
	// covariates and outcomes are the columns that the two sides read.
	covariates, outcomes []use
	subset               *subset  // nil for all rows
	warnings             []string // of what may not be meant as it is written
}

// Parse reads a formula such as "y ~ x + (x | id)". It has one random term,
// with one grouping factor.
func Parse(text string) (*Formula, error) {
	if len(text) > maxLength {
		return nil, core.Refuse("the formula is longer than the limit of %d bytes", maxLength)
	}
	if strings.TrimSpace(text) == "" {
		return nil, core.Refuse("the formula is empty; write one such as y ~ x + (1 | id)")
	}
	tree, err := parseTree(text)
	if err != nil {
		return nil, fmt.Errorf("formula %w", err)
	}
	f := &Formula{}
	if err := f.analyse(tree); err != nil {
		return nil, core.Refuse("formula %q: %w", cell.Clip(text), err)
	}
	f.text = tree.String()
	if len(f.text) > maxLength {
		f.text = text // so that what is saved can be parsed again
	}
	return f, nil
}

func (f *Formula) analyse(tree *node) (err error) {
	if !tree.is(operator, "~") || tree.operands[0].is(operator, "~") {
		return core.Refuse("it needs one ~ between the response and the terms, as in y ~ x + (1 | id)")
	}
	if err := f.takeResponse(tree.operands[0].bare()); err != nil {
		return err
	}
	if tree.calls("is.na") {
		return core.Refuse("is.na() serves only in a subset, since rows with a missing value are dropped before the terms are computed")
	}
	if f.fixed, err = newModel(f.withBrackets(tree.operands[1])); err != nil {
		return err
	}
	if err := f.takeRandom(f.fixed.bars); err != nil {
		return err
	}
	for _, variable := range slices.Concat(f.fixed.used(), f.fixed.offsets, f.random.used()) {
		if len(f.response) == 1 && variable.String() == f.response[0].String() {
			return core.Refuse("the response %s is also among the terms; remove it from the right of ~", variable)
		}
		if f.covariates, err = appendUses(f.covariates, variable, asEither); err != nil {
			return err
		}
	}
	return nil
}

// withBrackets reads y ~ x | g as lme4 does, as y ~ (x | g). It leaves y ~ x + 1 | g to be
// refused, whose x was surely meant for a fixed term.
func (f *Formula) withBrackets(side *node) *node {
	if !side.is(operator, "|") && !side.is(operator, "||") {
		return side
	}
	effects := side.operands[0]
	if effects.is(operator, "+") && effects.operands[len(effects.operands)-1].kind == number {
		return side
	}
	if effects.kind != number {
		f.warnings = append(f.warnings, fmt.Sprintf("all that follows ~ was read as the random term (%s), so the only fixed term is the intercept; for others, write as in y ~ x + (1 | id)", side))
	}
	return &node{kind: brackets, operands: []*node{side}}
}

// variables returns those of the fixed and the random terms.
func (f *Formula) variables() []*node { return slices.Concat(f.fixed.used(), f.random.used()) }

func (f *Formula) takeResponse(response *node) (err error) {
	f.response = []*node{response}
	reading := asEither
	if response.is(call, "cbind") {
		if len(response.operands) != 2 {
			return core.Refuse("cbind takes two counts, as in cbind(successes, failures)")
		}
		f.response, reading = response.operands, asNumber
	}
	for _, part := range f.response {
		if isBasis(part) {
			return core.Refuse("%s() cannot be the response", part.text)
		}
		if f.outcomes, err = appendUses(f.outcomes, part, reading); err != nil {
			return err
		}
	}
	if len(f.outcomes) == 0 {
		return core.Refuse("the response %s names no column", response)
	}
	return nil
}

func (f *Formula) takeRandom(bars []*node) (err error) {
	if len(bars) == 0 {
		return core.Refuse("it has no random term; add one that names the groups, such as + (1 | id)")
	}
	for _, bar := range bars {
		group, err := groupColumns(bar.operands[1])
		switch {
		case err != nil:
			return err
		case bar.text == "||":
			return core.Refuse("|| asks for independent random effects, which are not supported; write (%s | %s) to let them be correlated", bar.operands[0], bar.operands[1])
		case f.group != nil && !slices.Equal(group, f.group):
			return core.Refuse("%s is a second grouping factor beside %s, and only one grouping factor is supported; make one of them a fixed term", bar.operands[1], bars[0].operands[1])
		}
		f.group = group
	}
	if len(bars) > 1 {
		return core.Refuse("(%s) and (%s) ask for independent random effects, as || does, which are not supported; join them in one term, such as (1 + x | %s), to let them be correlated", bars[0], bars[1], bars[0].operands[1])
	}
	if f.random, err = newModel(bars[0].operands[0]); err != nil {
		return err
	}
	if len(f.random.bars)+len(f.random.offsets) > 0 {
		return core.Refuse("(%s) cannot hold an offset or another |", bars[0])
	}
	if !f.random.intercept && len(f.random.terms) == 0 {
		return core.Refuse("(%s) has no effects; write (1 | %s) for a random intercept", bars[0], bars[0].operands[1])
	}
	return nil
}

func groupColumns(n *node) ([]string, error) {
	switch n = n.bare(); {
	case n.kind == name:
		return []string{n.text}, nil
	case isFactorCall(n) && len(n.operands) == 1:
		return groupColumns(n.operands[0])
	case n.is(operator, ":"):
		left, err := groupColumns(n.operands[0])
		if err != nil {
			return nil, err
		}
		right, err := groupColumns(n.operands[1])
		return append(left, right...), err
	case n.kind == operator && len(n.operands) == 2 && strings.Contains("/+*", n.text):
		return nil, core.Refuse("%s has a second grouping factor, and only one grouping factor is supported; group by one column, or by their combinations with %s:%s", n, n.operands[0], n.operands[1])
	}
	return nil, core.Refuse("%s cannot give the groups; name a column after |", n)
}

// String returns the formula, spaced as R prints it.
func (f *Formula) String() string { return f.text }

// Group returns the name of the grouping column, or "a:b" for the combinations of two.
func (f *Formula) Group() string { return strings.Join(f.group, ":") }

// Response returns the response, or the successes and the failures of a cbind.
// Each is a column's name, or else an expression such as "log(y)".
func (f *Formula) Response() []string {
	parts := make([]string, len(f.response))
	for i, part := range f.response {
		if parts[i] = part.String(); part.kind == name {
			parts[i] = part.text
		}
	}
	return parts
}

// Columns returns the names of the columns that the formula and its subset read, each once.
func (f *Formula) Columns() []string {
	var names []string
	add := func(name string) {
		if !slices.Contains(names, name) {
			names = append(names, name)
		}
	}
	for _, u := range slices.Concat(f.outcomes, f.covariates) {
		add(u.column)
	}
	for _, name := range f.group {
		add(name)
	}
	if f.subset != nil {
		for _, u := range f.subset.uses {
			add(u.column)
		}
	}
	return names
}
