package formula

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/internal/cell"
	"github.com/ranef-project/ranef/core/table"
)

// subset is a test that the rows of a fit must pass.
type subset struct {
	text string
	test *node
	uses []use
}

// Where returns the formula for only those rows that pass a test, which is written as
// inside I(): age > 8 & Sex == "Male". A row fails where the test has no value.
func (f *Formula) Where(test string) (*Formula, error) {
	if strings.TrimSpace(test) == "" {
		return f, nil
	}
	if len(test) > maxLength {
		return nil, core.Refuse("the subset is longer than the limit of %d bytes", maxLength)
	}
	tree, err := parseTree(test)
	if err != nil {
		return nil, fmt.Errorf("subset %w", err)
	}
	uses, err := appendUses(nil, tree, asNumber)
	switch {
	case err != nil:
		return nil, fmt.Errorf("subset %q: %w", cell.Clip(test), err)
	case len(uses) == 0 && !isTest(tree):
		return nil, core.Refuse(`subset %q names no column; write a test such as age > 8 & Sex == "Male"`, cell.Clip(test))
	}
	restricted := *f
	restricted.subset = &subset{text: strings.TrimSpace(test), test: tree, uses: uses}
	return &restricted, nil
}

// exclude marks the rows of the table that fail the formula's subset, if it has one.
func (f *frame) exclude() error {
	f.excluded = make([]bool, f.table.Len())
	s := f.formula.subset
	if s == nil {
		return nil
	}
	// What the test learns, such as a mean, is of the whole table, and is not saved.
	tester := &frame{formula: &Formula{covariates: s.uses}, table: f.table, design: &core.Design{}, learning: true, choosing: true}
	passes, err := tester.evaluateTest(s.test)
	if err != nil {
		return fmt.Errorf("subset %q: %w", cell.Clip(s.text), err)
	}
	for _, warning := range tester.warnings {
		f.warn("%s", warning)
	}
	for row, value := range passes {
		f.excluded[row] = value != 1
	}
	if !slices.Contains(f.excluded, false) {
		return core.Refuse("no row of %s passes the subset %q", f.table.Name(), cell.Clip(s.text))
	}
	return f.checkSubsetCodes(tester)
}

func (f *frame) evaluateTest(test *node) ([]float64, error) {
	if err := f.readInputs(); err != nil {
		return nil, err
	}
	f.data = allRows(f.table)
	passes, err := f.numbers(test, asNumber)
	if err != nil {
		return nil, err
	}
	if row := slices.IndexFunc(passes, func(v float64) bool { return v != 0 && v != 1 && !math.IsNaN(v) }); row >= 0 {
		return nil, core.Refuse("%s: it is %g, and not true or false; compare it with something, as in age > 8", f.data.Where(row), passes[row])
	}
	return passes, nil
}

// allRows returns data that list every row of a table, in its own order.
func allRows(t *table.Table) *core.Data {
	d := &core.Data{Source: make([]int32, t.Len()), Locate: t.Locator()}
	for row := range d.Source {
		d.Source[row] = int32(row)
	}
	return d
}

// offered counts the rows that pass the subset, complete or not.
func (f *frame) offered() (rows int) {
	for _, excluded := range f.excluded {
		if !excluded {
			rows++
		}
	}
	return rows
}
