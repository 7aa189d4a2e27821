package study

import (
	"bufio"
	"fmt"
	"io"
	"strings"

	"github.com/ranef-project/ranef/inference/terminal"
)

// latexText keeps a text from being read as commands. The empty braces keep a bracket or a
// star at the start of a row from being read as an option of the line break before it.
var latexText = strings.NewReplacer(
	`\`, `\textbackslash{}`, `{`, `\{`, `}`, `\}`, `$`, `\$`, `&`, `\&`, `#`, `\#`, `%`, `\%`, `_`, `\_`,
	`^`, `\textasciicircum{}`, `~`, `\textasciitilde{}`, `<`, `\textless{}`, `>`, `\textgreater{}`, `|`, `\textbar{}`,
	`[`, `{}[`, `*`, `{}*`, "\u00a0", `~`, "−", `$-$`, "×", `$\times$`, "∞", `$\infty$`,
)

// writeLaTeX writes a tabular that needs no package. The first row is the header, and a
// rule stands above each row whose first cell is not empty. Notes become comments, for a caption.
func writeLaTeX(w io.Writer, rows [][]string, labels int, notes []string) error {
	out := bufio.NewWriter(w) // It keeps its first error for Flush.
	for _, note := range notes {
		if note != "" {
			_, _ = fmt.Fprintln(out, "%", terminal.Harmless(note))
		}
	}
	_, _ = fmt.Fprintf(out, "\\begin{tabular}{%s%s}\n", strings.Repeat("l", labels), strings.Repeat("r", len(rows[0])-labels))
	for _, row := range rows {
		if row[0] != "" {
			_, _ = fmt.Fprintln(out, `\hline`)
		}
		cells := make([]string, len(row))
		for i, cell := range row {
			cells[i] = latexText.Replace(terminal.Harmless(cell))
		}
		_, _ = fmt.Fprintln(out, strings.Join(cells, " & "), `\\`)
	}
	_, _ = fmt.Fprint(out, "\\hline\n\\end{tabular}\n")
	return out.Flush()
}
