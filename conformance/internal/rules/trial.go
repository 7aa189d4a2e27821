package rules

import (
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"math/rand/v2"
	"slices"

	"github.com/ranef-project/ranef/conformance/internal/problem"
	"github.com/ranef-project/ranef/conformance/internal/specimen"
	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers"
)

// trial is one rule's run of a case.
type trial struct {
	Case
	ctx context.Context
	// source depends on the seed and the case alone, so a case run by itself draws the same numbers.
	source   *rand.Rand
	response core.Distribution
	// law works in the user's units.
	law *specimen.Specimen
}

func newTrial(ctx context.Context, c Case, seed uint64) (t *trial, err error) {
	name := fmt.Sprint(c.Design.Name, c.Model.Response.Info().Name, c.EStep.Info().Name, c.CMStep.Info().Name)
	t = &trial{Case: c, ctx: ctx, source: numeric.NewRand(seed, int(crc32.ChecksumIEEE([]byte(name))>>1))}
	t.response, err = c.Model.Distribution()
	if err != nil {
		return nil, err
	}
	if c.Model.Classes != nil {
		return t, nil
	}
	t.law, err = specimen.New(c.Model, problem.TermNames(c.Design.Terms), nil)
	if err != nil {
		return nil, err
	}
	t.law.Stopped = ctx.Err
	return t, nil
}

// simulate returns the problem's data, which owe nothing to the family.
func (t *trial) simulate() *problem.Sample {
	effects := t.Design.Effects(t.Design.Groups, t.law.Q, t.source)
	return t.Design.Simulate(t.law.Q, effects, nil, t.response, t.source)
}

// start returns parameters that are plausible for a sample, but not its optimum.
func (t *trial) start(sample *problem.Sample) (core.Parameters, error) {
	law, err := specimen.New(t.Model, sample.Data.Random, sample.Basis)
	if err != nil {
		return core.Parameters{}, err
	}
	fixed, phi := slices.Clone(sample.Fixed), sample.Phi
	numeric.AddMulTVec(fixed[:law.Q], 1, numeric.Transpose(sample.Basis, law.Q, law.Q), specimen.Normals(law.Q, 0.2, t.source))
	theta, mean := law.StartWithMean(t.source.IntN(4), t.source)
	numeric.AddScaled(fixed[:law.Q], 1, mean)
	if len(phi) > 0 {
		phi = problem.Narrowed(phi, 0.25)
	}
	return core.Parameters{Fixed: fixed, Response: t.responseValues(phi), Family: law.Values(theta)}, nil
}

func (t *trial) responseValues(phi []float64) []float64 {
	values := make([]float64, len(t.response.Traits().Names))
	t.response.Values(phi, values)
	return values
}

// begin returns the problem's data at a start.
func (t *trial) begin() (*optimizers.Solution, error) {
	sample := t.simulate()
	start, err := t.start(sample)
	if err != nil {
		return nil, err
	}
	return t.restore(sample.Data, start)
}

func (t *trial) restore(data *core.Data, parameters core.Parameters) (*optimizers.Solution, error) {
	return optimizers.Restore(t.ctx, data, t.Model, parameters, t.plain(1))
}

// plain returns the settings of a run that takes the family's updates as they come.
func (t *trial) plain(cycles int) optimizers.Settings {
	return optimizers.Settings{EStep: t.EStep, CMStep: t.CMStep, Plain: true, MaxIterations: cycles + 1, Threads: 1, Trace: true}
}

// accelerated returns the settings of a run as users get it.
func (t *trial) accelerated(cycles int) optimizers.Settings {
	settings := t.plain(cycles)
	settings.Plain = false
	return settings
}

// climb takes one run. One that finds the likelihood unbounded cannot be judged.
func (t *trial) climb(from *optimizers.Solution, settings optimizers.Settings) (*optimizers.Solution, error) {
	solution, err := from.Climb(t.ctx, settings)
	return solution, skipUnbounded(err)
}

// fit takes a whole fit, from the family's own starts.
func (t *trial) fit(data *core.Data, settings optimizers.Settings) (*optimizers.Solution, error) {
	p, err := optimizers.NewProblem(data)
	if err != nil {
		return nil, err
	}
	solution, err := p.Fit(t.ctx, t.Model, settings)
	return solution, skipUnbounded(err)
}

func skipUnbounded(err error) error {
	if errors.Is(err, optimizers.ErrUnbounded) {
		return Skip("the likelihood is unbounded")
	}
	return err
}
