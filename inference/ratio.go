package inference

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/inference/internal/work"
	"github.com/ranef-project/ranef/optimizers"
)

// RatioTest compares a fit with a wider model by their likelihood ratio. The ratio is
// not χ² here, so its law comes from replicates that are searched as hard as the data.
type RatioTest struct {
	// Replicates is their number (199).
	Replicates int
	// Settings are those of the fit. Replicates run side by side on its threads.
	Settings optimizers.Settings
}

// Verdict is the outcome of a [RatioTest].
type Verdict struct {
	// Test is "masses", "symmetry" or "normality".
	Test        string     `json:"test"`
	Null        Hypothesis `json:"null"`
	Alternative Hypothesis `json:"alternative"`
	// Statistic is twice the gain in log-likelihood.
	Statistic float64 `json:"statistic"`
	// P is the share of the replicates, with the data as one more, whose statistic is at
	// least as large. MonteCarloSE is the standard error that their number leaves in it.
	P            float64 `json:"p_value"`
	MonteCarloSE float64 `json:"mc_se"`
	// Replicates counts them all, and Failed those that did not converge and are left out.
	Replicates int `json:"replicates"`
	Failed     int `json:"failed"`
}

// Hypothesis is one of the two fits of a test.
type Hypothesis struct {
	Family string `json:"family"`
	// Member is the one that stands for an average: the likeliest.
	Member     string      `json:"member,omitempty"`
	Masses     int         `json:"masses"`
	LogLik     float64     `json:"loglik"`
	Parameters int         `json:"parameters"`
	Status     core.Status `json:"status"`
}

// CheckMassesTest refuses a model whose family has no masses. Users should not need it.
func CheckMassesTest(model core.Model) error {
	if !model.Family.Info().Masses {
		return core.Refuse("family %s has no masses to test: use one that has, such as msnpml", model.Family.Info().Name)
	}
	return nil
}

// CheckSymmetryTest refuses a model whose errors are not symmetric. Users should not need it.
func CheckSymmetryTest(model core.Model) error {
	if model.Classes != nil {
		return core.Refuse("latent classes have no symmetry to test: leave out classes")
	}
	response, err := model.Distribution()
	if err != nil {
		return err
	}
	if model.Wrapper != nil {
		return core.Refuse("the test of symmetry reflects each group's rows about their mean, which %s does not allow: compare the criteria of msnpml and npml instead", model.Wrapper)
	}
	if traits := response.Traits(); !traits.Location || traits.Skewed {
		return core.Refuse("the test of symmetry needs symmetric errors, which response %s has not: compare the criteria of msnpml and npml instead", model.Response.Info().Name)
	}
	return nil
}

// Masses tests a fit with g masses against g+1. Its replicates are drawn from the fit.
func (t RatioTest) Masses(ctx context.Context, null *optimizers.Solution) (*Verdict, error) {
	if err := CheckMassesTest(null.Model); err != nil {
		return nil, err
	}
	wider := null.Model
	wider.Masses++
	return t.run(ctx, "masses", null, wider, func(_ *optimizers.Solution, seed uint64) (*core.Data, error) {
		return Simulate(null.InEffect(), null.Parameters, null.Data(), seed)
	})
}

// Symmetry tests that the random effects are symmetric about zero. It compares a fit
// whose points come in mirrored pairs with as many points of a family that leaves them
// free. Each replicate flips, at random, the signs of whole groups' residuals about
// the free fit's Xβ. So the test does not take the number of masses as true.
func (t RatioTest) Symmetry(ctx context.Context, null *optimizers.Solution, free core.Family) (*Verdict, error) {
	if err := CheckSymmetryTest(null.Model); err != nil {
		return nil, err
	}
	terms := null.Data().Random
	law, err := null.Model.Law(terms, nil)
	if err != nil {
		return nil, err
	}
	if !mirrored(law.Traits(), len(terms)) {
		return nil, core.Refuse("the test of symmetry needs point masses in mirrored pairs and no other symmetry, which family %s has not", null.Model.Family.Info().Name)
	}
	wider := null.Model.Under(core.Choice{Family: free, Masses: law.Traits().Points})
	law, err = wider.Law(terms, nil)
	if err != nil {
		return nil, err
	}
	if traits := law.Traits(); traits.Points != wider.Masses || len(traits.Symmetries) > 0 {
		return nil, core.Refuse("the test of symmetry needs an alternative of free point masses, which family %s has not", free.Info().Name)
	}
	return t.run(ctx, "symmetry", null, wider, flipSigns)
}

// mirrored says that a law has point masses, and that b → −b is its one symmetry.
func mirrored(traits core.Traits, q int) bool {
	identity := numeric.Identity(q)
	mirror := floats.ScaleTo(make([]float64, q*q), -1, identity)
	isMirror := func(a []float64) bool { return floats.EqualApprox(a, mirror, 1e-9) }
	isOther := func(a []float64) bool { return !isMirror(a) && !floats.EqualApprox(a, identity, 1e-9) }
	return traits.Points > 0 && slices.ContainsFunc(traits.Symmetries, isMirror) && !slices.ContainsFunc(traits.Symmetries, isOther)
}

func flipSigns(free *optimizers.Solution, seed uint64) (*core.Data, error) {
	data, random := *free.Data(), numeric.NewRand(seed, 0)
	data.Y = slices.Clone(data.Y)
	for j := range data.Groups {
		if random.IntN(2) == 0 {
			continue
		}
		for i := data.Start[j]; i < data.Start[j+1]; i++ {
			data.Y[i] = 2*data.FixedPart(i, free.Parameters.Fixed) - data.Y[i]
		}
	}
	return &data, nil
}

// run makes a test whose replicates come from draw, which is given the wider fit.
func (t RatioTest) run(ctx context.Context, name string, null *optimizers.Solution, wider core.Model,
	draw func(alternative *optimizers.Solution, seed uint64) (*core.Data, error)) (*Verdict, error) {
	if err := work.CheckReplicates(cmp.Or(t.Replicates, 1)); err != nil {
		return nil, err
	}
	null, alternative, err := fitPair(ctx, null.Data(), null.Model, wider, t.Settings, null)
	if err != nil {
		return nil, err
	}
	ratios, err := t.replicate(ctx, name, null, func(ctx context.Context, settings optimizers.Settings) (float64, error) {
		data, err := draw(alternative, settings.Seed)
		if err != nil {
			return 0, err
		}
		small, large, err := fitPair(ctx, data, null.Model, wider, settings)
		if err != nil || small.Status != core.Converged || large.Status != core.Converged {
			return math.NaN(), err
		}
		return ratio(small, large), nil
	})
	if err != nil {
		return nil, err
	}
	return newVerdict(name, null, alternative, ratio(null, alternative), ratios)
}

// fitPair fits a model, and then a wider one from it.
func fitPair(ctx context.Context, data *core.Data, narrow, wide core.Model, settings optimizers.Settings, earlier ...*optimizers.Solution) (small, large *optimizers.Solution, err error) {
	problem, err := optimizers.NewProblem(data)
	if err != nil {
		return nil, nil, err
	}
	small, err = problem.Fit(ctx, narrow, settings, earlier...)
	if err != nil {
		return nil, nil, err
	}
	large, err = problem.Fit(ctx, wide, settings, small)
	return small, large, err
}

func ratio(small, large *optimizers.Solution) float64 { return max(2*(large.LogLik-small.LogLik), 0) }

func newVerdict(name string, null, alternative *optimizers.Solution, statistic float64, ratios []float64) (*Verdict, error) {
	// tie is the difference that convergence alone can make to a statistic.
	const tie = 1e-3
	v := &Verdict{Test: name, Null: hypothesis(null), Alternative: hypothesis(alternative), Statistic: statistic, Replicates: len(ratios)}
	v.Failed = floats.Count(math.IsNaN, ratios)
	if v.Failed == v.Replicates {
		return nil, fmt.Errorf("none of the %d replicates of the test of %s converged: try fewer %s", v.Replicates, name, null.Model.Counted())
	}
	kept := float64(v.Replicates - v.Failed)
	v.P = float64(1+floats.Count(func(r float64) bool { return r >= v.Statistic-tie }, ratios)) / (1 + kept)
	v.MonteCarloSE = math.Sqrt(v.P * (1 - v.P) / kept)
	return v, nil
}

func hypothesis(s *optimizers.Solution) Hypothesis {
	return Hypothesis{Family: s.Model.Family.Info().Name, Masses: s.Model.Masses, LogLik: s.LogLik, Parameters: s.Free, Status: s.Status}
}
