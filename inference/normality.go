package inference

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/families/normal"
	"github.com/ranef-project/ranef/inference/internal/work"
	"github.com/ranef-project/ranef/optimizers"
)

// Refit fits a family to other data as it was fitted to the first, with every choice made afresh,
// such as that of the number of masses.
type Refit func(ctx context.Context, data *core.Data, settings optimizers.Settings) (*optimizers.Solution, error)

// Normality tests normal effects against another family's fit. Its replicates are drawn from the normal
// model, and refit gives each the family's fit. An average stands by its likeliest member.
//
// The family need not contain the normal law, so the statistic may be negative.
func (t RatioTest) Normality(ctx context.Context, other *optimizers.Solution, refit Refit) (*Verdict, error) {
	if err := CheckNormalityTest(other.Traits()); err != nil {
		return nil, err
	}
	model := other.Model.Under(core.Choice{Family: normal.New()})
	null, err := other.FitBeside(ctx, model)
	if err != nil {
		return nil, err
	}
	ratios, err := t.replicate(ctx, "normality", null, func(ctx context.Context, settings optimizers.Settings) (float64, error) {
		data, err := Simulate(null.InEffect(), null.Parameters, null.Data(), settings.Seed)
		if err != nil {
			return 0, err
		}
		wide, err := refit(ctx, data, settings)
		if err != nil {
			return 0, err
		}
		narrow, err := wide.FitBeside(ctx, model)
		if err != nil || narrow.Status != core.Converged || likeliest(wide).Status != core.Converged {
			return math.NaN(), err
		}
		return 2 * (likeliest(wide).LogLik - narrow.LogLik), nil
	})
	if err != nil {
		return nil, err
	}
	alternative := likeliest(other)
	verdict, err := newVerdict("normality", null, alternative, 2*(alternative.LogLik-null.LogLik), ratios)
	if err == nil && alternative != other {
		verdict.Alternative.Family, verdict.Alternative.Member = other.Model.Family.Info().Name, verdict.Alternative.Family
	}
	return verdict, err
}

// likeliest returns the member of an average with the highest likelihood, and any other solution as it is.
func likeliest(s *optimizers.Solution) *optimizers.Solution {
	if s.Averaged == nil {
		return s
	}
	kept := slices.DeleteFunc(slices.Clone(s.Averaged), func(m optimizers.Member) bool { return m.LeftOut != "" })
	return slices.MaxFunc(kept, func(a, b optimizers.Member) int { return cmp.Compare(a.LogLik, b.LogLik) }).Solution
}

// replicate returns a test's statistic for each replicate, and NaN for one that has no fit. The
// settings that it hands on have the replicate's own seed.
func (t RatioTest) replicate(ctx context.Context, name string, null *optimizers.Solution,
	statistic func(context.Context, optimizers.Settings) (float64, error)) ([]float64, error) {
	replicates := cmp.Or(t.Replicates, 199)
	if err := work.CheckReplicates(replicates); err != nil {
		return nil, err
	}
	ratios := make([]float64, replicates)
	err := work.ForEach(ctx, "test of "+name, len(ratios), t.Settings, func(ctx context.Context, i int) (err error) {
		settings := work.Quiet(t.Settings)
		settings.Seed, settings.Tolerance = numeric.Seed(t.Settings.Seed, work.TestStream, i), max(settings.Tolerance, work.ReplicateTolerance)
		ratios[i], err = statistic(ctx, settings)
		if err != nil {
			ratios[i] = math.NaN()
			_, err = work.Blame(ctx, null, err)
		}
		return err
	})
	return ratios, err
}

// CheckNormalityTest refuses a law to which the test of normality does not apply.
func CheckNormalityTest(law core.Traits) error {
	if law.Gaussian {
		return core.Refuse("the test of normality needs another family to set against the normal one: give one, such as average")
	}
	return nil
}
