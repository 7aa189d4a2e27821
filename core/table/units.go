package table

import (
	"math"

	"github.com/ranef-project/ranef/core/internal/cell"
)

// columnUnits gathers, by column, the units in which a sheet shows its numbers.
type columnUnits map[int]*unitsSeen

type unitsSeen struct {
	// largest holds the greatest size of a number under each format's unit, and under "" of one with none.
	largest map[string]float64
	// typed says that some number is stored as text, with its sign.
	typed bool
}

// add takes a cell's text, its value if it is a plain number, and its format's unit.
func (u columnUnits) add(column int, text string, x float64, unit string) {
	if u[column] == nil {
		u[column] = &unitsSeen{largest: map[string]float64{}}
	}
	seen := u[column]
	if x != 0 {
		seen.largest[unit] = max(seen.largest[unit], math.Abs(x))
	} else if cell.IsPercent(text) || cell.Currency(text) != 0 {
		seen.typed = seen.typed || cell.IsNumber(text)
	}
}

// mixed marks the columns whose formats may hide that their units differ. Rows that were added
// later often lack the format, so a bare number is a share like the others unless it is too large for one.
func (u columnUnits) mixed() map[int]bool {
	mixed := map[int]bool{}
	for column, seen := range u {
		units := len(seen.largest)
		bare, hasBare := seen.largest[""]
		if hasBare {
			units--
		}
		share, hasShare := seen.largest["%"]
		if units > 1 || units == 1 && seen.typed || hasShare && bare > max(1, 2*share) {
			mixed[column] = true
		}
	}
	return mixed
}
