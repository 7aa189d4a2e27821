// Package formula reads model formulas in lme4's notation, and turns a table
// into the response and design matrices that a formula describes. Terms are
// named, ordered and coded as by R's model.matrix. Of this module it imports
// only core, core/numeric and core/table.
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
	maxRandomColumns = 32 // of one term
	maxRandomTerms   = 100
	maxCells         = 500_000_000 // rows times columns
)

// Formula is a parsed model formula. It never changes, so goroutines may share it.
type Formula struct {
	text        string
	response    []*node // one, or successes and failures
	fixed       *model
	randomTerms []randomTerm
	random      *model   // the effects of the first random term, whose law is the family
	further     []*model // the fixed terms of the predictors after the mean's
	// covariates and outcomes are the columns that the two sides read.
	covariates, outcomes []use
	errorColumns         ErrorColumns
	classes              *classTerms // nil without latent classes
	subset               *subset     // nil for all rows
	warnings             []string    // of what may not be meant as it is written
}

// Parse reads a formula such as "y ~ x + (x | id)". It may have no random term.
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
	f.text = tree.source()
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
	f.fixed, err = newModel(f.withBrackets(tree.operands[1]))
	if err != nil {
		return err
	}
	if err := f.takeRandom(f.fixed.bars); err != nil {
		return err
	}
	return f.addCovariates(slices.Concat(f.fixed.used(), f.fixed.offsets, f.randomVariables()))
}

func (f *Formula) addCovariates(variables []*node) (err error) {
	for _, variable := range variables {
		if len(f.response) == 1 && variable.String() == f.response[0].String() {
			return core.Refuse("the response %s is also among the terms; remove it from the right of ~", variable)
		}
		f.covariates, err = appendUses(f.covariates, variable, asEither)
		if err != nil {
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
func (f *Formula) variables() []*node {
	return slices.Concat(f.fixed.used(), f.furtherVariables(), f.randomVariables(), f.membershipVariables())
}

func (f *Formula) randomVariables() (variables []*node) {
	for _, r := range f.randomTerms {
		variables = append(variables, r.effects.used()...)
	}
	return variables
}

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
		f.outcomes, err = appendUses(f.outcomes, part, reading)
		if err != nil {
			return err
		}
	}
	if len(f.outcomes) == 0 {
		return core.Refuse("the response %s names no column", response)
	}
	return nil
}

// String returns the formula, spaced as R prints it.
func (f *Formula) String() string { return f.text }

// Group returns the grouping factor of the first random term: the name of a column, or
// "a:b" for the combinations of two.
func (f *Formula) Group() string { return f.randomTerms[0].factor() }

// HasRandomTerm says whether the formula has one.
func (f *Formula) HasRandomTerm() bool { return !f.randomTerms[0].isEmpty() }

// Groups returns the grouping factor of each random term, once a/b and || are expanded.
func (f *Formula) Groups() []string {
	factors := make([]string, len(f.randomTerms))
	for i, r := range f.randomTerms {
		factors[i] = r.factor()
	}
	return factors
}

// Response returns the response, or the successes and the failures of a cbind.
// Each is a column's name, or else an expression such as "log(y)".
func (f *Formula) Response() []string {
	parts := make([]string, len(f.response))
	for i, part := range f.response {
		parts[i] = part.String()
		if part.kind == name {
			parts[i] = part.text
		}
	}
	return parts
}

// Columns returns the names of the columns that the formula and its subset read, each once.
func (f *Formula) Columns() []string {
	var names []string
	for _, u := range slices.Concat(f.outcomes, f.covariates, f.errorColumns.uses()) {
		names = appendNew(names, u.column)
	}
	names = appendNew(names, f.errorColumns.limitColumns()...)
	for _, r := range f.randomTerms {
		names = appendNew(names, r.group...)
	}
	if f.subset != nil {
		for _, u := range f.subset.uses {
			names = appendNew(names, u.column)
		}
	}
	return names
}
