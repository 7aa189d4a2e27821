package inference

import (
	"context"
	"fmt"
	"math"
	"reflect"
	"slices"
	"sync"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers"
)

// tooSure is the share of the normal model's error below which a fit is warned about.
const tooSure = 0.5

// Yardstick holds the errors that the fixed effects have under normal random effects,
// against which those of point masses are judged. It computes them when they are
// first needed, serves the fits to one data set, and is safe for concurrent use.
type Yardstick struct {
	settings optimizers.Settings
	known    []*optimizers.Solution

	lock sync.Mutex
	// errors holds them by response. An entry is nil if the normal model has no fit.
	errors map[string][]float64
}

// NewYardstick returns a yardstick that uses a normal model among the known
// solutions, or else fits the Gaussian family of the settings' registry.
func NewYardstick(settings optimizers.Settings, known ...*optimizers.Solution) *Yardstick {
	// Three digits of an error are plenty, so one quadrature node and a loose tolerance do.
	own := optimizers.Settings{Registry: settings.Registry, Threads: settings.Threads, Portable: settings.Portable, Seed: settings.Seed, Nodes: 1, Tolerance: 1e-8, MaxIterations: 200}
	return &Yardstick{settings: own.WithDefaults(), known: known, errors: map[string][]float64{}}
}

// check warns of the fixed effect whose error is furthest below the normal model's.
func (y *Yardstick) check(ctx context.Context, fit *core.Fit, s *optimizers.Solution) error {
	if y == nil || s.At == nil || fit.Errors == "" {
		return nil
	}
	normal, err := y.errorsFor(ctx, s)
	worst, share := -1, tooSure
	for i, theirs := range normal {
		if se := fit.Estimates[i].SE; se != nil && *se < share*theirs {
			worst, share = i, *se/theirs
		}
	}
	if worst >= 0 {
		warn(fit, "The standard error of %s is %.3g, where normal random effects give %.3g, so it may be too sure: it takes the masses as true and ignores rival optima. "+
			"Check it by a bootstrap of groups: bootstrap: {replicates: 1000, kind: groups}.", fit.Estimates[worst].Term, *fit.Estimates[worst].SE, normal[worst])
	}
	return err
}

func (y *Yardstick) errorsFor(ctx context.Context, s *optimizers.Solution) ([]float64, error) {
	model, found := y.normalModel(s)
	if !found {
		return nil, nil
	}
	y.lock.Lock()
	defer y.lock.Unlock()
	key := fmt.Sprint(model.Response.Info().Name, model.ResponseOptions)
	if _, done := y.errors[key]; !done {
		// A normal model that cannot be fitted is no fault of the fit being described.
		errors, _ := y.measure(ctx, model, s.Data())
		if ctx.Err() != nil {
			return nil, context.Cause(ctx)
		}
		y.errors[key] = errors
	}
	return y.errors[key], nil
}

// normalModel gives a solution's model normal effects, and normal errors if it has errors.
func (y *Yardstick) normalModel(s *optimizers.Solution) (core.Model, bool) {
	model := core.Model{Response: s.Model.Response, ResponseOptions: s.Model.ResponseOptions}
	if traits := s.ResponseTraits(); traits.Location && !traits.Gaussian {
		for _, response := range y.settings.Registry.Responses.All() {
			if bound, err := (core.Model{Response: response}).Distribution(); err == nil && bound.Traits().Gaussian {
				model.Response, model.ResponseOptions = response, nil
				break
			}
		}
	}
	for _, model.Family = range y.settings.Registry.Families.All() {
		if law, err := model.Law(s.Data().Random, nil); err == nil && law.Traits().Gaussian {
			return model, true
		}
	}
	return model, false
}

func (y *Yardstick) measure(ctx context.Context, model core.Model, data *core.Data) ([]float64, error) {
	for _, s := range y.known {
		if s.Traits().Gaussian && s.Model.Response.Info().Name == model.Response.Info().Name && reflect.DeepEqual(s.Model.ResponseOptions, model.ResponseOptions) {
			return fixedErrors(s, 1)
		}
	}
	// A sample of large data does, since errors fall with the root of the groups.
	const mostRows, fewestGroups = 20_000, 100
	groups, sample := len(data.Groups), data
	if size := max(fewestGroups, mostRows*groups/len(data.Y)); size < groups {
		sample = data.Select(slices.Sorted(slices.Values(numeric.NewRand(y.settings.Seed, sampleStream).Perm(groups)[:size])))
	}
	problem, err := optimizers.NewProblem(sample)
	if err != nil {
		return nil, err
	}
	s, err := problem.Fit(ctx, model, y.settings)
	if err != nil {
		return nil, err
	}
	return fixedErrors(s, math.Sqrt(float64(len(sample.Groups))/float64(groups)))
}

// fixedErrors returns the fixed effects' errors times a factor, with NaN where there is none.
func fixedErrors(s *optimizers.Solution, factor float64) (errors []float64, err error) {
	surface, err := s.Surface()
	if err != nil {
		return nil, err
	}
	_, fixed := precisions(s, surface, Observed)
	for _, slope := range slopes(surface, layoutOf(s))[:len(s.Data().Fixed)] {
		errors = append(errors, factor*fixed.standardError(slope.gradient))
	}
	return errors, nil
}
