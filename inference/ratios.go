package inference

import (
	"math"
	"slices"
	"strings"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/formula"
)

// RatioName says what exp(β) is under a model and its formula, such as "odds ratio".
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
	case link == core.IdentityLink && isLogged(formulaText):
		return "geometric mean ratio", nil
	}
	return "", core.Refuse("the coefficients of this %s response are not the logs of ratios: "+
		"those need a log, logit or cloglog link, or a response such as log(y)", model.Response.Info().Name)
}

// isLogged says whether a formula's response is the natural log of a column.
func isLogged(formulaText string) bool {
	parsed, err := formula.Parse(formulaText)
	if err != nil {
		return false
	}
	response := strings.ReplaceAll(parsed.Response()[0], "`", "")
	return slices.ContainsFunc(parsed.Columns(), func(column string) bool { return response == "log("+column+")" })
}

// Ratios returns a fit's fixed effects as exp(β), with their intervals and tests. They have
// no standard errors, since a ratio's law is skewed. [RatioName] says what they mean.
func Ratios(fit *core.Fit) []core.Estimate {
	exp := func(value *float64) *float64 {
		if value == nil {
			return nil
		}
		return new(math.Exp(*value))
	}
	var ratios []core.Estimate
	for _, e := range fit.Estimates {
		if e.Effect == core.FixedEffect {
			e.Estimate, e.SE, e.BootSE = math.Exp(e.Estimate), nil, nil
			e.Lower, e.Upper = exp(e.Lower), exp(e.Upper)
			e.BootLower, e.BootUpper = exp(e.BootLower), exp(e.BootUpper)
			ratios = append(ratios, e)
		}
	}
	return ratios
}
