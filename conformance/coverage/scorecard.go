package main

import (
	"fmt"
	"slices"

	"gonum.org/v1/gonum/stat"
)

// target bounds how often an event may happen, in per cent: in one cell, and on average over
// all of a family's cells that have the same target. A bound of zero on the average is none.
type target struct{ least, most, leastAverage, mostAverage float64 }

// scorecard holds experiments to their targets.
type scorecard struct {
	misses []string
	cells  map[familyTarget][]float64
}

type familyTarget struct {
	family string
	target target
}

// sharesOf returns how often each event happened.
func sharesOf(outcomes [][]bool) (shares []float64) {
	for _, events := range outcomes {
		shares = addShares(shares, events, 1/float64(len(outcomes)))
	}
	return shares
}

func (s *scorecard) add(e experiment, outcomes [][]bool) {
	// Sums of shares carry rounding error.
	const rounding = 1e-9
	if e.targets == nil {
		return
	}
	if s.cells == nil {
		s.cells = map[familyTarget][]float64{}
	}
	for i, share := range sharesOf(outcomes) {
		column, percent := i%len(e.columns), 100*share
		key := familyTarget{e.rows[i/len(e.columns)], e.targets[column]}
		s.cells[key] = append(s.cells[key], percent)
		if percent < key.target.least-rounding || percent > key.target.most+rounding {
			s.misses = append(s.misses, fmt.Sprintf("%s, %s: %s has %.1f", e.name, key.family, e.columns[column], percent))
		}
	}
}

// missed words each cell and each average that is off its target.
func (s *scorecard) missed() []string {
	var averages []string
	for key, cells := range s.cells {
		if len(cells) == 1 {
			// A part of the simulation has no average to speak of.
			continue
		}
		average := stat.Mean(cells, nil)
		if average < key.target.leastAverage {
			averages = append(averages, fmt.Sprintf("%s: the intervals cover %.1f on average", key.family, average))
		}
		if key.target.mostAverage > 0 && average > key.target.mostAverage {
			averages = append(averages, fmt.Sprintf("%s: the tests reject %.1f on average", key.family, average))
		}
	}
	slices.Sort(averages)
	return slices.Concat(s.misses, averages)
}
