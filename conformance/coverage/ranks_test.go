package main

import (
	"testing"

	"github.com/ranef-project/ranef/inference/groups"
)

func TestRanksAreJudgedAgainstTheTrueOrder(t *testing.T) {
	described := []groups.Group{
		{Group: "0", Interval: groups.Interval{Lower: 0, Upper: 4}, RankLower: 3, RankUpper: 3},
		{Group: "1", Interval: groups.Interval{Lower: 0, Upper: 1}, RankLower: 2, RankUpper: 3},
		{Group: "2", Interval: groups.Interval{Lower: 0, Upper: 1}, RankLower: 1, RankUpper: 2},
	}
	var f rankFigures
	f.addGroups(described, []float64{3, -1, 2}, 1)
	if f[0].covered != 1 || f[0].width != 6 || f[1].covered != 2 || f[1].width != 2 {
		t.Errorf("the figures are %+v", f)
	}
}
