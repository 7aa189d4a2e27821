package batch_test

import (
	"strings"
	"testing"
)

const structuredStudy = `
formula: y ~ visit + (1 | id)
family: normal
reml: true
weights: w
variance: {name: exp, of: visit}
correlation: [none, {name: ar1, time: visit}]
study:
  replicates: 30
  groups: 60
  rows_per_group: 6
  covariates: {visit: {name: sequence, min: 1, max: 6}, w: {name: uniform, min: 0.5, max: 3}}
  weights: w
  variance: {name: exp, of: visit, delta: 0.2}
  correlation: {name: ar1, time: visit, rho: 0.5}
  scenarios: [{name: a, effects: normal}]
`

func TestStudyOfStructuredErrors(t *testing.T) {
	rows := runStudy(newProject(t), structuredStudy)
	for key, want := range map[string]float64{"rho mean": 0.5, "delta mean": 0.2, "sigma2 mean": 1, "rho bias": 0} {
		r := rows["normal, exp(visit) + ar1(visit) "+key]
		near(t, key, r.number("value"), want, 4*r.number("mc_se"))
	}
	if share := rows["normal, exp(visit) + ar1(visit) rho coverage"].number("value"); share < 0.8 {
		t.Errorf("the interval of rho covers %g", share)
	}
}

func TestStudyRefusesErrorsThatDoNotFit(t *testing.T) {
	for _, c := range [][3]string{
		{", rho: 0.5}", "}", `take the parameters ["delta" "rho"]`},
		{"rho: 0.5}", "rho: 1.5}", "between -1 and 1"},
		{"time: visit, rho", "time: day, rho", `uses "day"`},
		{"min: 0.5, max: 3", "min: -1, max: 3", "cannot be negative"},
		{"  weights: w", "  response: poisson", "describe normal errors"},
	} {
		_, err := newProject(t).plan(strings.Replace(structuredStudy, c[0], c[1], 1))
		wantRefusal(t, err, c[2])
	}
}
