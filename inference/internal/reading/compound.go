package reading

import (
	"fmt"
	"strconv"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/inference/terminal"
)

// Predictor is a table of the coefficients of one of a fit's further predictors.
type Predictor struct {
	Title     string
	Estimates []core.Estimate
}

// Predictors returns those after the mean's.
func (f Fit) Predictors() (tables []Predictor) {
	for _, predictor := range f.Solution.Data().Predictors {
		tables = append(tables, Predictor{f.predictorTitle(predictor.Effect), f.Part(predictor.Effect)})
	}
	return tables
}

func (f Fit) predictorTitle(effect core.Effect) string {
	switch effect {
	case core.InflationEffect:
		return "Inflation: the logit of the chance of an extra zero"
	case core.HurdleEffect:
		return "Hurdle: the logit of the chance of a zero"
	}
	plain := f.Solution.Model
	plain.Wrapper = nil
	response, err := plain.Distribution()
	if err != nil {
		return "Dispersion"
	}
	return "Dispersion: the log of " + response.Traits().Names[0]
}

// TermOf names an estimate in a table, which may hold those of several predictors.
func TermOf(e core.Estimate, table []core.Estimate) string {
	if e.Effect.IsCoefficient() && e.Effect != table[0].Effect {
		return e.Effect.Qualify(e.Term)
	}
	return e.Term
}

// compoundFacts names and words the further predictors and the censoring.
func (f Fit) compoundFacts() (facts [][2]string) {
	names := map[core.Effect]string{core.InflationEffect: "Inflation", core.HurdleEffect: "Hurdle", core.DispersionEffect: "Dispersion"}
	design, data := f.Document.Design, f.Solution.Data()
	for _, predictor := range design.Predictors {
		facts = append(facts, [2]string{names[predictor.Effect], predictor.Formula})
	}
	if data.Limits == nil {
		return facts
	}
	counts := map[int]int{}
	for i, y := range data.Y {
		_, side := data.Censor(i, y)
		counts[side]++
	}
	words := ""
	if limit := limitText(design.Censoring.Lower); limit != "" {
		words = fmt.Sprintf("%s at or below %s", terminal.Count(counts[-1], "row"), limit)
	}
	if limit := limitText(design.Censoring.Upper); limit != "" {
		if words != "" {
			words += "; "
		}
		words += fmt.Sprintf("%s at or above %s", terminal.Count(counts[1], "row"), limit)
	}
	return append(facts, [2]string{"Censoring", words})
}

func limitText(limit core.Limit) string {
	if limit.Value == nil {
		return limit.Column
	}
	return strconv.FormatFloat(*limit.Value, 'g', -1, 64)
}

// CountsNote sets the zeros and the spread of counts beside the model's.
func (f Fit) CountsNote() string {
	check := f.Counts
	if check == nil {
		return ""
	}
	note := fmt.Sprintf("The counts have %s, where the model expects %.1f.", terminal.Count(check.Zeros, "zero"), check.ExpectedZeros)
	if check.Spread == nil {
		return note
	}
	rows := "they"
	if check.AboveZero {
		rows = "those above zero"
	}
	return note + fmt.Sprintf(" Given the random effects, %s vary %.2f times as much as it allows.", rows, *check.Spread)
}
