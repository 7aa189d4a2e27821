package table

import (
	"errors"
	"slices"
)

// Computed describes a variable of a formula that the maker of a typed frame has evaluated, as
// R does log(dose). The formula names it by the first of its columns.
type Computed struct {
	// Label is the variable as it was written.
	Label string `json:"label"`
	// Columns names the frame's columns that hold it. A matrix has several.
	Columns []string `json:"columns"`
	// Names is set for a matrix, and gives its columns' names in the design.
	Names []string `json:"names"`
	// Sources names the columns that it is a function of, where those are known.
	Sources []string `json:"sources"`
	// Whole says that it is a factor with a level for each value of its one source.
	Whole bool `json:"whole"`
}

// Points gives some columns new values. Each list has an entry for each point.
type Points struct {
	Count   int                  `json:"count"`
	Numbers map[string][]float64 `json:"numbers"`
	// Rows names, from 0, a row of the table that has the wanted label.
	Rows map[string][]int32 `json:"rows"`
}

// host is what a typed frame says of the program that made it.
type host struct {
	written  string
	computed []Computed
	compute  func(Points) (*Table, error)
}

// Written returns the formula as the maker of a typed frame has it. It is "" for any other table.
func (t *Table) Written() string { return t.host.written }

// Computed returns the variable that a column holds all or part of, or nil.
func (t *Table) Computed(column string) *Computed {
	i := slices.IndexFunc(t.host.computed, func(c Computed) bool { return slices.Contains(c.Columns, column) })
	if i < 0 {
		return nil
	}
	return &t.host.computed[i]
}

// ComputeWith gives the table a way to have its computed variables evaluated again.
func (t *Table) ComputeWith(compute func(Points) (*Table, error)) { t.host.compute = compute }

// Compute returns a table of the same variables, with a row for each point.
func (t *Table) Compute(points Points) (*Table, error) {
	if t.host.compute == nil {
		return nil, errors.New("only the program that computed these terms can evaluate them at other values")
	}
	at, err := t.host.compute(points)
	if err == nil && at.Len() != points.Count {
		return nil, errors.New("the terms were not computed at every point")
	}
	return at, err
}

func (c Computed) check() error {
	if len(c.Columns) != max(len(c.Names), 1) || c.Whole && len(c.Sources) != 1 {
		return errors.New("a computed variable's names and sources do not suit its columns")
	}
	return nil
}
