package table

import (
	"slices"

	"github.com/ranef-project/ranef/core/internal/bulk"
)

// intern codes a column's cells, with the levels in the order of first sight.
// Cells that spell gives the same text are one level.
func (t *Table) intern(c *Column, missing func(string) bool, spell func(string) string) Values {
	codes := bulk.Make[int32](t.rows)
	d := dictionary{labels: []string{}, missing: missing, spell: spell, codes: map[string]int32{}}
	for row, x := range c.numbers {
		if row > 0 && x == c.numbers[row-1] {
			codes[row] = codes[row-1]
		} else {
			codes[row] = d.code(formatNumber(x))
		}
	}
	last, lastCode := "", int32(-1)
	for _, b := range c.blocks {
		for i := range b.len() {
			if label := b.cell(i); label != last {
				last, lastCode = label, d.code(label)
			}
			codes[b.first+i] = lastCode
		}
	}
	return Values{Levels: d.labels, Codes: codes}
}

// dictionary numbers distinct labels.
type dictionary struct {
	labels  []string
	missing func(string) bool
	spell   func(string) string
	codes   map[string]int32
	// plain holds, by value, one more than the code of a label that is a short
	// whole number. Most groups are numbered so, and this is quicker than the map.
	plain []int32
}

func (d *dictionary) code(label string) int32 {
	const plainBelow = 1 << 21
	value := 0
	for i := 0; i < len(label) && value < plainBelow; i++ {
		value = 10*value + int(label[i]-'0')
		if label[i]-'0' > 9 || value == 0 {
			value = plainBelow
		}
	}
	if value >= plainBelow {
		return d.lookUp(label)
	}
	if value >= len(d.plain) {
		d.plain = append(d.plain, make([]int32, value+1)...)
	}
	if d.plain[value] == 0 && !d.missing(label) {
		d.plain[value] = d.add(label) + 1
	}
	return d.plain[value] - 1
}

func (d *dictionary) lookUp(label string) int32 {
	if code, ok := d.codes[label]; ok {
		return code
	}
	if d.missing(label) {
		return -1
	}
	if usual := d.spell(label); usual != label {
		return d.code(usual)
	}
	code := d.add(label)
	d.codes[label] = code
	return code
}

func (d *dictionary) add(label string) int32 {
	if len(d.labels) == cap(d.labels) {
		d.labels = slices.Grow(d.labels, 2*len(d.labels)) // append alone would copy a long list many times
	}
	d.labels = append(d.labels, label)
	return int32(len(d.labels) - 1)
}
