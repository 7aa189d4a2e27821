package result

import (
	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/inference/terminal"
	"github.com/ranef-project/ranef/optimizers"
)

// WarnOfPredictors words a further predictor that has run off towards a simpler model in some rows.
func WarnOfPredictors(fit *core.Fit, s *optimizers.Solution) {
	// A climb towards infinity ends beyond this logit or log, where no finite optimum of a count lies.
	const far = 12
	data := s.Data()
	etas, beyond := make([]float64, len(data.Predictors)), make([]int, len(data.Predictors))
	for i := range data.Y {
		data.FurtherPredictors(etas, i, s.Parameters.Fixed)
		for k, eta := range etas {
			if eta < -far || eta > far && data.Predictors[k].Effect == core.DispersionEffect {
				beyond[k]++
			}
		}
	}
	for k, predictor := range data.Predictors {
		rows := terminal.Count(beyond[k], "row")
		switch {
		case beyond[k] == 0 || !s.ResponseTraits().Discrete:
		case predictor.Effect == core.InflationEffect && beyond[k] == len(data.Y):
			Warn(fit, "The chance of an extra zero has fallen to nothing, which is a valid optimum: the response %s has zeros enough. "+
				"The coefficients of inflation are no finite estimates, and the model without it gives the same fit.", fit.Response)
		case predictor.Effect == core.InflationEffect:
			Warn(fit, "The chance of an extra zero is all but nothing in %s. If a term sets those apart, its coefficient of inflation is no finite estimate, "+
				"and its error and test mean nothing: test it with \"ranef compare\". The fixed effects hold.", rows)
		case predictor.Effect == core.DispersionEffect:
			Warn(fit, "The dispersion is at the end of its range in %s, whose counts vary no more than the simpler response allows. If a term sets those apart, "+
				"its coefficient of dispersion is no finite estimate, and its error and test mean nothing. The fixed effects hold.", rows)
		}
	}
}
