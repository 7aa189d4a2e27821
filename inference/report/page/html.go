package page

import (
	"bytes"
	_ "embed"
	"html/template"
	"io"
	"slices"
	"strings"

	"gonum.org/v1/plot/vg"
)

var (
	//go:embed page.html
	layout string
	//go:embed page.css
	styleSheet string
)

// WriteHTML writes the page as one file, with no script and nothing to fetch.
func (p *Page) WriteHTML(w io.Writer) error {
	figures := 0
	parsed, err := template.New("page").Funcs(template.FuncMap{
		"kind":       Block.kind,
		"text":       visible,
		"marked":     slices.Contains[[]int],
		"styleSheet": func() template.CSS { return template.CSS(styleSheet) },
		"nextFigure": func() int { figures++; return figures },
		"columns":    Figure.columns,
		"wide":       Table.wide,
		"heading":    Table.heading,
		"svg":        inlineSVG,
	}).Parse(layout)
	if err != nil {
		return err
	}
	shown := *p
	shown.Sections = slices.DeleteFunc(slices.Clone(p.Sections), func(s Section) bool { return len(s.Blocks) == 0 })
	return parsed.Execute(w, shown)
}

// inlineSVG draws one chart of a figure as an element of the page. The canvas escapes its text.
func inlineSVG(figure Figure, chart Chart) (template.HTML, error) {
	width, height := figure.panelSize()
	var drawing bytes.Buffer
	err := writeCharts(&drawing, SVG, []Chart{chart}, 1, vg.Point{X: width, Y: height})
	_, element, _ := strings.Cut(drawing.String(), "<svg")
	return template.HTML("<svg" + element), err
}
