package main

import (
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/specs"
)

// model is one choice from each part of a spec. The files of writeRows suit every one.
type model struct {
	family, response string
	// terms are the random terms, and keys are further lines of the spec.
	terms string
	keys  []string
}

// The components that need options.
var written = map[string]string{
	"symmetric":  "{name: symmetric, maps: [%s]}",
	"elliptical": "{name: elliptical, log_density: -r^1.5}",
	"density":    "{name: density, log_density: -e - 2 * log1p(exp(-e))}",
}

// columnOf names the column that suits each response. The others take y.
var columnOf = map[string]string{
	"binomial": "won / trials", "poisson": "count", "negbinomial": "count", "gamma": "amount", "beta": "share",
	"ordinal": "grade", "multinomial": "grade", "betabinomial": "cbind(won, trials - won)", "inversegaussian": "amount",
}

const (
	intercept       = "(1 | school)"
	slope           = "(x | school)"
	nested          = "(1 | school/pupil)"
	sameFactor      = "(0 + x | school) + (1 | school)"
	crossed         = "(1 | school) + (1 | rater)"
	weighted        = "weights: trials"
	byLevels        = "variance: {name: levels, of: arm}"
	byPower         = "variance: {name: power, of: trials}"
	known           = "variance: {name: known, of: trials}"
	serial          = "correlation: {name: ar1, time: visit}"
	serialInSchools = "correlation: {name: ar1, time: visit, of: school}"
	restricted      = "reml: true"
	fixedTerms      = "x + arm"
	defaultKeys     = "data: rows.csv\neffort: 0.1\nthreads: 1\n"
)

func (m model) has(key string) bool { return strings.Contains(strings.Join(m.keys, "\n"), key) }

// spec writes the model as YAML.
func (m model) spec(fixed string) string {
	column, found := columnOf[m.response]
	if !found {
		column = "y"
	}
	if m.response == "binomial" && !m.has(weighted) {
		column = "cbind(won, trials - won)"
	}
	family, response := m.family, m.response
	if text, found := written[family]; found {
		family = strings.Replace(text, "%s", m.mirror(), 1)
	}
	if text, found := written[response]; found {
		response = text
	}
	return fmt.Sprintf("%sformula: %s ~ %s + %s\nfamily: %s\nresponse: %s\n%s\n", defaultKeys, column, fixed, m.terms, family, response, strings.Join(m.keys, "\n"))
}

// mirror writes −I in the dimension of the first term's effects.
func (m model) mirror() string {
	q := 1
	if m.terms == slope {
		q *= 2
	}
	if m.response == "multinomial" {
		q *= 2
	}
	var rows []string
	for i := range q {
		rows = append(rows, "["+strings.Repeat("0, ", i)+"-1"+strings.Repeat(", 0", q-1-i)+"]")
	}
	return "[" + strings.Join(rows, ", ") + "]"
}

// refusal reads the rows in dir, and returns the reason that the model would not be fitted, or nil.
func (m model) refusal(t *testing.T, dir string) error {
	t.Helper()
	spec, err := specs.Parse([]byte(m.spec(fixedTerms)))
	if err != nil {
		t.Fatal(err)
	}
	plan, err := spec.From(filepath.Join(dir, "spec.yaml")).Plan(specs.Env{})
	if err == nil {
		built, readErr := plan.Read(t.Context())
		err = readErr
		if err == nil {
			err = plan.Check(built.Data)
		}
	}
	if err != nil && !errors.Is(err, core.ErrRefused) {
		t.Fatal(err)
	}
	return err
}

func namesOf[T interface{ Info() core.Info }](components []T) (names []string) {
	for _, component := range components {
		names = append(names, component.Info().Name)
	}
	return names
}

// writeRows makes a folder with a small rows.csv.
func writeRows(t *testing.T, seed uint64) (dir string) {
	t.Helper()
	dir = t.TempDir()
	write(t, dir, "rows.csv", schoolRows(seed, 12, 4, 5))
	return dir
}

// schoolRows draws pupils within schools, crossed with raters, and a column for each kind of response.
func schoolRows(seed uint64, schools, visits, raters int) string {
	const pupils = 2
	random := numeric.NewRand(seed)
	rater := make([]float64, raters)
	for k := range rater {
		rater[k] = 0.4 * random.NormFloat64()
	}
	text := "school,pupil,rater,visit,arm,x,trials,y,won,count,amount,share,grade,child,wave\n"
	for s := range schools {
		level, trend := 0.8*random.NormFloat64(), 0.4*random.NormFloat64()
		for p := range pupils {
			pupil := 0.4 * random.NormFloat64()
			for v := range visits {
				k, x, trials := random.IntN(raters), 2*random.Float64()-1, 2+random.IntN(5)
				eta := level + pupil + rater[k] + (0.5+trend)*x
				noisy := eta + 0.6*random.NormFloat64()
				share := 1 / (1 + math.Exp(-noisy))
				grade := int(min(max(math.Round(eta+random.NormFloat64()), -1), 1)) + 2
				text += fmt.Sprintf("s%d,p%d,r%d,%d,%c,%.3f,%d,%.4f,%.0f,%.0f,%.4f,%.4f,%d,c%d,%d\n", s, p, k, v+visits*p, 'a'+s%2, x, trials, noisy,
					distuv.Binomial{N: float64(trials), P: share, Src: random}.Rand(), distuv.Poisson{Lambda: 3 * math.Exp(noisy), Src: random}.Rand(),
					math.Exp(noisy), share, grade, s*pupils+p, v)
			}
		}
	}
	return text
}

func write(t *testing.T, dir, name, text string) {
	t.Helper()
	if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o666); err != nil {
		t.Fatal(err)
	}
}
