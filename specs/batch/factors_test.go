package batch_test

import (
	"math"
	"strings"
	"testing"
)

const factorsStudy = `
formula: y ~ hard + (1 | school/pupil) + (1 | item)
reml: true
study:
  replicates: 150
  block: 50
  groups: 12
  rows_per_group: 24
  factors:
    pupil: {within: school, levels: 3}
    item: {levels: 8}
  covariates: {hard: {name: sequence, per: item, min: -1, max: 1}}
  fixed: {hard: 2}
  further_effects: [{name: normal, sd: 2}, {name: exponential, mean: 1.5}]
  scenarios: [{name: a, effects: {name: normal, sd: 3}}]
`

// In a balanced design REML's variances are unbiased. The slope of a covariate of the items is
// that of their means, whose variance is the items' own and a share of the errors'.
func TestStudyOfNestedAndCrossedFactors(t *testing.T) {
	rows := runStudy(newProject(t), factorsStudy)
	const variance = "(Intercept),(Intercept) | "
	for key, want := range map[string]float64{
		variance + "school mean": 9, variance + "school:pupil mean": 4, variance + "item mean": 2.25, "sigma2 mean": 1,
		variance + "item bias": 0, "hard mean": 2, "hard rmse": math.Sqrt((2.25 + 1.0/36) / (24.0 / 7)), "hard coverage": 0.95,
	} {
		r := rows["auto "+key]
		near(t, key, r.number("value"), want, 4*r.number("mc_se"))
	}
}

func TestStudyOfASparseCrossing(t *testing.T) {
	rows := runStudy(newProject(t), `
formula: n ~ 1 + (1 | id) + (1 | rater)
response: poisson
study:
  replicates: 20
  groups: 60
  rows_per_group: 5
  factors: {rater: {levels: 30, random: true}}
  response: poisson
  fixed: {(Intercept): 2}
  scenarios: [{name: a, effects: {name: normal, sd: 0.3}, further_effects: [{name: normal, sd: 0.6}]}]`)
	for factor, want := range map[string]float64{"id": 0.09, "rater": 0.36} {
		r := rows["auto (Intercept),(Intercept) | "+factor+" mean"]
		near(t, factor, r.number("value"), want, 4*r.number("mc_se"))
	}
}

func TestStudyRefusesFactorsThatDoNotFit(t *testing.T) {
	for _, c := range [][3]string{
		{"levels: 3}", "levels: 5}", "cut into its levels evenly"},
		{"levels: 8}", "levels: 7}", "equally often"},
		{"within: school", "within: item", "must lead to the groups"},
		{"within: school", "within: pupil", "evenly"},
		{"within: school", "within: school, random: true", "for a crossed factor"},
		{"item: {levels", "school: {levels", "name is taken"},
		{"per: item", "per: iten", `"item"`},
		{"{name: normal, sd: 2}, ", "", "(Intercept) | school:pupil"},
		{"reml: true", "objective: trimmed", "among the fixed terms"},
		{"reml: true", "se: sandwich", "independent clusters"},
	} {
		_, err := newProject(t).plan(strings.Replace(factorsStudy, c[0], c[1], 1))
		wantRefusal(t, err, c[2])
	}
}
