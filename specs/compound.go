package specs

import (
	"math"
	"strconv"
	"strings"

	"gopkg.in/yaml.v3"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/compound"
	"github.com/ranef-project/ranef/specs/internal/strict"
)

// Censoring gives the limits beyond which the response is not measured. Each is a number or the
// name of a column, and may be empty.
type Censoring struct {
	Lower string `yaml:"lower,omitempty" help:"a value at or below this number or column is known only to lie there"`
	Upper string `yaml:"upper,omitempty" help:"a value at or above this number or column is known only to lie there"`
}

// UnmarshalYAML reads a mapping, and refuses one that gives no limit.
func (c *Censoring) UnmarshalYAML(node *yaml.Node) error {
	type keys Censoring
	if node.Kind == yaml.MappingNode {
		if err := strict.Decode(node, (*keys)(c)); err != nil || *c != (Censoring{}) {
			return err
		}
	}
	return core.Refuse("censoring needs a lower limit, an upper one or both, as in {lower: 0.5} or {upper: COLUMN}")
}

// MarshalYAML writes a limit that is a number without quotes.
func (c Censoring) MarshalYAML() (any, error) {
	written := map[string]any{}
	for key, text := range map[string]string{"lower": c.Lower, "upper": c.Upper} {
		if limit := limitOf(text); limit.Value != nil && !math.IsInf(*limit.Value, 0) {
			written[key] = *limit.Value
		} else if text != "" {
			written[key] = text
		}
	}
	return written, nil
}

// limitOf takes a text for a number if it is one. YAML writes infinity as .inf.
func limitOf(text string) core.Limit {
	text = strings.TrimSpace(text)
	value, err := strconv.ParseFloat(strings.Replace(strings.ToLower(text), ".inf", "inf", 1), 64)
	if err != nil || math.IsNaN(value) {
		return core.Limit{Column: text}
	}
	return core.Limit{Value: &value}
}

// limits returns the limits as a design has them. An infinite one is none.
func (c Censoring) limits() (core.Censoring, error) {
	limits := core.Censoring{Lower: limitOf(c.Lower), Upper: limitOf(c.Upper)}
	lower, upper := math.Inf(-1), math.Inf(1)
	if limits.Lower.Value != nil {
		lower = *limits.Lower.Value
	}
	if limits.Upper.Value != nil {
		upper = *limits.Upper.Value
	}
	if lower >= upper {
		return limits, core.Refuse("the lower limit of censoring, %g, is not below the upper, %g: check which is which", lower, upper)
	}
	if math.IsInf(lower, 0) {
		limits.Lower.Value = nil
	}
	if math.IsInf(upper, 0) {
		limits.Upper.Value = nil
	}
	return limits, nil
}

// predictors lists the further predictors that the spec asks for.
func (s *Spec) predictors() (predictors []core.Predictor) {
	for _, predictor := range []core.Predictor{
		{Effect: core.InflationEffect, Formula: s.Inflation}, {Effect: core.HurdleEffect, Formula: s.Hurdle}, {Effect: core.DispersionEffect, Formula: s.Dispersion},
	} {
		if predictor.Formula != "" {
			predictors = append(predictors, predictor)
		}
	}
	return predictors
}

// findWrapper reads the keys that make another response of each that is listed.
func (p *Plan) findWrapper() (err error) {
	if p.Spec.Inflation != "" && p.Spec.Hurdle != "" {
		return core.Refuse("inflation and hurdle are two models of the same zeros: keep one, or fit each and set them side by side with \"ranef compare\"")
	}
	p.errorColumns.Predictors = p.Spec.predictors()
	p.errorColumns.Censoring, err = p.Spec.Censoring.limits()
	return err
}

func (p *Plan) wrapper() core.Wrapper {
	return compound.Of(p.errorColumns.Predictors, p.errorColumns.Censoring != core.Censoring{})
}

// checkWrapper refuses data that were made without the spec's further predictors or limits, or with others.
func (p *Plan) checkWrapper(data *core.Data) error {
	if compound.Of(data.Predictors, data.Limits != nil) != p.wrapper() {
		return core.Refuse("the data's Predictors and Limits are not those that the spec's keys inflation, hurdle, dispersion and censoring ask for: give both, or neither")
	}
	return nil
}
