package page

import (
	"bytes"
	"encoding/xml"
	"errors"
	"image/png"
	"io"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/ranef-project/ranef/core"
)

// svgTexts returns the texts of a figure's SVG, which must be well formed and have no number that is not finite.
func svgTexts(t *testing.T, charts ...Chart) (texts []string) {
	t.Helper()
	var image bytes.Buffer
	if err := (Figure{Charts: charts}).Write(&image, SVG); err != nil {
		t.Fatal(err)
	}
	if svg := image.String(); strings.Contains(svg, "NaN") || strings.Contains(svg, "Inf") {
		t.Errorf("the image has a number that is not finite: %+v", charts)
	}
	for decoder := xml.NewDecoder(&image); ; {
		token, err := decoder.Token()
		if err == io.EOF {
			return texts
		} else if err != nil {
			t.Fatal(err)
		}
		if text, ok := token.(xml.CharData); ok && strings.TrimSpace(string(text)) != "" {
			texts = append(texts, string(text))
		}
	}
}

func TestLabelsStayText(t *testing.T) {
	for label, want := range map[string]string{
		"<script>": "<script>", "=1+1": "=1+1", `$\alpha$ \n`: `$\alpha$ \n`, `a&b "c" ]]> %d`: `a&b "c" ]]> %d`,
		"身長 рост": "身長 рост", "a\x00\nb\u202e\xff": `a\x00\nb\u202e` + "\ufffd",
	} {
		chart := Chart{Title: label, X: Axis{Label: label}, Y: Axis{Label: label}, Series: []Series{{Name: label}}}
		if texts := slices.DeleteFunc(svgTexts(t, chart), func(text string) bool { return text != want }); len(texts) != 4 {
			t.Errorf("%q is shown as %q in %d of its 4 places", label, want, len(texts))
		}
	}
}

func TestLongLabelIsCutShort(t *testing.T) {
	texts := svgTexts(t, Chart{X: Axis{Label: strings.Repeat("long ", 1000)}})
	if !slices.ContainsFunc(texts, func(text string) bool { return strings.HasSuffix(text, "…") && len(text) < 100 }) {
		t.Errorf("no label was cut short: %q", texts)
	}
}

func TestAnyValuesGetDistinctTicks(t *testing.T) {
	for _, values := range [][]float64{
		nil, {0}, {5, 5}, {math.NaN(), math.Inf(1), 2}, {1e9, 1e9 + 0.01}, {1e-200, 3e-200}, {-1e299, 1e299},
		{-math.MaxFloat64, math.MaxFloat64}, {1, 1 + 1e-15}, {0, 5e-324}, {0.1, 0.7},
	} {
		for _, axis := range []Axis{{}, {Log: true}} {
			var labels []string
			for _, tick := range axis.ticks(axis.ends([][]float64{values}, 0.04)) {
				labels = append(labels, tick.Label)
			}
			if len(labels) < 2 || !axis.Log && len(slices.Compact(slices.Clone(labels))) < len(labels) {
				t.Errorf("%v on %+v has the ticks %q", values, axis, labels)
			}
			for style := Points; style <= Marks; style++ {
				series := Series{X: values, Y: values, Weights: values, Lower: values, Upper: values, Style: style}
				svgTexts(t, Chart{X: axis, Y: axis, Series: []Series{series}})
			}
		}
	}
}

func TestTicksAreLabelledWithTheirValues(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for range 500 {
		low := random.NormFloat64() * math.Pow10(random.IntN(16)-8)
		high := low + math.Abs(low)*math.Pow(10, 6*random.Float64()-4)
		for _, tick := range (Axis{}).ticks(low, high) {
			value, err := strconv.ParseFloat(strings.NewReplacer("−", "-", ",", "").Replace(tick.Label), 64)
			if err != nil || math.Abs(value-tick.Value) > 1e-6*(high-low) {
				t.Fatalf("from %g to %g, the tick at %g has the label %q", low, high, tick.Value, tick.Label)
			}
		}
	}
}

func TestAxisStaysInsideItsMeasure(t *testing.T) {
	share, spread := Axis{Ceiling: 1}, Axis{Ceiling: math.Inf(1)}
	for _, c := range []struct {
		axis      Axis
		values    []float64
		low, high float64
	}{
		{share, []float64{0.5, 1}, 0.45, 1},
		{share, []float64{1, 1}, 0, 1},
		{spread, []float64{0, 10}, 0, 11},
		{Axis{}, []float64{0, 10}, -1, 11},
	} {
		low, high := c.axis.ends([][]float64{c.values}, 0.1)
		if low != c.low || high != c.high {
			t.Errorf("%v on %+v spans %g to %g, want %g to %g", c.values, c.axis, low, high, c.low, c.high)
		}
	}
}

func TestNoTickLiesBelowTheFloorOfAMeasure(t *testing.T) {
	curve := Series{X: []float64{1, 2}, Y: []float64{0, 1.3}}
	texts := svgTexts(t, Chart{Y: Axis{Min: -0.22, Max: 1.46, Ceiling: math.Inf(1)}, Series: []Series{curve}})
	if !slices.Contains(texts, "0") || slices.ContainsFunc(texts, func(text string) bool { return strings.HasPrefix(text, "−") }) {
		t.Errorf("the ticks are %q", texts)
	}
}

func TestAxesSpanIntervalsAndNameCategories(t *testing.T) {
	upright := Series{X: []float64{1, 2}, Y: []float64{1, 2}, Lower: []float64{0, 0}, Upper: []float64{3, 600}}
	sideways := upright
	sideways.Sideways = true
	names := []string{"<first>", "second"}
	for _, chart := range []Chart{{XNames: names, Series: []Series{upright}}, {YNames: names, Series: []Series{sideways}}} {
		texts := svgTexts(t, chart)
		for _, want := range []string{"<first>", "second", "600"} {
			if !slices.Contains(texts, want) {
				t.Errorf("the ticks %q lack %q", texts, want)
			}
		}
	}
}

func TestNumber(t *testing.T) {
	for value, want := range map[float64]string{
		0: "0", -1.234567: "−1.2346", 123456.7: "123457", 0.00123456: "0.0012346", 2e-9: "2.000e−09", math.Inf(1): "∞", math.NaN(): "",
	} {
		if got := Number(value); got != want {
			t.Errorf("Number(%g) = %q, want %q", value, got, want)
		}
	}
}

func TestEveryBlockIsEscaped(t *testing.T) {
	const name = `"><script>`
	blocks := []Block{
		Text(name), Warnings{name}, Facts{{name, name}},
		Table{Title: name, Caption: name, Header: []string{name}, Rows: [][]string{{name}}, Folded: true},
		Figure{Title: name, Caption: name, Charts: []Chart{{Title: name, X: Axis{Label: name}}}},
	}
	var html strings.Builder
	page := Page{Kind: name, Title: name, Lead: name, Footer: name, Sections: []Section{{name, blocks}, {Title: "Empty"}}}
	if err := page.WriteHTML(&html); err != nil {
		t.Fatal(err)
	}
	if got := html.String(); strings.Contains(got, "<script") || strings.Count(got, "&lt;script&gt;") != 20 || strings.Contains(got, "Empty") {
		t.Errorf("the name should stand 20 times as text, and the empty section be left out:\n%s", got)
	}
}

func TestSaveFigures(t *testing.T) {
	chart := Chart{Title: "Δ 身長", Series: []Series{{X: []float64{1, 2}, Y: []float64{-3, 4}, Style: MarkedLine}}}
	page := Page{Sections: []Section{{Blocks: []Block{Figure{Name: "pair", Charts: []Chart{chart, chart}}}}}}
	folder := filepath.Join(t.TempDir(), "new")
	for format, start := range map[Format]string{SVG: "<?xml", PNG: "\x89PNG", PDF: "%PDF"} {
		if err := page.SaveFigures(folder, format); err != nil {
			t.Fatal(err)
		}
		content, err := os.ReadFile(filepath.Join(folder, "pair."+string(format)))
		if err != nil || !bytes.HasPrefix(content, []byte(start)) {
			t.Errorf("%s: the file starts with %.8q (%v)", format, content, err)
		}
		if size, err := png.DecodeConfig(bytes.NewReader(content)); format == PNG && (err != nil || size.Width < 2*size.Height) {
			t.Errorf("two charts should stand side by side, but the image is %d by %d (%v)", size.Width, size.Height, err)
		}
	}
	if err := page.SaveFigures(folder, "gif"); !errors.Is(err, core.ErrRefused) {
		t.Errorf("an unknown format gave %v", err)
	}
	page.Opening = []Block{Figure{Name: "../outside"}}
	if err := page.SaveFigures(folder, SVG); !errors.Is(err, core.ErrRefused) {
		t.Errorf("a name with a folder gave %v", err)
	}
}
