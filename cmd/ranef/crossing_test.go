package main

import (
	"bytes"
	"context"
	"flag"
	"fmt"
	"math/rand/v2"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/inference"
	"github.com/ranef-project/ranef/specs"
)

var (
	crossings = flag.Int("crossings", 30, "how many random combinations of features to try")
	dear      = flag.Bool("dear", false, "also integrate a continuous law other than the normal beside further terms, which can take minutes")
)

// A command that takes this long on a hundred rows has hung.
const hung = 5 * time.Minute

var (
	// wayOut finds the advice in a refusal.
	wayOut = regexp.MustCompile(`(?i)[:.;,] (use|remove|leave|keep|write|put|fit|give|list|drop|add|ask|compare|it goes with) `)
	// notANumber finds what no output should show.
	notANumber = regexp.MustCompile(`\bNaN\b|%!|<nil>|goroutine \d`)
)

func pick[T any](random *rand.Rand, choices ...T) T { return choices[random.IntN(len(choices))] }

// randomModel favours the normal family and response, since most other features need one of them.
func randomModel(random *rand.Rand, mayBeDear bool) model {
	registry := specs.Builtin()
	m := model{
		family:   pick(random, "normal", pick(random, namesOf(registry.Families.All())...), pick(random, namesOf(registry.Families.All())...)),
		response: pick(random, "normal", pick(random, namesOf(registry.Responses.All())...)),
		terms:    pick(random, intercept, intercept, slope, nested, sameFactor, crossed),
	}
	// Each other response gets a structure of the errors less often, since nearly all are refused.
	odds := 12
	if m.response == "normal" {
		odds = 3
	}
	for _, key := range []string{weighted, pick(random, byLevels, byPower, known), serial} {
		if random.IntN(odds) == 0 {
			m.keys = append(m.keys, key)
		}
	}
	if at := slices.Index(m.keys, serial); at >= 0 && m.terms == crossed {
		m.keys[at] = serialInSchools
	}
	if random.IntN(odds*2) == 0 {
		m.keys = append(m.keys, restricted)
	}
	if family, _ := registry.Families.Find(m.family); family.Info().Masses {
		m.keys = append(m.keys, "masses: 2")
	}
	isSmooth := m.family != "normal" && (!m.has("masses") || m.family == "normalmix")
	if !mayBeDear && isSmooth && m.response != "normal" && m.terms != slope {
		m.terms = intercept
	}
	return m
}

// crossing runs commands in a folder of rows.
type crossing struct {
	*testing.T
	dir string
}

// run returns a command's output, and whether it was done. It may also be refused, before
// any model is fitted and with the way out.
func (c crossing) run(args ...string) (output string, done bool) {
	c.Helper()
	ctx, cancel := context.WithTimeout(c.Context(), hung)
	defer cancel()
	var stdout, stderr bytes.Buffer
	command := exec.CommandContext(ctx, "ranef", append(args, "--log-level", "info")...)
	command.Dir, command.Stdout, command.Stderr = c.dir, &stdout, &stderr
	err := command.Run()
	switch {
	case notANumber.MatchString(stdout.String() + stderr.String()):
		c.Fatalf("ranef %s printed\n%s%s", args, &stdout, &stderr)
	case err == nil:
		return stdout.String(), true
	case command.ProcessState.ExitCode() != 2:
		c.Fatalf("ranef %s: %v\n%s", args, err, &stderr)
	case strings.Contains(stderr.String(), "loglik"):
		c.Fatalf("ranef %s was refused only after a fit:\n%s", args, &stderr)
	case !wayOut.MatchString(stderr.String()):
		c.Fatalf("ranef %s was refused with no way out:\n%s", args, &stderr)
	}
	return stderr.String(), false
}

func (c crossing) must(args ...string) string {
	c.Helper()
	output, done := c.run(args...)
	if !done {
		c.Fatalf("ranef %s was refused:\n%s", args, output)
	}
	return output
}

// fit saves a model's fit under a name, and returns it.
func (c crossing) fit(name string, m model, fixed string, flags ...string) *core.Fit {
	c.Helper()
	write(c.T, c.dir, name+".yaml", m.spec(fixed))
	c.must(append([]string{"fit", name + ".yaml", "--out", name + ".json"}, flags...)...)
	document, err := inference.ReadDocument(filepath.Join(c.dir, name+".json"))
	if err != nil {
		c.Fatal(err)
	}
	return &document.Fits[document.Selected]
}

// checkNothingIgnored looks in a fit for the mark of each part of its model.
func (c crossing) checkNothingIgnored(m model, fit *core.Fit) {
	estimated := func(term string) bool {
		return slices.ContainsFunc(fit.Estimates, func(e core.Estimate) bool { return strings.HasPrefix(e.Term, term) || e.Group == term })
	}
	for part, isMarked := range map[string]bool{
		byLevels: estimated("ratio["), byPower: estimated("delta"), known: !estimated("sigma2"), serial: estimated("rho"), serialInSchools: estimated("rho"),
		restricted: fit.REML, nested: estimated("school:pupil"), crossed: estimated("rater"), sameFactor: estimated("(Intercept),"),
	} {
		if (m.has(part) || m.terms == part) && !isMarked {
			c.Errorf("the fit shows nothing of %s", part)
		}
	}
	if m.has(weighted) && m.response != "binomial" {
		m.keys = slices.DeleteFunc(slices.Clone(m.keys), func(key string) bool { return key == weighted })
		if c.fit("unweighted", m, fixedTerms, "--se", "none").LogLik == fit.LogLik {
			c.Error("the weights changed nothing")
		}
	}
}

// commands are what one may do with the fit of a model. Those that use run may be refused.
var commands = []func(c crossing, m model){
	func(c crossing, _ model) { c.must("anova", "fit.json", "rows.csv") },
	func(c crossing, _ model) { c.must("means", "fit.json", "rows.csv", "arm", "--pairs") },
	func(c crossing, _ model) { c.must("predict", "fit.json", "rows.csv", "--residuals") },
	func(c crossing, _ model) { c.run("predict", "fit.json", "rows.csv", "--interval", "--marginal") },
	func(c crossing, _ model) { c.must("simulate", "fit.json", "rows.csv") },
	func(c crossing, _ model) { c.must("report", "fit.json", "rows.csv", "--out", "report.html") },
	func(c crossing, _ model) { c.must("fit", "fit.yaml", "--bootstrap", "2", "--se", "none") },
	func(c crossing, _ model) {
		c.run("fit", "fit.yaml", "--bootstrap", "{replicates: 2, kind: groups}", "--se", "sandwich")
	},
	func(c crossing, _ model) {
		c.run("fit", "fit.yaml", "--criterion", "{name: cv, folds: 2}", "--se", "none")
	},
	func(c crossing, _ model) { c.run("test", "fit.yaml", "--replicates", "2") },
	func(c crossing, m model) {
		c.fit("smaller", m, "arm", "--se", "none")
		if _, done := c.run("compare", "smaller.json", "fit.json"); done == m.has(restricted) {
			c.Error("fits with different fixed terms are compared if and only if they are not by REML")
		}
	},
}

// TestFeaturesCross tries random combinations of family, response, terms, errors and command.
// Each is done, or else is refused as the table of combinations says.
func TestFeaturesCross(t *testing.T) {
	t.Parallel()
	for number := range *crossings {
		t.Run(fmt.Sprint(number), func(t *testing.T) {
			t.Parallel()
			seed := numeric.Seed(1, number)
			random := numeric.NewRand(seed)
			m, c := randomModel(random, *dear), crossing{t, writeRows(t, seed)}
			t.Log(m)
			if m.refusal(t, c.dir) != nil {
				write(t, c.dir, "fit.yaml", m.spec(fixedTerms))
				if _, done := c.run("fit", "fit.yaml"); done {
					t.Error("the command fitted what the plan refuses")
				}
				return
			}
			c.checkNothingIgnored(m, c.fit("fit", m, fixedTerms))
			for _, k := range random.Perm(len(commands))[:2] {
				commands[k](c, m)
			}
		})
	}
}
