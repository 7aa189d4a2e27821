package page_test

import (
	"fmt"
	"log"
	"strings"

	"github.com/ranef-project/ranef/inference/report/page"
)

func ExamplePage_WriteHTML() {
	bias := page.Series{Name: "msnpml", Style: page.MarkedLine, X: []float64{1, 2, 3}, Y: []float64{0.4, 0.1, 0.05}}
	study := page.Page{Title: "A small study", Sections: []page.Section{{Title: "Bias", Blocks: []page.Block{
		page.Text("The bias falls for g < 4."),
		page.Figure{Name: "bias", Title: "Bias against g", Charts: []page.Chart{{X: page.Axis{Label: "g", Whole: true}, Series: []page.Series{bias}}}},
	}}}}
	var html strings.Builder
	if err := study.WriteHTML(&html); err != nil {
		log.Fatal(err)
	}
	for line := range strings.Lines(html.String()) {
		if strings.HasPrefix(line, "<p>") {
			fmt.Print(line)
		}
	}
	// Output: <p>The bias falls for g &lt; 4.</p>
}
