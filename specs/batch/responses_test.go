package batch_test

import (
	"fmt"
	"testing"
)

func TestStudiesRecoverTheFurtherResponses(t *testing.T) {
	const variance = "(Intercept),(Intercept)"
	for _, c := range []struct {
		fitted, truth, fixed, effects string
		want                          map[string]float64
	}{
		{"negbinomial", "{name: negbinomial, size: 2}", "x: 1", "{name: normal}", map[string]float64{"x": 1, "size": 2, variance: 1}},
		{"beta", "{name: beta, precision: 12}", "x: 1", "{name: normal}", map[string]float64{"x": 1, "precision": 12, variance: 1}},
		{"{name: binomial, link: cloglog}", "{name: binomial, link: cloglog}", "x: 1", "{name: normal}", map[string]float64{"x": 1, "(Intercept)": 0}},
		{"skewnormal", "{name: skewnormal, sigma2: 4, skew: -2}", "x: 1", "{name: normal}", map[string]float64{"(Intercept)": 0, "sigma2": 4, "skew": -2}},
		{"{name: ordinal, link: probit}", "{name: ordinal, link: probit, thresholds: [-0.5, 0.5, 2]}", "x: 1", "{name: normal}",
			map[string]float64{"x": 1, "threshold[1]": -0.5, "threshold[3]": 2, variance: 1}},
		{"multinomial", "{name: multinomial, categories: 3}", `"2:x": 1, "3:(Intercept)": -0.5`, "{name: normal, covariance: [[1, 0.5], [0.5, 1]]}",
			map[string]float64{"2:x": 1, "3:x": 0, "3:(Intercept)": -0.5, "2:(Intercept),3:(Intercept)": 0.5}},
	} {
		rows := runStudy(newProject(t), fmt.Sprintf(`
formula: y ~ x + (1 | id)
family: normal
response: [%s]
se: none
study:
  replicates: 8
  groups: 50
  rows_per_group: 8
  covariates: {x: {name: sequence, min: -1, max: 1}}
  fixed: {%s}
  response: %s
  scenarios: [{name: a, effects: %s}]`, c.fitted, c.fixed, c.truth, c.effects))
		for term, want := range c.want {
			mean, bias := rows["normal "+term+" mean"], rows["normal "+term+" bias"]
			// The Monte Carlo error is itself estimated from few replicates.
			near(t, c.fitted+" "+term, mean.number("value"), want, 5*mean.number("mc_se"))
			near(t, c.fitted+" "+term+" bias", bias.number("value"), mean.number("value")-want, 1e-4)
		}
	}
}
