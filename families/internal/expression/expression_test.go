package expression

import (
	"math"
	"strings"
	"testing"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/syntax"
)

// The values are R's, at r = 3 and k = 2.
func TestPrecedenceIsRs(t *testing.T) {
	for text, want := range map[string]float64{
		"-r^k": -9, "2^r^k": 512, "2^-k * r": 0.75, "-k^-k": -0.25, "r - k - 1": 0, "r / k / 2": 0.75, "r**k": 9,
		"- -r": 3, "1 + r * k": 7, "-r + k": -1, "!r < k": 1, "r > k | r < k & k > 5": 1, "(r >= 3) * 1e-1": 0.1,
		"ifelse(r < k, log(-1), pmin(r, k))": 2, "(-r)^3": -27, "log1p(exp(1000 * r))": 3000, ".5 * pi": math.Pi / 2,
		"log(pnorm(-20 * r))": -1805.01356068057, "log(cosh(r))": 2.30932850457779,
		"pgamma(r, k)": 0.800851726528544, "pgamma(r, 7.5)": 0.0202522532821866, "log(besselK(r, 0))": -3.35987778464172,
		"besselK(r, -2.7)": 0.0969221537279902, "log(besselK(1e-9 * r, 0.1))": 3.57185020040762, "log(besselK(r, 60))": 159.474652127281,
		"log(pgamma(r * 1e-30, 40))": -2829.47825976089, "log(besselK(1000 * r, k))": -3003.77676753533,
	} {
		e, err := Parse(text, "r", "k")
		if err != nil {
			t.Fatal(err)
		}
		if got := e.At(3, []float64{2}); !(math.Abs(got-want) <= 1e-13*(1+math.Abs(want))) {
			t.Errorf("%s = %.15g, want %.15g", text, got, want)
		}
	}
}

func TestSlopesMatchDifferences(t *testing.T) {
	texts := []string{"-r^k", "k / r - r / k", "log(1 + exp(k * r))", "log(pnorm(-k * r))", "log(plogis(r * k))",
		"ifelse(r < k, sqrt(k - r + 1), r * k)", "pmin(r, k) * pmax(r^2, k)", "log(pgamma(r^2 / 2, k) / r^k)", "pgamma(k, r)",
		"log(besselK(k * r, k - 2) * r)", "besselK(k, r - 1)"}
	x := make([]float64, 2*block+37)
	for i := range x {
		x[i] = 0.2 + float64(i)/193
	}
	const k, h = 1.3, 1e-6
	values, slopes := make([]float64, len(x)), make([]float64, len(x))
	for _, text := range texts {
		e, err := Parse(text, "r", "k")
		if err != nil {
			t.Fatal(err)
		}
		for name, step := range [][2]float64{{h, 0}, {0, h}} {
			e.Slopes(name, values, slopes, x, []float64{k}, false)
			for i, r := range x {
				want := (e.At(r+step[0], []float64{k + step[1]}) - e.At(r-step[0], []float64{k - step[1]})) / (2 * h)
				if !(math.Abs(slopes[i]-want) < 1e-6*(1+math.Abs(want)) && math.Abs(values[i]-e.At(r, []float64{k})) < 1e-12) {
					t.Fatalf("%s at %g: value %g, slope %g in name %d, want slope %g", text, r, values[i], slopes[i], name, want)
				}
			}
		}
	}
}

func TestRefusals(t *testing.T) {
	bounds := func(keys any) core.Options {
		return core.Options{"log_density": "-r^k", "parameters": map[string]any{"k": keys}}
	}
	stated := func(text string) core.Options { return core.Options{"log_density": text} }
	for want, options := range map[string]core.Options{
		"takes two arguments":          stated("besselK(r)"),
		"cannot use r":                 {"log_density": "-r", "variance": "r + 1"},
		`names "k"`:                    {"log_density": "-r", "normal_at": map[string]any{"k": 2}},
		"is empty":                     stated(" "),
		`unknown function "system"`:    stated("system(1)"),
		`unknown name "x"`:             stated("-x^2"),
		"character 1":                  stated("2r"),
		"a product needs *":            stated("2e + 1"),
		"closing bracket":              stated("(r"),
		"at its end":                   stated("r +"),
		"takes one argument":           stated("log(r, 2)"),
		"cannot be chained":            stated("1 < r < 2"),
		"the limit is 1000":            stated(strings.Repeat("r+", 500) + "r"),
		"limit of 50":                  stated(strings.Repeat("(", 50) + "r"),
		"must be a mapping":            bounds(2),
		`no key "lower"`:               bounds(map[string]any{"lower": 1}),
		"must be below its max":        bounds(map[string]any{"min": 2, "max": 1}),
		"must lie between":             bounds(map[string]any{"min": 2, "start": 1}),
		`cannot be named "q"`:          {"log_density": "-r", "parameters": map[string]any{"q": nil}},
		`does not use the parameter "`: {"log_density": "-r", "parameters": map[string]any{"k": nil}},
	} {
		_, err := Read(options, "r", "q")
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%v: got %v, want %q", options, err, want)
		}
	}
}

func TestEachFunctionHasItsSlope(t *testing.T) {
	for name, function := range syntax.Functions {
		if function.Slope == "" {
			continue
		}
		e, err := Parse(name+"(r)", "r")
		if err != nil {
			t.Fatal(err)
		}
		const h = 1e-6
		x, value, slope := 0.4, []float64{0}, []float64{0}
		if name == "acosh" {
			x = 1.4
		}
		e.Slopes(0, value, slope, []float64{x}, nil, true)
		if want := (function.Value(x+h) - function.Value(x-h)) / (2 * h); !(math.Abs(slope[0]-want) < 1e-7) {
			t.Errorf("%s has the slope %g, want %g", name, slope[0], want)
		}
	}
}
