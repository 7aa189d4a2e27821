package inference

import (
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/table"
)

// Subgroup returns the rows of the level that a batch's job was fitted to. For any other
// fit, and for a table without the column that split the jobs, it returns the table.
func (s *Saved) Subgroup(t *table.Table) (*table.Table, error) {
	by := s.Document.By
	if by == nil || !slices.Contains(t.Names(), by.Column) {
		return t, nil
	}
	rules, _ := table.RulesOf(s.Document.Design.Reading) // Unknown rules are refused when the rows are read.
	t, err := t.Under(rules)
	if err != nil {
		return nil, err
	}
	parts, err := t.Split(by.Column)
	if err != nil {
		return nil, err
	}
	for _, part := range parts {
		if part.Level == by.Level {
			return part.Table, nil
		}
	}
	return nil, core.Refuse("the fit is of the rows whose %s is %q, and %s has none: give the file that was fitted", by.Column, by.Level, t.Name())
}
