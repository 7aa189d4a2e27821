package table

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/internal/bulk"
	"github.com/ranef-project/ranef/core/internal/cell"
	"github.com/ranef-project/ranef/core/numeric"
)

// marks is what a file shows of how it writes numbers. It settles a column in
// which every number, like 1,234, can be read with either decimal mark.
type marks struct {
	separator byte
	// decimal is the mark that the first rows use beyond doubt, or 0.
	decimal byte
}

func detectMarks(l layout) marks {
	var point, comma bool
	for _, r := range l.body() {
		for _, text := range r.cells {
			if strings.ContainsAny(text, ".,") {
				_, asPoint := cell.Number(text, '.')
				_, asComma := cell.Number(text, ',')
				point, comma = point || asPoint && !asComma, comma || asComma && !asPoint
			}
		}
	}
	switch {
	case point && !comma:
		return marks{l.separator, '.'}
	case comma && !point:
		return marks{l.separator, ','}
	}
	return marks{separator: l.separator}
}

// decimal returns the decimal mark that is set or shown, or 0.
func (t *Table) decimal() byte {
	if t.options.Decimal != "" {
		return t.options.Decimal[0]
	}
	return t.marks.decimal
}

// plainNumbers is the fast way to read a column, on all cores. It gives up at a
// cell that is neither missing nor a plain number with the expected decimal mark.
func (t *Table) plainNumbers(c *Column) ([]float64, bool) {
	decimal := t.decimal()
	if decimal == 0 && t.marks.separator == ';' {
		decimal = ','
	} else if decimal == 0 {
		decimal = '.'
	}
	numbers := bulk.Make[float64](t.rows)
	err := numeric.ForEach(context.Background(), 0, len(c.blocks), nil, func(_ context.Context, i int) error {
		b := &c.blocks[i]
		plain := t.plainBlock(numbers[b.first:b.first+b.len()], b, decimal)
		if !plain {
			return errNotPlain
		}
		return nil
	})
	return numbers, err == nil
}

var errNotPlain = errors.New("not a plain number")

func (t *Table) plainBlock(numbers []float64, b *block, decimal byte) bool {
	for i := range numbers {
		text := b.cell(i)
		x, ok := cell.Plain(text, decimal)
		if (!ok || t.options.Missing != nil) && t.options.missingNumber(text) {
			x, ok = math.NaN(), true
		}
		if !ok {
			return false
		}
		numbers[i] = x
	}
	return true
}

// wordAmongNumbers returns the row of the first word in a column that is mostly
// plain numbers, or −1. It spares a long column the listing of its distinct values.
func (t *Table) wordAmongNumbers(c *Column) int {
	word, plain := -1, 0
	for _, b := range c.blocks {
		for i := range b.len() {
			text := b.cell(i)
			if _, ok := cell.Plain(text, '.'); ok && !t.options.missingNumber(text) {
				plain++
			} else if word < 0 && !t.options.missingNumber(text) && !cell.IsNumber(text) {
				word = b.first + i
			}
		}
	}
	if 2*plain < t.rows {
		return -1
	}
	return word
}

// writtenNumbers reads numbers as people write them, with the one decimal mark
// that suits them all.
func (t *Table) writtenNumbers(c *Column, text Values, advice string) (Values, error) {
	candidates := []byte{'.', ','}
	if t.options.Decimal != "" {
		candidates = []byte(t.options.Decimal)
	}
	var readings [][]float64
	for _, decimal := range candidates {
		numbers, ok := cell.Numbers(text.Levels, decimal)
		if !ok {
			continue
		}
		numbers, err := t.inOneUnit(c, text, numbers)
		if err != nil {
			return Values{}, err
		}
		readings = append(readings, numbers)
	}
	switch {
	case len(readings) == 0:
		return Values{}, t.strayNumber(c, text, candidates, advice)
	case len(readings) == 1 || slices.Equal(readings[0], readings[1]):
		return Values{Numbers: expand(readings[0], text.Codes)}, nil
	}
	level := firstDifference(readings[0], readings[1])
	doubt := fmt.Sprintf("%s: %q in column %q could be %v or %v", t.origin.where(text.firstRow(level)),
		text.Levels[level], c.name, readings[0][level], readings[1][level])
	const remedy = "set `decimal` under `data` to \".\" or \",\""
	hasComma := strings.Contains(text.Levels[level], ",")
	switch decimal := t.decimal(); {
	case decimal == '.', decimal == 0 && !hasComma && t.marks.separator != ';':
		return Values{Numbers: expand(readings[0], text.Codes)}, nil
	case decimal == ',' && (hasComma || t.marks.separator != ','), decimal == 0 && hasComma && t.marks.separator == ';':
		return Values{Numbers: expand(readings[1], text.Codes)}, nil
	case decimal == 0 && t.marks.separator == ',':
		return Values{Numbers: expand(readings[0], text.Codes), Warning: doubt + ", and was read as the first; to be sure, " + remedy}, nil
	}
	return Values{}, core.Refuse("%s; %s", doubt, remedy)
}

// strayNumber names the first cell that is no number, under the decimal mark
// that suits the most.
func (t *Table) strayNumber(c *Column, text Values, candidates []byte, advice string) error {
	var fewest []int
	for _, decimal := range candidates {
		var strays []int
		for i, level := range text.Levels {
			if _, ok := cell.Number(level, decimal); !ok {
				strays = append(strays, i)
			}
		}
		if fewest == nil || len(strays) < len(fewest) {
			fewest = strays
		}
	}
	wanted := "a finite number"
	if cell.IsNumber(text.Levels[fewest[0]]) {
		wanted = "a number with the column's decimal mark (`decimal` under `data`)"
	}
	return t.stray(c, text.firstRow(fewest[0]), wanted, advice)
}
