package conformance_test

import (
	"bytes"
	"context"
	"encoding/json"
	"encoding/xml"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/ranef-project/ranef/conformance"
	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/families/msnpml"
	"github.com/ranef-project/ranef/families/normal"
	"github.com/ranef-project/ranef/families/skewnormal"
	"github.com/ranef-project/ranef/families/skewt"
	"github.com/ranef-project/ranef/families/symmetric"
	"github.com/ranef-project/ranef/specs"
)

func ExampleTestFamily() {
	fmt.Println(conformance.TestFamily(skewnormal.New()))
	// Output: <nil>
}

func ExampleRun() {
	// Turns by a third of a circle, which is three points to a mass.
	thirds := conformance.Subject{Family: symmetric.New(), Options: core.Options{"maps": [][][]float64{{{0, -1}, {1, -1}}}}}
	report, err := conformance.Run(context.Background(), conformance.Settings{Rules: []string{"symmetry", "draws"}}, thirds)
	if err != nil {
		panic(err)
	}
	for _, check := range report.Checks {
		fmt.Printf("%s: %s, %s\n", check.Rule, check.Status, check.Detail)
	}
	// Output:
	// symmetry: pass, 8 cases
	// draws: skip, point masses have no Draw or Moments of their own
}

func run(t *testing.T, settings conformance.Settings, subjects ...conformance.Subject) *conformance.Report {
	t.Helper()
	report, err := conformance.Run(t.Context(), settings, subjects...)
	if err != nil {
		t.Fatal(err)
	}
	return report
}

func only(rule, problem string) conformance.Settings {
	return conformance.Settings{Rules: []string{rule}, Problems: []string{problem}}
}

// The whole suite is "ranef conform". This is the part of it that is quick.
func TestBuiltInFamiliesPass(t *testing.T) {
	var subjects []conformance.Subject
	for _, family := range specs.Builtin().Families.All() {
		subjects = append(subjects, conformance.Subject{Family: family})
	}
	report := run(t, conformance.Settings{Quick: true, Problems: []string{"balanced"}}, subjects...)
	if err := report.Err(); err != nil {
		t.Fatal(err)
	}
	for _, check := range report.Checks {
		if (check.Rule == "monotone" || check.Rule == "likelihood") && check.Status != conformance.Pass {
			t.Errorf("%s was not judged by %s: %s", check.Family, check.Rule, check.Detail)
		}
	}
}

// The fit ends at the half-normal limit, where the nodes miss the density's derivative.
func TestAClimbGoesOnAtACliff(t *testing.T) {
	subject := conformance.Subject{Family: skewt.New(), Options: core.Options{"shared": false}}
	if check := run(t, only("stationary", "unbalanced"), subject).Checks[0]; check.Status != conformance.Pass {
		t.Errorf("got %+v", check)
	}
}

func TestEachRuleCatchesItsFault(t *testing.T) {
	for _, rule := range conformance.Rules() {
		ofResponse := slices.ContainsFunc(responseFaults(), func(f responseFault) bool { return f.rule == rule.Name })
		if !ofResponse && !slices.Contains(judgeRules, rule.Name) && !slices.ContainsFunc(faults(), func(f fault) bool { return f.rule == rule.Name }) {
			t.Errorf("no broken family or response tries the rule %s", rule.Name)
		}
	}
	for _, f := range faults() {
		t.Run(f.rule+"/"+f.name, func(t *testing.T) {
			check := run(t, only(f.rule, f.problem), conformance.Subject{Family: f.family}).Checks[0]
			if check.Rule != f.rule || check.Status != conformance.Fail || !strings.Contains(check.Detail, f.says) {
				t.Errorf("got %+v, want a failure that says %q", check, f.says)
			}
		})
	}
}

func TestFailureSaysHowToRepeatIt(t *testing.T) {
	subject := conformance.Subject{Family: broken[asPrinted](msnpml.New()), Command: "ranef conform printed"}
	settings := conformance.Settings{Rules: []string{"monotone"}, Problems: []string{"three-terms", "outliers"}, Seed: 5}
	first := run(t, settings, subject).Checks[0]
	if want := "ranef conform printed --rule monotone --problem three-terms --seed 5"; first.Repeat != want || first.Cycle < 1 || first.Miss <= 0 {
		t.Fatalf("got %+v, want a cycle, a miss and %q", first, want)
	}
	settings.Problems, settings.Threads = []string{first.Problem}, 1
	if again := run(t, settings, subject).Checks[0]; again.Cycle != first.Cycle || again.Miss != first.Miss {
		t.Errorf("got %+v at first, and %+v again", first, again)
	}
}

// picky takes only some numbers of random terms.
type picky struct {
	core.Family
	terms int
}

func (p picky) Bind(shape core.Shape) (core.Law, error) {
	if len(shape.Terms) != p.terms {
		return nil, core.Refuse("it needs %d terms", p.terms)
	}
	return p.Family.Bind(shape)
}

func TestRefusedShapes(t *testing.T) {
	settings := only("monotone", "balanced")
	if check := run(t, settings, conformance.Subject{Family: picky{msnpml.New(), 4}}).Checks[0]; check.Status != conformance.Pass {
		t.Errorf("a family with four terms: %+v", check)
	}
	err := run(t, settings, conformance.Subject{Family: picky{normal.New(), 99}}).Err()
	if err == nil || !strings.Contains(err.Error(), "it needs 99 terms") {
		t.Errorf("a family that refuses everything gave %v", err)
	}
}

func TestPanicInBind(t *testing.T) {
	err := conformance.TestFamily(altered{normal.New(), func(core.Law, core.Shape) core.Law { panic("no law") }})
	if err == nil || !strings.Contains(err.Error(), "Bind panicked at conformance_test.go") {
		t.Errorf("got %v", err)
	}
}

func TestOptionalOptionsAreCovered(t *testing.T) {
	family := altered{msnpml.New(), func(law core.Law, shape core.Shape) core.Law {
		if shape.Options["zero"] == true {
			return leakyWeights{law}
		}
		return law
	}}
	report := run(t, only("weights", "balanced"), conformance.Subject{Family: family}, conformance.Subject{Family: family, Options: core.Options{"zero": false}})
	if got := report.Checks; got[0].Status != conformance.Fail || !strings.Contains(got[0].Detail, "zero=true") || got[1].Status != conformance.Pass {
		t.Errorf("got %+v", got)
	}
}

// overshooting is a CM-step that moves β three times as far as it should.
type overshooting struct{}

func (overshooting) Info() core.Info           { return core.Info{Name: "overshooting"} }
func (overshooting) Supports(core.Traits) bool { return true }
func (overshooting) Period() int               { return 1 }

func (overshooting) Step(_ int, blocks core.Blocks) {
	gradient, curvature := blocks.FixedQuadratic()
	delta := make([]float64, len(gradient))
	for i, g := range gradient {
		delta[i] = 3 * g / curvature[i*len(delta)+i]
	}
	blocks.MoveFixed(delta)
}

func TestStrategiesOfTheRegistryAreCovered(t *testing.T) {
	settings := only("monotone", "balanced")
	settings.Registry = specs.Builtin()
	if err := settings.Registry.CMSteps.Add(overshooting{}); err != nil {
		t.Fatal(err)
	}
	err := run(t, settings, conformance.Subject{Family: normal.New()}).Err()
	if err == nil || !strings.Contains(err.Error(), "cmstep overshooting") {
		t.Errorf("got %v", err)
	}
}

func TestBadSettingsAndCancelling(t *testing.T) {
	subject := conformance.Subject{Family: normal.New()}
	for _, settings := range []conformance.Settings{only("monotonic", "balanced"), only("monotone", "balance")} {
		if _, err := conformance.Run(t.Context(), settings, subject); !errors.Is(err, core.ErrRefused) {
			t.Errorf("%v gave %v", settings, err)
		}
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := conformance.Run(ctx, conformance.Settings{}, subject); !errors.Is(err, context.Canceled) {
		t.Errorf("a cancelled run gave %v", err)
	}
}

func TestReportForms(t *testing.T) {
	settings := conformance.Settings{Rules: []string{"weights", "draws", "monotone"}, Problems: []string{"balanced"}}
	report := run(t, settings, conformance.Subject{Family: broken[notANumber](msnpml.New()), Command: "ranef conform '<a&b>'"}, conformance.Subject{Family: normal.New()})
	if _, err := json.Marshal(report); err != nil {
		t.Errorf("a miss of NaN must not spoil the JSON: %v", err)
	}
	var text bytes.Buffer
	if err := report.WriteJUnit(&text); err != nil {
		t.Fatal(err)
	}
	type suite struct {
		Name     string   `xml:"name,attr"`
		Tests    int      `xml:"tests,attr"`
		Skipped  int      `xml:"skipped,attr"`
		Failures []string `xml:"testcase>failure"`
	}
	var document struct {
		Suites []suite `xml:"testsuite"`
	}
	if err := xml.Unmarshal(text.Bytes(), &document); err != nil {
		t.Fatal(err)
	}
	want := []suite{{"msnpml", 3, 1, []string{report.Checks[0].Repeat, report.Checks[2].Repeat}}, {"normal", 3, 0, nil}}
	if !reflect.DeepEqual(document.Suites, want) {
		t.Errorf("got %+v, want %+v", document.Suites, want)
	}
}
