package specs

import (
	"bufio"
	"encoding/json"
	"io"
	"strconv"
	"strings"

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
			for i++; text[i] != '"'; i++ {
				if text[i] == '\\' {
					i++
				}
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
			} else if depth++; depth <= levels {
				insert(i+1, margin[:1+2*depth])
			}
		case '}', ']':
			if depth--; depth < levels {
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
	_ = out.Write([]string{"effect", "term", "estimate", "se", "lower", "upper", "boot_se", "boot_lower", "boot_upper", "statistic", "df", "p_value"})
	for _, e := range r.Best().Estimates {
		row := []string{string(e.Effect), e.Term}
		for _, value := range []*float64{&e.Estimate, e.SE, e.Lower, e.Upper, e.BootSE, e.BootLower, e.BootUpper, e.Statistic, e.DF, e.PValue} {
			if row = append(row, ""); value != nil {
				row[len(row)-1] = exact(*value)
			}
		}
		_ = out.Write(row)
	}
	return out.Flush()
}

// WriteGroupEffects writes a row of CSV for each group under the chosen fit: the
// posterior means, their standard deviations, and the probability of each support point or class.
func (r *Result) WriteGroupEffects(w io.Writer) error {
	out, effects, row := table.NewWriter(w), r.Best().GroupEffects, []string{"group"}
	if len(effects) > 0 {
		for i := range effects[0].Mean {
			row = append(row, "mean."+r.RandomTerms[i])
		}
		for i := range effects[0].SD {
			row = append(row, "sd."+r.RandomTerms[i])
		}
		for k := range effects[0].Probabilities {
			row = append(row, "probability."+strconv.Itoa(k+1))
		}
	}
	_ = out.Write(row) // The writer keeps its first error for Flush.
	for _, effect := range effects {
		row = append(row[:0], effect.Group)
		for _, values := range [][]float64{effect.Mean, effect.SD, effect.Probabilities} {
			for _, value := range values {
				row = append(row, exact(value))
			}
		}
		_ = out.Write(row)
	}
	return out.Flush()
}

func exact(value float64) string { return strconv.FormatFloat(value, 'g', -1, 64) }
