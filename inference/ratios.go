package inference

import (
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/formula"
)

// RatioName says what the [Antilog] of β is under a model and its formula, such as "odds ratio".
// It refuses a model whose coefficients are not the logs of ratios.
func RatioName(model core.Model, formulaText string) (string, error) {
	response, err := model.Distribution()
	if err != nil {
		return "", err
	}
	switch link := core.LinkOf(response); {
	case link == core.LogitLink:
		return "odds ratio", nil
	case link == core.CloglogLink:
		return "hazard ratio", nil
	case link == core.LogLink && response.Traits().Discrete:
		return "rate ratio", nil
	case link == core.LogLink:
		return "mean ratio", nil
	case link == core.IdentityLink && logBase(formulaText) > 0:
		return "geometric mean ratio", nil
	}
	return "", core.Refuse("the coefficients of this %s response are not the logs of ratios: "+
		"those need a log, logit or cloglog link, or a response such as log(y)", model.Response.Info().Name)
}

// logBase returns the base of the logarithm that a formula's response is, or 0 if it is none.
func logBase(formulaText string) float64 {
	parsed, err := formula.Parse(formulaText)
	if err != nil {
		return 0
	}
	response := strings.ReplaceAll(parsed.Response()[0], "`", "")
	name, argument, _ := strings.Cut(strings.TrimSuffix(response, ")"), "(")
	argument, base, hasBase := strings.Cut(argument, ", ")
	// R hands over the logarithm itself, as a column of that name.
	isComputed := slices.Contains(parsed.Columns(), response) && !strings.ContainsAny(argument, "+-*/^()")
	if !isComputed && !slices.Contains(parsed.Columns(), argument) {
		return 0
	}
	if !hasBase {
		return map[string]float64{"log": math.E, "log2": 2, "log10": 10}[name]
	}
	number, err := strconv.ParseFloat(strings.TrimPrefix(base, "base = "), 64)
	if name != "log" || err != nil || number <= 1 {
		return 0
	}
	return number
}

// Antilog returns the function that takes a difference on the scale of a link to a ratio.
// That is exp, unless the formula's response is a logarithm to another base.
func Antilog(link core.LinkFunction, formulaText string) func(float64) float64 {
	base := logBase(formulaText)
	if link != core.IdentityLink || base == 0 || base == math.E {
		return math.Exp
	}
	return func(difference float64) float64 { return math.Pow(base, difference) }
}

// Ratios returns a fit's fixed effects as exp(β), with their intervals and tests. They have
// no standard errors, since a ratio's law is skewed. [RatioName] says what they mean.
func Ratios(fit *core.Fit) []core.Estimate { return RatiosBy(fit, math.Exp) }

// RatiosBy is [Ratios] by another [Antilog], for a response such as log10(y).
func RatiosBy(fit *core.Fit, antilog func(float64) float64) []core.Estimate {
	exp := func(value *float64) *float64 {
		if value == nil {
			return nil
		}
		return new(antilog(*value))
	}
	var ratios []core.Estimate
	for _, e := range fit.Estimates {
		if e.Effect == core.FixedEffect {
			e.Estimate, e.SE, e.BootSE = antilog(e.Estimate), nil, nil
			e.Lower, e.Upper = exp(e.Lower), exp(e.Upper)
			e.BootLower, e.BootUpper = exp(e.BootLower), exp(e.BootUpper)
			ratios = append(ratios, e)
		}
	}
	return ratios
}
