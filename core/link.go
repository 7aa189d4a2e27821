package core

import "math"

// LinkFunction names the function that takes a response's mean to its linear predictor.
type LinkFunction string

// The links that [LinkOf] knows.
const (
	IdentityLink LinkFunction = "identity"
	LogLink      LinkFunction = "log"
	LogitLink    LinkFunction = "logit"
	ProbitLink   LinkFunction = "probit"
	CloglogLink  LinkFunction = "cloglog"
	InverseLink  LinkFunction = "inverse"
)

// LinkOf recognises a distribution's link from its Mean, so that no response need
// declare one. It returns "" for a link that it does not know.
func LinkOf(distribution Distribution) LinkFunction {
	// A response may take its mean from a table, which is not exact to the last digit.
	const tolerance = 1e-6
	inverses := []struct {
		link LinkFunction
		mean func(eta float64) float64
	}{
		{IdentityLink, func(eta float64) float64 { return eta }},
		{LogLink, math.Exp},
		{InverseLink, func(eta float64) float64 { return 1 / eta }},
		{LogitLink, func(eta float64) float64 { return 1 / (1 + math.Exp(-eta)) }},
		{ProbitLink, func(eta float64) float64 { return math.Erfc(-eta/math.Sqrt2) / 2 }},
		{CloglogLink, func(eta float64) float64 { return -math.Expm1(-math.Exp(eta)) }},
	}
	for _, inverse := range inverses {
		agrees := true
		for _, eta := range []float64{-2, 0.3, 1.5} {
			agrees = agrees && math.Abs(distribution.Mean(eta)-inverse.mean(eta)) < tolerance
		}
		if agrees {
			return inverse.link
		}
	}
	return ""
}
