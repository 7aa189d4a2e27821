package main

import (
	"context"

	"github.com/ranef-project/ranef/inference"
	"github.com/ranef-project/ranef/specs"
)

// fitChosen fits a spec, and describes only the fit that it chooses.
func fitChosen(ctx context.Context, spec specs.Spec, groupEffects bool) (*specs.Result, error) {
	plan, err := spec.Plan(specs.Env{})
	if err != nil {
		return nil, err
	}
	plan.SkipRivals, plan.SkipGroupEffects = true, !groupEffects
	return plan.Fit(ctx)
}

// fitAndOpen is [fitChosen] for what works from a saved fit.
func fitAndOpen(ctx context.Context, spec specs.Spec, groupEffects bool) (*inference.Saved, error) {
	result, err := fitChosen(ctx, spec, groupEffects)
	if err != nil {
		return nil, err
	}
	return inference.Open(&result.Document, result.Selected, specs.Builtin())
}
