package groups

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"

	"github.com/ranef-project/ranef/core/table"
	"github.com/ranef-project/ranef/inference/terminal"
)

// Text returns a table for each effect, with the groups in the order of their expected ranks.
func (r *Result) Text() string {
	if r.Groups[0].Class != 0 && r.Limit == nil {
		return r.classText()
	}
	var sections []string
	for _, law := range r.Law {
		heading := terminal.Harmless(fmt.Sprintf("%s by %s", law.Term, cmp.Or(law.Factor, "group"))) + "\n"
		sections = append(sections, heading+r.table(law).Format("l"), terminal.Notes(r.findings(law)...))
	}
	return terminal.JoinSections(append(sections, terminal.Notes(r.Notes...))...)
}

func (r *Result) table(law Law) terminal.Grid {
	groups := slices.Clone(law.Groups)
	slices.SortStableFunc(groups, func(a, b Group) int { return cmp.Compare(a.Rank, b.Rank) })
	above := ""
	if law.Above != nil {
		above = fmt.Sprintf("P(> %g)", *r.Limit)
	}
	grid := terminal.Grid{{"Group", "Effect", "SD", "Lower", "Upper", "Rank", "From", "To", above, "", "", ""}}
	if law.Response != nil {
		copy(grid[0][9:], []string{"Response", "Lower", "Upper"})
	}
	effect, response := law.effectFormat(), law.responseFormat()
	for _, g := range groups {
		row := []string{
			g.Group, effect(g.Mean), effect(g.SD), effect(g.Lower), effect(g.Upper),
			terminal.Decimals(g.Rank, 1), strconv.Itoa(g.RankLower), strconv.Itoa(g.RankUpper), "", "", "", "",
		}
		if g.New {
			row[0] += " (new)"
		}
		if g.Above != nil {
			row[8] = terminal.Decimals(*g.Above, 3)
		}
		if g.Response != nil {
			copy(row[9:], []string{response(g.Response.Estimate), response(g.Response.Lower), response(g.Response.Upper)})
		}
		grid.Add(row...)
	}
	return grid
}

// formatFor words numbers with the places that give a typical one three digits.
func formatFor(typical float64) func(float64) string {
	const mostPlaces = 9
	places := 2 - math.Floor(math.Log10(math.Abs(typical)))
	return func(value float64) string {
		if places > mostPlaces || math.Abs(value) > 1e12 {
			return strconv.FormatFloat(value, 'g', 3, 64)
		}
		return terminal.Decimals(value, int(max(places, 0)))
	}
}

func (law Law) effectFormat() func(float64) string {
	least := slices.MinFunc(law.Groups, func(a, b Group) int { return cmp.Compare(a.SD, b.SD) })
	// Point masses that take their parameters as known have deviations of zero.
	return formatFor(max(3*least.SD, (law.NewGroup.Upper-law.NewGroup.Lower)/1000))
}

func (law Law) responseFormat() func(float64) string {
	if law.Response == nil {
		return nil
	}
	return formatFor(min(math.Abs(law.Response.Estimate), law.Response.Upper-law.Response.Lower))
}

// Extremes words which groups are likeliest to be the highest and the lowest.
func (law Law) Extremes() string {
	highest := slices.MaxFunc(law.Groups, func(a, b Group) int { return cmp.Compare(a.Highest, b.Highest) })
	lowest := slices.MaxFunc(law.Groups, func(a, b Group) int { return cmp.Compare(a.Lowest, b.Lowest) })
	return fmt.Sprintf("The likeliest to be highest is %s (chance %.2f), and to be lowest %s (%.2f).", highest.Group, highest.Highest, lowest.Group, lowest.Lowest)
}

// findings words what a law says, in a sentence each.
func (r *Result) findings(law Law) []string {
	sentences := []string{law.Extremes()}
	effect, response := law.effectFormat(), law.responseFormat()
	sentences = append(sentences, fmt.Sprintf("A new group's effect lies from %s to %s.", effect(law.NewGroup.Lower), effect(law.NewGroup.Upper)))
	if law.Response != nil {
		sentences = append(sentences, fmt.Sprintf("Its response lies from %s to %s, and is %s at an effect of zero.",
			response(law.Response.Lower), response(law.Response.Upper), response(law.Response.Estimate)))
	}
	if law.Above != nil {
		sentences = append(sentences, fmt.Sprintf("The share of all groups whose %s is above %g is %.1f%%, from %.1f%% to %.1f%%.",
			r.Scale, *r.Limit, 100*law.Above.Estimate, 100*law.Above.Lower, 100*law.Above.Upper))
	}
	return sentences
}

// WriteCSV writes a row for each of [Result.Groups].
func (r *Result) WriteCSV(w io.Writer) error {
	number := func(value float64) string { return strconv.FormatFloat(value, 'g', -1, 64) }
	rows := [][]string{{
		"group", "term", "mean", "sd", "lower", "upper", "rank", "rank_lower", "rank_upper", "above",
		"factor", "new", "lowest", "highest", "response", "response_lower", "response_upper",
	}}
	for _, g := range r.Groups {
		above, response := "", make([]string, 3)
		if g.Above != nil {
			above = number(*g.Above)
		}
		if g.Response != nil {
			response = []string{number(g.Response.Estimate), number(g.Response.Lower), number(g.Response.Upper)}
		}
		rows = append(rows, append([]string{
			g.Group, g.Term, number(g.Mean), number(g.SD), number(g.Lower), number(g.Upper),
			number(g.Rank), strconv.Itoa(g.RankLower), strconv.Itoa(g.RankUpper), above,
			g.Factor, strconv.FormatBool(g.New), number(g.Lowest), number(g.Highest),
		}, response...))
	}
	out := table.NewWriter(w)
	for _, row := range r.withClassColumns(rows) {
		if err := out.Write(row); err != nil {
			return err
		}
	}
	return out.Flush()
}
