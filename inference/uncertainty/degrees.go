package uncertainty

import (
	"context"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/inference/internal/delta"
	"github.com/ranef-project/ranef/inference/internal/kenward"
)

// CheckDF refuses a model whose method for degrees of freedom does not go with it, or with a kind of errors.
func CheckDF(model core.Model, kind Kind) error {
	if model.DF == "" {
		return nil
	}
	response, err := model.Distribution()
	switch {
	case err != nil:
		return err
	case model.DF != core.KenwardRoger:
		return core.Refuse("unknown df %q: use satterthwaite or kenward-roger", model.DF)
	case !response.Traits().Gaussian:
		return core.Refuse("df: kenward-roger serves only a plain normal response: leave df out, and the default errors allow for few groups")
	case model.Structure.Known():
		return core.Refuse("df: kenward-roger does not serve known variances: leave df out, and the default errors are Knapp and Hartung's")
	case kind == Sandwich || kind == NoErrors:
		return core.Refuse("df: kenward-roger has standard errors of its own, so it does not go with se: %s: leave out one of the two", kind)
	}
	return nil
}

// errNotRestricted is the refusal of errors that rest on no normal model by REML.
var errNotRestricted = core.Refuse("df: kenward-roger needs the model with normal effects by REML: " +
	"use se: auto, which anchors any fit to that, or the family normal with reml: true. If you have, that model has no fit to these data")

// addDF gives the fixed effects of a model with normal effects and errors their degrees of freedom.
func (f *FixedEffects) addDF(ctx context.Context, e *delta.Expansion) error {
	if e.Solution.Model.DF != core.KenwardRoger || !e.Solution.Model.REML {
		degrees, err := delta.NewSatterthwaite(ctx, e)
		if err == nil {
			f.df = degrees.DF
		}
		return err
	}
	adjustment, err := kenward.New(ctx, e)
	if err == nil {
		f.Covariance, f.df, f.joint = adjustment.Covariance, adjustment.DF, adjustment.Test
	}
	return err
}

// Joint serves the F test that some independent contrasts are all zero, where the fit has a method
// of its own for that: the denominator's degrees of freedom, and a factor for the statistic.
func (f *FixedEffects) Joint(contrasts [][]float64) (df, scale float64, ok bool) {
	if f.joint == nil {
		return 0, 0, false
	}
	df, scale = f.joint(contrasts)
	return df, scale, true
}
