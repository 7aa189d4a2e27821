// Package responses holds the laws of a row given its linear predictor η.
// Of ranef it imports only core and the helpers that families share.
package responses

import "github.com/ranef-project/ranef/core"

// All returns the built-in responses, with the default first.
func All() []core.Response {
	return []core.Response{
		Normal(), T(), Laplace(), Contaminated(), Binomial(), Poisson(), Gamma(),
		NegBinomial(), Beta(), SkewNormal(), SkewT(), Ordinal(), Multinomial(), Density(),
		BetaBinomial(), InverseGaussian(),
	}
}
