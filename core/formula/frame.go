package formula

import (
	"fmt"
	"math"
	"slices"
	"sync"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/internal/bulk"
	"github.com/ranef-project/ranef/core/table"
)

// frame holds the columns that a formula reads, and evaluates expressions on them.
type frame struct {
	formula *Formula
	table   *table.Table
	// design is filled in while learning, and otherwise followed.
	design      *core.Design
	learning    bool
	options     Options
	knownGroups []string
	// complete is set when a row needs its response and its groups, as well as its covariates.
	complete bool
	// choosing is set in the frame that evaluates a subset, whose rows may have gaps.
	choosing bool
	// excluded marks the table's rows that fail the subset.
	excluded []bool
	// unarranged holds the inputs in all the table's rows, once inputs no longer does.
	unarranged map[use]table.Values

	inputs map[use]table.Values
	// groups follows the random terms. Its codes stay in the order of the table.
	groups []table.Values
	// data has its rows and groups once the inputs are arranged in their order.
	data     *core.Data
	constant []float64
	warnings []string
}

// load reads the columns from the table, the groups at the same time as the rest.
func (f *frame) load() error {
	var reading sync.WaitGroup
	var groupWarnings []string
	var groupErr error
	reading.Go(func() { f.groups, groupWarnings, groupErr = f.readGroups() })
	err := f.readInputs()
	reading.Wait()
	if err != nil {
		return err
	}
	for _, warning := range groupWarnings {
		f.warn("%s", warning)
	}
	return groupErr
}

func (f *frame) readInputs() error {
	f.inputs = map[use]table.Values{}
	for _, u := range slices.Concat(f.formula.outcomes, f.formula.covariates, f.formula.errorColumns.uses()) {
		if _, done := f.inputs[u]; done {
			continue
		}
		values, err := f.readInput(u)
		if err != nil {
			return err
		}
		if f.learning && values.DateOrder != "" {
			put(&f.design.DateOrders, u.column, values.DateOrder)
		}
		if values.Warning != "" {
			f.warn("%s", values.Warning)
		}
		f.inputs[u] = values
	}
	return nil
}

func (f *frame) readInput(u use) (table.Values, error) {
	isCovariate := slices.Contains(f.formula.covariates, u)
	if _, err := f.table.Index(u.column); err != nil {
		switch {
		case u == use{"pi", asNumber}:
			return table.Values{Numbers: bulk.Fill(f.table.Len(), math.Pi)}, nil
		case f.learning || isCovariate:
			return table.Values{}, err
		case u.reading == asLabel || u.reading == asEither && f.responseWasLabels():
			return table.Values{Codes: bulk.Fill(f.table.Len(), int32(-1))}, nil
		}
		return table.Values{Numbers: bulk.Fill(f.table.Len(), math.NaN())}, nil
	}
	if u.reading == asEither && f.learning {
		if f.hasListedLevels(u.column) {
			return f.table.Labels(u.column)
		}
		return f.table.Values(u.column)
	}
	wasLabels := f.responseWasLabels()
	if isCovariate {
		_, wasLabels = f.design.Levels[f.labelOf(u.column)]
	}
	if u.reading == asLabel || u.reading == asEither && wasLabels {
		return f.table.Labels(u.column)
	}
	if u.reading == asNumeric {
		return f.table.Numeric(u.column, f.design.DateOrders[u.column])
	}
	return f.table.Floats(u.column, f.design.DateOrders[u.column])
}

func (f *frame) rows() int { return len(f.data.Source) }

func (f *frame) warn(format string, args ...any) {
	if warning := fmt.Sprintf(format, args...); !slices.Contains(f.warnings, warning) {
		f.warnings = append(f.warnings, warning)
	}
}

// earliest returns, of the rows that pass a test, the one that is first in the
// table, or −1.
func (f *frame) earliest(test func(row int) bool) int {
	found := -1
	for row, source := range f.data.Source {
		if test(row) && (found < 0 || source < f.data.Source[found]) {
			found = row
		}
	}
	return found
}

// ones returns the column of an intercept, which both sides share.
func (f *frame) ones() []float64 {
	if f.constant == nil {
		f.constant = bulk.Fill(f.rows(), 1.0)
	}
	return f.constant
}

// put sets an entry of a map of the design, which is nil until it has one.
func put[T any](m *map[string]T, key string, value T) {
	if *m == nil {
		*m = map[string]T{}
	}
	(*m)[key] = value
}
