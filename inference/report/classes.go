package report

import (
	"slices"
	"strconv"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/inference/report/page"
)

// mostListed is the most groups that a table lists.
const mostListed = 500

// classTables tells which class of a mixture each group belongs to, and how surely.
func (r *report) classTables() ([]page.Block, error) {
	probabilities, err := r.solution.Classes()
	if probabilities == nil || err != nil {
		return nil, err
	}
	classes := r.solution.Masses
	listed := page.Table{
		Title: "Each group's class probabilities", Header: []string{"Group", "Likeliest class"}, Labels: 1, Folded: len(r.data.Groups) > mostRows,
		Caption: "The posterior probability that the group belongs to each class." +
			thinnedNote(mostListed, len(r.data.Groups), "group", "and --group-effects saves them all"),
	}
	for k := range classes {
		listed.Header = append(listed.Header, "Class "+strconv.Itoa(k+1))
	}
	members, certainty := make([]int, classes), make([]float64, classes)
	for j, group := range slices.Collect(slices.Chunk(probabilities, classes)) {
		likeliest := floats.MaxIdx(group)
		members[likeliest]++
		certainty[likeliest] += group[likeliest]
		if j >= mostListed {
			continue
		}
		row := []string{r.data.Groups[j], strconv.Itoa(likeliest + 1)}
		for _, probability := range group {
			row = append(row, page.Decimals(probability, 3))
		}
		listed.Rows = append(listed.Rows, row)
	}

	totals := page.Table{
		Title: "Classes", Header: []string{"Class", "Groups", "Their mean probability"}, Labels: 1,
		Caption: "Each group is counted in its likeliest class. A mean probability near 1 says that the classes are well apart.",
	}
	for k, n := range members {
		totals.Rows = append(totals.Rows, []string{strconv.Itoa(k + 1), grouped(n), page.Decimals(certainty[k]/float64(n), 3)})
	}
	if r.anonymous {
		return []page.Block{totals}, nil
	}
	return []page.Block{totals, listed}, nil
}
