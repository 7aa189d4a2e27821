package core

// Design records how a formula turned a table into numbers, so that new rows
// can be given the same columns. It is saved inside a fit. Package formula makes
// it and applies it.
type Design struct {
	// Formula is the model in lme4's notation.
	Formula string `json:"formula"`
	// Written is the formula as an R user wrote it. Formula then names the columns that R computed.
	Written string `json:"written,omitempty"`
	// Fixed and Random name the columns of X and Z that were kept. Random is empty without a random term.
	Fixed  []string `json:"fixed"`
	Random []string `json:"random"`
	// Further describes the random terms after the first, whose columns are Random.
	Further []DesignTerm `json:"further,omitempty"`
	// Predictors describes the linear predictors after the mean's, whose columns are the last of Fixed.
	Predictors []Predictor `json:"predictors,omitempty"`
	// Censoring says where [Data.Limits] come from.
	Censoring Censoring `json:"censoring,omitzero"`
	// FirstTerm is the place in the formula, from 0, of the random term that comes first in the
	// data. It is not 0 where the errors' structure needed the outermost factor there.
	FirstTerm int `json:"first_term,omitempty"`
	// Classes names the columns of latent classes.
	Classes *ClassTerms `json:"classes,omitempty"`
	// Levels holds the levels of each factor, baseline first, under the factor's
	// text in the formula: "Sex" or "factor(dose)".
	Levels map[string][]string `json:"levels,omitempty"`
	// Bases holds what each scale() and poly() took from the data, under the call's text.
	Bases map[string]Basis `json:"bases,omitempty"`
	// Knots holds those of each ns() and bs(), from one boundary to the other, under the call's text.
	Knots map[string][]float64 `json:"knots,omitempty"`
	// Breaks holds those that each cut() took from the data, under the call's text.
	Breaks map[string][]float64 `json:"breaks,omitempty"`
	// Constants holds the value of each call such as mean(x), under its text.
	Constants map[string]float64 `json:"constants,omitempty"`
	// Contrasts holds "sum", "helmert", "poly" or "sdif" for each factor in Levels whose levels
	// are not compared with the baseline.
	Contrasts map[string]string `json:"contrasts,omitempty"`
	// CustomContrasts holds those that a data frame brought with it. Contrasts has "custom" for them.
	CustomContrasts map[string][]ContrastColumn `json:"custom_contrasts,omitempty"`
	// Subset is the test that the rows of the fit passed. It is empty if all were used.
	Subset string `json:"subset,omitempty"`
	// Weights names the column of [Data.Weights], or with WeightsAreTrials that of
	// [Data.Trials]. The table then has the response as a proportion.
	Weights          string `json:"weights,omitempty"`
	WeightsAreTrials bool   `json:"weights_are_trials,omitempty"`
	// Series is the factor that a correlation names. Without a random term it gives the groups.
	Series string `json:"series,omitempty"`
	// Columns describes [Data.Columns].
	Columns []Column `json:"columns,omitempty"`
	// DateOrders holds "dmy" or "mdy" for each column of dates such as 31/01/2024.
	// It settles new dates that could be read both ways.
	DateOrders map[string]string `json:"date_orders,omitempty"`
	// ResponseLevels holds the labels coded 0 and 1 when the response is text.
	ResponseLevels []string `json:"response_levels,omitempty"`
	// Categories and Nominal are those of the [Data], for a categorical response.
	Categories []string `json:"categories,omitempty"`
	Nominal    bool     `json:"nominal,omitempty"`
	// Reading is the version of the rules by which cells were read. New rows are
	// read by the same.
	Reading int `json:"reading,omitempty"`
}

// ContrastColumn is one column of a factor's coding, with a value for each level.
type ContrastColumn struct {
	// Name follows the factor's own in the name of the term.
	Name   string    `json:"name"`
	Values []float64 `json:"values"`
}

// DesignTerm is the saved form of a [Term].
type DesignTerm struct {
	// Factor names the grouping factor, and Random the term's columns.
	Factor string   `json:"factor"`
	Random []string `json:"random"`
	// Predictor is [Term.Predictor].
	Predictor int `json:"predictor,omitempty"`
}

// Basis defines polynomials in x of degree 1, 2, … by the recurrence
//
//	p₋₁ = 0,  p₀ = 1,  pₖ₊₁ = ((x − Centers[k])·pₖ − Scales[k−1]·pₖ₋₁) / Scales[k].
//
// For scale() there is one, and it is the standardised x.
type Basis struct {
	Centers []float64 `json:"centers"`
	Scales  []float64 `json:"scales"`
	// Factor multiplies every polynomial.
	Factor float64 `json:"factor"`
}
