package table

import (
	"cmp"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/ranef-project/ranef/core/internal/cell"
)

// Labels reads a column as labels, as they were typed: 007 and 7 differ. Only a whole
// number that a program has printed as a float is respelled: 308.0 is 308, and 1e+05 is 100000.
func (t *Table) Labels(name string) (Values, error) {
	i, err := t.Index(name)
	if err != nil {
		return Values{}, err
	}
	return t.labels(&t.columns[i]), nil
}

func (t *Table) labels(c *Column) Values {
	if c.typed != nil {
		return c.typed.values()
	}
	spell, order := t.speller(), cell.Order
	if t.options.Rules == FirstRules {
		spell, order = norm.NFC.String, cell.ByteOrder
	}
	v := t.intern(c, t.options.missingLabel, spell)
	v.Levels = cell.Arrange(v.Levels, v.Codes, order(v.Levels))
	detach(v.Levels)
	v.Warning = cmp.Or(t.errorCellWarning(c), t.doubtfulLabelWarning(c, v))
	return v
}

// detach copies labels into a string of their own. As parts of the table's text, they would keep all of that in memory.
func detach(labels []string) {
	text := strings.Clone(strings.Join(labels, ""))
	for i, label := range labels {
		labels[i], text = text[:len(label)], text[len(label):]
	}
}

// speller returns a function that gives one spelling to the two ways to store an
// accent, and to the ways in which programs print a whole number.
func (t *Table) speller() func(string) string {
	decimal := t.decimal()
	if decimal == 0 && t.marks.separator == ',' {
		decimal = '.'
	}
	return func(label string) string { return cell.WholeNumber(norm.NFC.String(label), decimal) }
}
