package specs

import (
	"bufio"
	"encoding/json"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/table"
)

// WriteJSON writes the document as "ranef fit" saves it: indented, but with one line
// for each estimate, support point and group.
func (r *Result) WriteJSON(w io.Writer) error {
	const indentedLevels = 4
	text, err := json.Marshal(&r.Document)
	if err != nil {
		return err
	}
	out := bufio.NewWriterSize(w, 1<<16)
	indent(out, text, indentedLevels)
	return out.Flush()
}

// indent writes compact JSON with its outer levels laid out on lines.
func indent(out *bufio.Writer, text []byte, levels int) {
	depth, written := 0, 0
	// The writer keeps its first error for Flush.
	insert := func(at int, space string) {
		_, _ = out.Write(text[written:at])
		_, _ = out.WriteString(space)
		written = at
	}
	margin := "\n" + strings.Repeat("  ", levels)
	for i := 0; i < len(text); i++ {
		switch text[i] {
		case '"':
			i++
			for text[i] != '"' {
				if text[i] == '\\' {
					i++
				}
				i++
			}
		case ':':
			insert(i+1, " ")
		case ',':
			if depth <= levels {
				insert(i+1, margin[:1+2*depth])
			} else {
				insert(i+1, " ")
			}
		case '{', '[':
			if next := text[i+1]; next == '}' || next == ']' {
				i++
				continue
			}
			depth++
			if depth <= levels {
				insert(i+1, margin[:1+2*depth])
			}
		case '}', ']':
			depth--
			if depth < levels {
				insert(i, margin[:1+2*depth])
			}
		}
	}
	insert(len(text), "\n")
}

// WriteEstimates writes the chosen fit's estimates as CSV. A cell is empty where its value does not exist.
func (r *Result) WriteEstimates(w io.Writer) error {
	out := table.NewWriter(w)
	// The writer keeps its first error for Flush.
	header := []string{"effect", "term", "estimate", "se", "lower", "upper", "boot_se", "boot_lower", "boot_upper", "statistic", "df", "p_value"}
	if r.Terms != nil {
		header = append(header, "group")
	}
	_ = out.Write(header)
	for _, e := range r.Best().Estimates {
		row := []string{string(e.Effect), e.Term}
		for _, value := range []*float64{e.Value(), e.SE, e.Lower, e.Upper, e.BootSE, e.BootLower, e.BootUpper, e.Statistic, e.DF, e.PValue} {
			row = append(row, "")
			if value != nil {
				row[len(row)-1] = exact(*value)
			}
		}
		if r.Terms != nil {
			row = append(row, e.Group)
		}
		_ = out.Write(row)
	}
	return out.Flush()
}

// WriteGroupEffects writes a row of CSV for each group under the chosen fit: the
// posterior means, their standard deviations, and the probability of each support point or class.
// With several random terms, the levels of each follow those of the one before, and a last
// column names the factor. A cell is empty where a term lacks that effect.
func (r *Result) WriteGroupEffects(w io.Writer) error {
	fit := r.Best()
	terms := append([]core.TermEffects{{Random: r.RandomTerms, Levels: fit.GroupEffects}}, fit.FurtherEffects...)
	header := []string{"group"}
	// places holds, for each term, the column of each of a level's numbers.
	places := make([][]int, len(terms))
	for t, term := range terms {
		for _, name := range effectColumns(term) {
			if !slices.Contains(header, name) {
				header = append(header, name)
			}
			places[t] = append(places[t], slices.Index(header, name))
		}
	}
	if r.Terms != nil {
		header = append(header, "factor")
	}
	out, row := table.NewWriter(w), make([]string, len(header))
	_ = out.Write(header) // The writer keeps its first error for Flush.
	for t, term := range terms {
		for _, effect := range term.Levels {
			clear(row)
			row[0] = effect.Group
			for i, value := range slices.Concat(effect.Mean, effect.SD, effect.Probabilities) {
				row[places[t][i]] = exact(value)
			}
			if r.Terms != nil {
				row[len(row)-1] = r.Terms[t].Group
			}
			_ = out.Write(row)
		}
	}
	return out.Flush()
}

// effectColumns names the numbers that a term's levels have.
func effectColumns(term core.TermEffects) (names []string) {
	if len(term.Levels) == 0 {
		return nil
	}
	for _, name := range term.Random {
		names = append(names, "mean."+name)
	}
	if slices.ContainsFunc(term.Levels, func(effect core.GroupEffect) bool { return effect.SD != nil }) {
		for _, name := range term.Random {
			names = append(names, "sd."+name)
		}
	}
	for k := range term.Levels[0].Probabilities {
		names = append(names, "probability."+strconv.Itoa(k+1))
	}
	return names
}

func exact(value float64) string { return strconv.FormatFloat(value, 'g', -1, 64) }
