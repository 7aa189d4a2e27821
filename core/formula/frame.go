package formula

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"sync"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/internal/bulk"
	"github.com/ranef-project/ranef/core/internal/cell"
	"github.com/ranef-project/ranef/core/table"
)

// frame holds the columns that a formula reads, and evaluates expressions on them.
type frame struct {
	formula *Formula
	table   *table.Table
	// design is filled in while learning, and otherwise followed.
	design    *core.Design
	learning  bool
	baselines map[string]string

	inputs map[use]table.Values
	groups table.Values
	// data has its rows and groups once the inputs are arranged in their order.
	data     *core.Data
	constant []float64
	warnings []string
}

// load reads the columns from the table, the groups at the same time as the rest.
func (f *frame) load() error {
	var reading sync.WaitGroup
	var groupErr error
	reading.Go(func() { f.groups, groupErr = f.readGroups() })
	err := f.readInputs()
	reading.Wait()
	if err != nil {
		return err
	}
	return groupErr
}

func (f *frame) readInputs() error {
	f.inputs = map[use]table.Values{}
	for _, u := range slices.Concat(f.formula.outcomes, f.formula.covariates) {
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
			f.warnings = append(f.warnings, values.Warning)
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
		case u.reading == asLabel || u.reading == asEither && f.design.ResponseLevels != nil:
			return table.Values{Codes: bulk.Fill(f.table.Len(), int32(-1))}, nil
		}
		return table.Values{Numbers: bulk.Fill(f.table.Len(), math.NaN())}, nil
	}
	if u.reading == asEither && f.learning {
		return f.table.Values(u.column)
	}
	wasLabels := f.design.ResponseLevels != nil
	if isCovariate {
		_, wasLabels = f.design.Levels[quoteName(u.column)]
	}
	if u.reading == asLabel || u.reading == asEither && wasLabels {
		return f.table.Labels(u.column)
	}
	return f.table.Floats(u.column, f.design.DateOrders[u.column])
}

// readGroups reads the grouping column, or crosses several. New rows may lack them.
func (f *frame) readGroups() (groups table.Values, err error) {
	for i, column := range f.formula.group {
		labels, err := f.table.Labels(column)
		switch {
		case err != nil && f.learning:
			return groups, err
		case err != nil:
			return table.Values{Codes: bulk.Fill(f.table.Len(), int32(-1))}, nil
		case i == 0:
			groups = labels
		default:
			groups = crossLabels(groups, labels)
		}
	}
	return groups, nil
}

func crossLabels(a, b table.Values) table.Values {
	quote := func(label string) string {
		if slices.Contains([]byte(label), ':') {
			return strconv.Quote(label) // or a:b with c would be a with b:c
		}
		return label
	}
	crossed := table.Values{Codes: bulk.Fill(len(a.Codes), int32(-1))}
	known := map[[2]int32]int32{}
	for row := range a.Codes {
		pair := [2]int32{a.Codes[row], b.Codes[row]}
		if pair[0] < 0 || pair[1] < 0 {
			continue
		}
		if _, ok := known[pair]; !ok {
			known[pair] = int32(len(crossed.Levels))
			crossed.Levels = append(crossed.Levels, a.Levels[pair[0]]+":"+quote(b.Levels[pair[1]]))
		}
		crossed.Codes[row] = known[pair]
	}
	crossed.Levels = cell.Arrange(crossed.Levels, crossed.Codes, cell.Order(crossed.Levels))
	return crossed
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
