package specs_test

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/table"
	"github.com/ranef-project/ranef/optimizers"
	"github.com/ranef-project/ranef/specs"
)

// row is one observation of a small growth study.
type row struct {
	group string
	x, y  float64
}

// study draws groups of the given sizes, with effects near ±(2, 0.5) and ±(5, −0.5).
func study(sizes ...int) (rows []row) {
	source := rand.New(rand.NewPCG(1, 2))
	for j, size := range sizes {
		sign := float64(1 - j%2*2)
		intercept, slope := sign*float64(2+j/2%2*3)+0.4*source.NormFloat64(), sign*(0.5-float64(j/2%2))+0.2*source.NormFloat64()
		for k := range size {
			x := float64(k % 5)
			rows = append(rows, row{fmt.Sprint("g", j), x, 10 + intercept + (1+slope)*x + 0.5*source.NormFloat64()})
		}
	}
	return rows
}

func ordinary() []row { return study(slices.Repeat([]int{5}, 16)...) }

// csvOf writes a header, and a line for each row.
func csvOf(header string, rows []row, line func(i int, r row) string) string {
	lines := []string{header}
	for i, r := range rows {
		lines = append(lines, line(i, r))
	}
	return strings.Join(lines, "\n") + "\n"
}

func plainCSV(rows []row) string {
	return csvOf("g,x,y", rows, func(_ int, r row) string { return fmt.Sprint(r.group, ",", r.x, ",", r.y) })
}

// fitter fits one family to CSV text.
type fitter struct {
	*testing.T
	spec specs.Spec
}

func (f fitter) try(text, formula string) (*specs.Result, error) {
	var err error
	f.spec.Data.Table, err = table.Parse(strings.NewReader(text), "study.csv", table.Options{})
	if err != nil {
		return nil, err
	}
	f.spec.Formula = formula
	return f.spec.Fit(f.Context(), specs.Env{})
}

func (f fitter) fit(text, formula string) *specs.Result {
	f.Helper()
	result, err := f.try(text, formula)
	if err != nil {
		f.Fatal(err)
	}
	if status := result.Best().Status; status != core.Converged {
		f.Errorf("status %s", status)
	}
	return result
}

func (f fitter) near(what string, got, want, tolerance float64) {
	f.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		f.Errorf("%s is %.10g, want %.10g", what, got, want)
	}
}

func estimateOf(result *specs.Result, term string) float64 {
	for _, estimate := range result.Best().Estimates {
		if estimate.Term == term {
			return estimate.Estimate
		}
	}
	return math.NaN()
}

// everyFamily runs a test on each built-in family, with two masses where it takes any.
func everyFamily(t *testing.T, test func(f fitter)) {
	for _, family := range specs.Builtin().Families.All() {
		component := specs.Component{Name: family.Info().Name}
		if component.Name == "symmetric" {
			component.Options = core.Options{"maps": [][][]float64{{{-1, 0}, {0, -1}}}}
		}
		if component.Name == "elliptical" {
			component.Options = core.Options{"log_density": "-3 * log1p(r^2 / 4)"}
		}
		t.Run(component.Name, func(t *testing.T) {
			test(fitter{t, specs.Spec{Family: []specs.Component{component}, Masses: specs.Masses{2}, SE: "none"}})
		})
	}
}

// oneTerm suits the family's options to a single random term.
func (f fitter) oneTerm() fitter {
	if f.spec.Family[0].Name == "symmetric" {
		f.spec.Family = []specs.Component{{Name: f.spec.Family[0].Name, Options: core.Options{"maps": [][][]float64{{{-1}}}}}}
	}
	return f
}

const growth = "y ~ x + (x | g)"

func TestAwkwardDataGiveTheSameFit(t *testing.T) {
	rows := ordinary()
	everyFamily(t, func(f fitter) {
		clean := f.fit(plainCSV(rows), growth)
		same := func(what, text, formula string, slope string, scale float64) *specs.Result {
			f.Helper()
			result := f.fit(text, formula)
			f.near(what+": the log-likelihood", result.Best().LogLik, clean.Best().LogLik, 1e-4)
			f.near(what+": the slope", scale*estimateOf(result, slope), estimateOf(clean, "x"), 1e-3)
			return result
		}
		with := func(header string, line func(r row) string) string {
			return csvOf(header, rows, func(_ int, r row) string { return line(r) })
		}

		gaps := with("g,x,y,note", func(r row) string { return fmt.Sprint(r.group, ",", r.x, ",", r.y, ",NA") }) + "g1,NA,3,a\nlost,1,,b\nlost,2,.,c\n,1,2,d\n"
		if result := same("missing values", gaps, growth, "x", 1); result.DroppedRows != 4 || result.Groups != 16 || result.Rows != len(rows) {
			f.Errorf("%d rows in %d groups, and %d dropped", result.Rows, result.Groups, result.DroppedRows)
		}

		redundant := with("g,x,y,twin,line,none", func(r row) string { return fmt.Sprint(r.group, ",", r.x, ",", r.y, ",", r.x, ",", 3-2*r.x, ",0") })
		warnings := strings.Join(same("redundant columns", redundant, "y ~ x + twin + line + none + (x | g)", "x", 1).Warnings, " ")
		for _, name := range []string{"twin", "line", "none"} {
			if !strings.Contains(warnings, name) {
				f.Errorf("no warning names %s: %s", name, warnings)
			}
		}

		same("a covariate times 1e6", with("g,x,y", func(r row) string { return fmt.Sprint(r.group, ",", r.x*1e6, ",", r.y) }), growth, "x", 1e6)
		same("a response near 1e9", with("g,x,y", func(r row) string { return fmt.Sprint(r.group, ",", r.x, ",", r.y+1e9) }), growth, "x", 1)
		if f.spec.Family[0].Name != "signflip" {
			same("years", with("g,x,y", func(r row) string { return fmt.Sprint(r.group, ",", r.x+2020, ",", r.y) }), growth, "x", 1)
		}
		same("other scripts", strings.Replace(plainCSV(rows), "g,x,y", "组,âge,body mass", 1), "`body mass` ~ âge + (âge | 组)", "âge", 1)

		labels := []string{"007", "7", "12345678901234567890", "12345678901234567891", "None"}
		renamed := strings.NewReplacer("g0,", "007,", "g1,", "7,", "g2,", labels[2]+",", "g3,", labels[3]+",", "g4,", "None,").Replace(plainCSV(rows))
		effects := same("awkward labels", renamed, growth, "x", 1).Best().GroupEffects
		for _, label := range labels {
			if !slices.ContainsFunc(effects, func(e core.GroupEffect) bool { return e.Group == label }) {
				f.Errorf("no group is called %s", label)
			}
		}
	})
}

func TestAnEmptyInteractionCellIsDropped(t *testing.T) {
	text := csvOf("g,a,b,y", ordinary(), func(i int, r row) string {
		return fmt.Sprint(r.group, ",", []string{"p,u", "p,v", "q,u"}[i%3], ",", r.y)
	})
	everyFamily(t, func(f fitter) {
		f = f.oneTerm()
		full, additive := f.fit(text, "y ~ a * b + (1 | g)"), f.fit(text, "y ~ a + b + (1 | g)")
		f.near("the log-likelihood", full.Best().LogLik, additive.Best().LogLik, 1e-6)
		if !strings.Contains(strings.Join(full.Warnings, " "), "aq:bv") {
			f.Errorf("no warning names aq:bv: %v", full.Warnings)
		}
	})
}

func TestGroupsOfOneRowAndOfVeryMany(t *testing.T) {
	rows := study(append([]int{100_000, 1, 1, 1}, slices.Repeat([]int{5}, 12)...)...)
	var groups []string
	var x, y []float64
	for _, r := range rows {
		groups, x, y = append(groups, r.group), append(x, r.x), append(y, r.y)
	}
	data := must(table.New(table.Text("g", groups), table.Numbers("x", x), table.Numbers("y", y)))
	everyFamily(t, func(f fitter) {
		f.spec.Data.Table, f.spec.Formula = data, growth
		result, err := f.spec.Fit(f.Context(), specs.Env{})
		if err != nil || result.Best().Status != core.Converged {
			f.Fatal(result, err)
		}
		// The long group fixes its own line, whatever the law of the effects.
		var meanY, slope float64
		for _, r := range rows[:100_000] {
			meanY, slope = meanY+r.y/100_000, slope+(r.x-2)*r.y/200_000
		}
		own := result.Best().GroupEffects[0].Mean
		f.near("the long group's slope", estimateOf(result, "x")+own[1], slope, 1e-3)
		f.near("its intercept", estimateOf(result, "(Intercept)")+own[0], meanY-2*slope, 2e-3)
		if len(result.Best().Support) > 0 {
			f.near("the log-likelihood", result.Best().LogLik, naiveLogLik(rows, result), 1e-5)
		}
	})
}

// naiveLogLik sums the likelihood of a point-mass fit of growth from the raw rows.
func naiveLogLik(rows []row, result *specs.Result) (total float64) {
	support, sigma2 := result.Best().Support, estimateOf(result, "sigma2")
	intercept, slope := estimateOf(result, "(Intercept)"), estimateOf(result, "x")
	logs := map[string][]float64{}
	for _, r := range rows {
		if logs[r.group] == nil {
			logs[r.group] = make([]float64, len(support))
		}
		for k, point := range support {
			residual := r.y - intercept - point.At[0] - (slope+point.At[1])*r.x
			logs[r.group][k] -= (math.Log(2*math.Pi*sigma2) + residual*residual/sigma2) / 2
		}
	}
	for _, group := range logs {
		largest, sum := slices.Max(group), 0.0
		for k, point := range support {
			sum += point.Weight * math.Exp(group[k]-largest)
		}
		total += largest + math.Log(sum)
	}
	return total
}

func TestWhatCannotBeIdentifiedIsNamed(t *testing.T) {
	everyFamily(t, func(f fitter) {
		f = f.oneTerm()
		result, err := f.try(plainCSV(study(slices.Repeat([]int{1}, 30)...)), "y ~ 1 + (1 | g)")
		// Only a law that can take in a normal error is confounded with it.
		if slices.Contains([]string{"normal", "normalmix", "scalemix", "t", "skewnormal", "skewt"}, f.spec.Family[0].Name) {
			wantRefusal(f.T, err, "one row")
		} else if err != nil || !strings.Contains(strings.Join(result.Best().Warnings, " "), "Every group has one row") {
			f.Errorf("got %v, want a fit with a warning", err)
		}
		_, err = f.try(plainCSV(study(9)), "y ~ x + (1 | g)")
		wantRefusal(f.T, err, "group")
		_, err = f.try("g,y\na,2\na,2\nb,2\nb,2\n", "y ~ 1 + (1 | g)")
		wantRefusal(f.T, err, "constant")

		f.spec.Masses = specs.Masses{17}
		if family := must(specs.Builtin().Families.Find(f.spec.Family[0].Name)); family.Info().Masses {
			_, err = f.try(plainCSV(ordinary()), "y ~ x + (1 | g)")
			wantRefusal(f.T, err, "17", "16 groups")
		}
	})
}

func TestAnUnboundedLikelihoodIsNeverAFit(t *testing.T) {
	everyFamily(t, func(f fitter) {
		_, err := f.oneTerm().try("g,y\na,1\na,1\nb,3\nb,3\nc,1\nc,1\nd,3\nd,3\n", "y ~ 1 + (1 | g)")
		if !errors.Is(err, optimizers.ErrUnbounded) && !errors.Is(err, core.ErrRefused) {
			f.Errorf("got %v", err)
		}
	})
}

func TestNoFixedEffects(t *testing.T) {
	everyFamily(t, func(f fitter) {
		f = f.oneTerm()
		model := must(f.spec.Plan(specs.Env{})).Models[0]
		// A law whose mean can move needs a fixed effect to take that mean.
		model.Masses = 2
		if len(must(model.Law([]string{"(Intercept)"}, nil)).Traits().Shifts) > 0 {
			_, err := f.try(plainCSV(ordinary()), "y ~ 0 + (1 | g)")
			wantRefusal(f.T, err, "add the intercept")
			return
		}
		centred := ordinary()
		for i := range centred {
			centred[i].y -= 12
		}
		if result := f.fit(plainCSV(centred), "y ~ 0 + (1 | g)"); result.Best().Estimates[0].Effect == core.FixedEffect {
			f.Errorf("estimates %v", result.Best().Estimates)
		}
	})
}

func TestREMLMovesWithTheScale(t *testing.T) {
	f, rows := fitter{t, specs.Spec{Family: specs.Named("normal"), REML: true}}, ordinary()
	clean := f.fit(plainCSV(rows), growth)
	for i := range rows {
		rows[i].x *= 1e6
	}
	f.near("the log-likelihood", f.fit(plainCSV(rows), growth).Best().LogLik, clean.Best().LogLik-math.Log(1e6), 1e-6)
}

// A file is refused before any family sees it, so one family stands for all.
func TestBadFilesAreRefusedWithThePlace(t *testing.T) {
	good := plainCSV(ordinary())
	for _, c := range [][]string{
		{good + "g1,2,tall\n", "line 82", "tall"},
		{good + "g1,two,3\n", "line 82", "two"},
		{good + "g1,Inf,3\n", "line 82", "Inf"},
		{good + "g1,2,3,4\n" + good[6:], "line 82"},
		{"g,x,y,x\na,1,2,3\nb,2,3,4\n", "study.csv", `"x"`},
		{"", "study.csv", "empty"},
		{"\x7fELF\x02\x01\x01\x00\x00\x00\x03\x00", "study.csv"},
	} {
		_, err := fitter{T: t}.try(c[0], growth)
		wantRefusal(t, err, c[1:]...)
	}
}
