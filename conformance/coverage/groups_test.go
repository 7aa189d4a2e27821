package main

import "testing"

// Intervals that took these point masses as known covered 14% of the effects. With 30 data
// sets, 85% is three Monte Carlo errors below 95%, though a set's groups share their mean's error.
func TestGroupsIntervalsCoverUnderPointMasses(t *testing.T) {
	var tallies []groupTally
	for seed := range uint64(30) {
		tally, err := groupDesigns()[1].judge(t.Context(), "msnpml", seed)
		if err != nil {
			t.Fatal(err)
		}
		tallies = append(tallies, tally)
	}
	for quantity, total := range sumOf(tallies) {
		if total.intervals != 600 || total.covered < 0.85*total.intervals {
			t.Errorf("%s: %+v", groupColumns[quantity], total)
		}
	}
}
