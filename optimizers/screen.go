package optimizers

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/families/normal"
	"github.com/ranef-project/ranef/families/responses"
	"github.com/ranef-project/ranef/optimizers/internal/distance"
)

const (
	// coreShare is the share of the groups that the robust start rests on, unless the objective
	// trusts fewer. With half, a variance in few groups falls too far to recover.
	coreShare = 0.75
	// soundShare is the share of sound groups that the robust start takes back.
	soundShare = 0.999
)

// Screen is the robust start of an objective: the model with normal effects, fitted to the groups
// that lie near it. It is found as Rousseeuw and Van Driessen (2006) find a trimmed regression, by
// fitting the nearest groups again and again. It is safe for concurrent use.
//
// An objective is climbed from there and never searched as a whole, since a flexible family
// would reach its highest value by giving the wild groups a mass of their own.
type Screen struct {
	problem *Problem
	// model has the objective, and weighing its mathematics.
	model    core.Model
	weighing core.Weighing
	start    *trial
}

// trial is the normal model's fit to some groups, and how every group lies to it.
type trial struct {
	kept      []bool
	logLiks   []float64
	distances *distance.Distances
}

// Screen finds the robust start of a model that has an objective. It does not depend on the family.
func (p *Problem) Screen(ctx context.Context, model core.Model, settings Settings) (*Screen, error) {
	weighing, err := model.Weighing()
	if err != nil {
		return nil, err
	}
	model = model.Under(core.Choice{Family: normal.New()})
	settings = Settings{Registry: settings.Registry, Seed: settings.Seed, Threads: settings.Threads, Portable: settings.Portable, Nodes: settings.Nodes}
	b, err := p.bind(ctx, model, settings)
	if err != nil {
		return nil, err
	}
	s := screening{problem: p, model: b.model.Model, rows: b.model.Frame.Data, settings: settings}
	start, err := s.run(ctx, b.model.Distribution.Traits(), min(coreShare, weighing.Centre))
	if err != nil {
		return nil, err
	}
	return &Screen{problem: p, model: model, weighing: weighing, start: start}, nil
}

// KeptByAll returns the groups that each of some starts on one problem keeps.
func KeptByAll(screens ...*Screen) *core.Data {
	kept := slices.Clone(screens[0].start.kept)
	for _, screen := range screens[1:] {
		for j := range kept {
			kept[j] = kept[j] && screen.start.kept[j]
		}
	}
	return screens[0].problem.selected(kept)
}

// screening is the work of finding a robust start. Its model has normal effects.
type screening struct {
	problem *Problem
	model   core.Model
	// rows is the data in working coordinates.
	rows     *core.Data
	settings Settings
}

// run finds the start, which rests on at least that share of the groups.
func (s screening) run(ctx context.Context, response core.ResponseTraits, share float64) (*trial, error) {
	if response.Location && !response.Gaussian && s.model.Wrapper == nil {
		// Normal errors find the wild groups at a hundredth of the cost. Heavier tails then take some back.
		quick := s
		quick.model.Response, quick.model.ResponseOptions = responses.Normal(), nil
		start, err := quick.search(ctx, share)
		if err == nil {
			start, err = s.fit(ctx, start.kept)
		}
		if err != nil {
			return nil, err
		}
		return s.takeBack(ctx, start)
	}
	return s.search(ctx, share)
}

// search starts from the fit to all the groups.
func (s screening) search(ctx context.Context, share float64) (*trial, error) {
	start, err := s.fit(ctx, slices.Repeat([]bool{true}, len(s.problem.data.Groups)))
	if err != nil {
		return nil, err
	}
	start, err = s.concentrate(ctx, start, share)
	if err != nil {
		return nil, err
	}
	start, err = s.tryWithoutLevers(ctx, start, share)
	if err != nil {
		return nil, err
	}
	return s.takeBack(ctx, start)
}

// fit fits the model by its likelihood to some groups.
func (s screening) fit(ctx context.Context, kept []bool) (*trial, error) {
	data := s.problem.selected(kept)
	problem, err := NewProblem(data)
	if err != nil {
		return nil, err
	}
	fitted, err := problem.Fit(ctx, s.model.ByLikelihood(), s.settings)
	if err != nil {
		return nil, err
	}
	t := &trial{kept: kept}
	t.logLiks, t.distances, err = s.measure(ctx, fitted.Parameters)
	if err != nil {
		return nil, err
	}
	t.distances.AllowForFew(len(data.Groups))
	return t, nil
}

// measure returns every group's log-likelihood and distances.
func (s screening) measure(ctx context.Context, p core.Parameters) ([]float64, *distance.Distances, error) {
	data := s.problem.data.Data
	posteriors, err := s.problem.posteriorsAt(ctx, s.model, p, s.settings)
	if err != nil {
		return nil, nil, err
	}
	distances := distance.New(data, p.Covariance, posteriors)
	response, err := s.model.Distribution()
	if err != nil {
		return nil, nil, err
	}
	if !response.Traits().Gaussian {
		phi := make([]float64, response.Traits().Parameters)
		if err := response.Restore(p.Response, phi); err != nil {
			return nil, nil, err
		}
		distances.SetRowsByResiduals(response, phi, p.Fixed, posteriors.Mean)
		return posteriors.LogLik, distances, nil
	}
	// Under any covariance ℓ = constant − d²/2, so twice the residuals take 3d²/2 from it.
	doubled := *data
	doubled.Y = make([]float64, len(data.Y))
	for i, y := range data.Y {
		doubled.Y[i] = 2*y - data.FixedPart(i, p.Fixed)
	}
	restored, err := Restore(ctx, &doubled, s.model, p, s.settings)
	if err != nil {
		return nil, nil, err
	}
	further, err := restored.Posteriors()
	if err != nil {
		return nil, nil, err
	}
	floats.Scale(2.0/3, floats.SubTo(distances.Rows, posteriors.LogLik, further.LogLik))
	return posteriors.LogLik, distances, nil
}

// step fits the groups that a rule picks from the last fit, until they stay the same. Groups that
// cannot be fitted alone, such as those without an event, end it too.
func (s screening) step(ctx context.Context, last *trial, mostSteps int, pick func(*trial) []bool) (*trial, error) {
	for range mostSteps {
		kept := pick(last)
		if slices.Equal(kept, last.kept) {
			break
		}
		next, err := s.fit(ctx, kept)
		if unfittable(err) {
			break
		}
		if err != nil {
			return nil, err
		}
		last = next
	}
	return last, nil
}

func unfittable(err error) bool {
	return errors.Is(err, core.ErrRefused) || errors.Is(err, ErrUnbounded)
}

// concentrate fits the nearest share of the groups.
func (s screening) concentrate(ctx context.Context, from *trial, share float64) (*trial, error) {
	// Wild groups leave in the first step or two. Later steps only exchange sound ones.
	const steps = 3
	return s.step(ctx, from, steps, func(t *trial) []bool { return least(t.distances.Deviates(), share) })
}

// takeBack fits every group that is not outlying. That restores the variances, which
// concentration has shrunk.
func (s screening) takeBack(ctx context.Context, from *trial) (*trial, error) {
	// Each step takes back most of the sound groups that are left, so few are ever needed.
	const mostSteps = 10
	return s.step(ctx, from, mostSteps, func(t *trial) []bool {
		kept := make([]bool, len(t.kept))
		for j, excess := range t.distances.Excess(soundShare) {
			kept[j] = excess <= 0
		}
		return kept
	})
}

// tryWithoutLevers starts again without the groups whose covariates lie far out. If those are
// wild they pull a fit to themselves, and so seem near it. It returns the better of the two ends.
func (s screening) tryWithoutLevers(ctx context.Context, best *trial, share float64) (*trial, error) {
	// This multiple of the mean leverage is the usual mark of a high one.
	const high = 3
	// Working columns are orthonormal, so a row's leverage is in proportion to its squared length.
	rows, p := s.rows, len(s.problem.data.Fixed)
	leverages := make([]float64, len(rows.Groups))
	for j := range leverages {
		x := rows.X[rows.Start[j]*p : rows.Start[j+1]*p]
		leverages[j] = numeric.Dot(x, x) / float64(rows.Start[j+1]-rows.Start[j])
	}
	if slices.Max(leverages) <= high*floats.Sum(leverages)/float64(len(leverages)) {
		return best, nil
	}
	rival, err := s.step(ctx, best, 1, func(*trial) []bool { return least(leverages, share) })
	if err != nil || rival == best {
		return best, err
	}
	rival, err = s.concentrate(ctx, rival, share)
	if err != nil {
		return nil, err
	}
	centres := best.centres(share)
	if trimmedSum(rival.logLiks, centres, share) > trimmedSum(best.logLiks, centres, share) {
		return rival, nil
	}
	return best, nil
}

// centres returns each group's log-likelihood, were its distance that which a share of sound groups keep within.
func (t *trial) centres(share float64) []float64 {
	centres := slices.Clone(t.logLiks)
	for j, excess := range t.distances.Excess(share) {
		centres[j] += excess / 2
		if !numeric.Finite(centres[j]) {
			centres[j] = math.MaxFloat32 // The group has no likelihood, and stays out.
		}
	}
	return centres
}

// trimmedSum adds up the largest share of the centred log-likelihoods.
func trimmedSum(logLiks, centres []float64, share float64) (sum float64) {
	shortfalls := floats.SubTo(make([]float64, len(centres)), centres, logLiks)
	for j, kept := range least(shortfalls, share) {
		if kept {
			sum -= shortfalls[j]
		}
	}
	return sum
}

// least marks the least share of some values, and any that tie with those.
func least(values []float64, share float64) []bool {
	// Groups with the same rows differ by rounding, which must not part them.
	const tie = 1e-9
	sorted := slices.SortedFunc(slices.Values(values), cmp.Compare)
	limit := sorted[int(math.Ceil(share*float64(len(values))))-1]
	marks := make([]bool, len(values))
	for j, value := range values {
		marks[j] = value <= limit+tie*(1+math.Abs(limit))
	}
	return marks
}

// selected returns the marked groups.
func (p *Problem) selected(marks []bool) *core.Data {
	var groups []int
	for j, marked := range marks {
		if marked {
			groups = append(groups, j)
		}
	}
	if len(groups) == len(marks) {
		return p.data.Data
	}
	return p.data.Select(groups)
}

func (p *Problem) posteriorsAt(ctx context.Context, model core.Model, parameters core.Parameters, settings Settings) (*core.Posteriors, error) {
	restored, err := p.restore(ctx, model, parameters, settings)
	if err != nil {
		return nil, err
	}
	return restored.Posteriors()
}
