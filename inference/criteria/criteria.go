// Package criteria holds the built-in criteria that choose among fits.
package criteria

import (
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/inference/clusters"
	"github.com/ranef-project/ranef/inference/internal/work"
	"github.com/ranef-project/ranef/optimizers"
)

// All returns the built-in criteria. All are on the scale of −2 log-likelihood.
func All() []core.Criterion {
	return []core.Criterion{aic, bic, bicGroups, icl, crossValidation{}}
}

// penalised is a criterion of the form −2 log-likelihood + penalty.
type penalised struct {
	name, summary string
	penalty       func(*core.Candidate) float64
}

var (
	aic = penalised{"aic", "Akaike's criterion: 2 for each parameter",
		func(c *core.Candidate) float64 { return 2 * float64(c.Parameters) }}
	bic = penalised{"bic", "Schwarz's criterion: the log of the rows for each parameter",
		func(c *core.Candidate) float64 { return math.Log(float64(c.Rows)) * float64(c.Parameters) }}
	bicGroups = penalised{"bic_groups", "Schwarz's criterion: the log of the groups for each parameter",
		func(c *core.Candidate) float64 { return math.Log(float64(c.Groups)) * float64(c.Parameters) }}
	icl = penalised{"icl", "bic_groups plus twice the entropy of the groups' mass probabilities",
		func(c *core.Candidate) float64 { return bicGroups.penalty(c) + 2*c.Entropy() }}
)

func (p penalised) Info() core.Info { return core.Info{Name: p.name, Summary: p.summary} }

func (p penalised) Value(_ context.Context, fit *core.Candidate, _ core.Options) (float64, error) {
	return p.value(fit), nil
}

func (p penalised) value(fit *core.Candidate) float64 { return p.penalty(fit) - 2*fit.LogLik }

type crossValidation struct{}

func (crossValidation) Info() core.Info {
	return core.Info{Name: "cv", Summary: "-2 times the held-out log-likelihood, over folds of groups", Options: []core.Option{
		{Name: "folds", Type: "integer", Summary: "number of folds (default 5, and at most one a group)", Example: 10},
	}}
}

func (crossValidation) Value(ctx context.Context, fit *core.Candidate, options core.Options) (float64, error) {
	chosen := struct{ Folds int }{5}
	if err := options.Decode(&chosen); err != nil {
		return 0, err
	}
	if chosen.Folds < 2 {
		return 0, core.Refuse("cv needs 2 folds or more, not %d", chosen.Folds)
	}
	logLik, err := fit.HeldOut(ctx, chosen.Folds)
	return -2 * logLik, err
}

// Score returns a criterion's value for a solution, or NaN where it has none. The
// settings serve a criterion that refits.
func Score(ctx context.Context, criterion core.Criterion, options core.Options, s *optimizers.Solution, settings optimizers.Settings) (float64, error) {
	var failure error
	fit := candidate(s)
	fit.Entropy = func() (entropy float64) {
		entropy, failure = posteriorEntropy(s)
		return entropy
	}
	fit.HeldOut = func(ctx context.Context, folds int) (float64, error) { return heldOut(ctx, s, folds, settings) }
	value, err := criterion.Value(ctx, fit, options)
	if !numeric.Finite(value) {
		value = math.NaN()
	}
	return value, errors.Join(err, failure)
}

// Usual returns aic, bic and bic_groups, by name.
func Usual(s *optimizers.Solution) map[string]float64 {
	values := map[string]float64{}
	for _, criterion := range []penalised{aic, bic, bicGroups} {
		values[criterion.name] = criterion.value(candidate(s))
	}
	return values
}

func candidate(s *optimizers.Solution) *core.Candidate {
	return &core.Candidate{LogLik: s.LogLik, Parameters: s.Free, Rows: len(s.Data().Y), Groups: len(s.Data().Groups)}
}

func posteriorEntropy(s *optimizers.Solution) (entropy float64, err error) {
	if s.At == nil && s.Model.Classes == nil {
		return 0, nil
	}
	posteriors, err := s.Posteriors()
	if err != nil {
		return 0, err
	}
	for _, probability := range posteriors.Probabilities {
		if probability > 0 {
			entropy -= probability * math.Log(probability)
		}
	}
	return entropy, nil
}

// heldOut returns the total log-likelihood of each fold of groups under a fit to the
// others, or NaN if one of those cannot be made. The folds depend on the seed alone,
// so all models share them. No fit starts from s, which has seen the groups left out.
func heldOut(ctx context.Context, s *optimizers.Solution, folds int, settings optimizers.Settings) (float64, error) {
	data := s.Data()
	if err := clusters.CrossValidation.Check(data); err != nil {
		return 0, err
	}
	all := data.Clusters()
	order := numeric.NewRand(settings.Seed, work.FoldStream).Perm(len(all))
	folds = min(folds, len(order))
	split := func(fold int) (kept, left *core.Data) {
		first, end := fold*len(order)/folds, (fold+1)*len(order)/folds
		kept = data.Select(clusters.GroupsOf(all, slices.Concat(order[:first], order[end:])))
		return kept, data.Select(clusters.GroupsOf(all, order[first:end]))
	}
	// The folds are checked in order and before any fit, so that a refusal is quick and always the same.
	for fold := range folds {
		if ctx.Err() != nil {
			return 0, context.Cause(ctx)
		}
		kept, left := split(fold)
		if term := work.Inestimable(kept); term != "" && term != work.Inestimable(data) {
			return 0, core.Refuse("cv cannot predict the fold that holds group %q: the other groups say nothing of the term %q, as when a level of a factor occurs in that fold alone. "+
				"Merge rare levels, try more folds, or choose another criterion", left.Groups[0], term)
		}
	}
	logLiks, inner := make([]float64, folds), work.Quiet(settings)
	err := work.ForEach(ctx, "cross-validation", folds, settings, func(ctx context.Context, fold int) (err error) {
		kept, left := split(fold)
		logLiks[fold], err = heldOutLogLik(ctx, s.Model, kept, left, inner)
		if work.Unfittable(err) {
			logLiks[fold], err = math.NaN(), nil
		}
		return err
	})
	return floats.Sum(logLiks), err
}

// heldOutLogLik fits a model to some groups, and returns the log-likelihood of others.
func heldOutLogLik(ctx context.Context, model core.Model, kept, left *core.Data, settings optimizers.Settings) (float64, error) {
	problem, err := optimizers.NewProblem(kept)
	if err != nil {
		return 0, err
	}
	fitted, err := problem.Fit(ctx, model, settings)
	if err != nil {
		return 0, err
	}
	model.Masses, model.REML = fitted.Masses, false
	restored, err := optimizers.Restore(ctx, left, model, fitted.Parameters, settings)
	if err != nil {
		return 0, err
	}
	return restored.LogLik, nil
}
