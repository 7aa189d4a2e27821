// Package resample bootstraps a solution, by its groups or from its own model.
package resample

import (
	"cmp"
	"context"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/inference/clusters"
	"github.com/ranef-project/ranef/inference/internal/result"
	"github.com/ranef-project/ranef/inference/internal/work"
	"github.com/ranef-project/ranef/inference/predictive"
	"github.com/ranef-project/ranef/inference/uncertainty"
	"github.com/ranef-project/ranef/optimizers"
)

// The kinds of bootstrap.
const (
	// Auto is the default. It stands for [Groups] wherever [Parametric] would be too narrow.
	Auto = "auto"
	// Parametric draws new effects and responses from the fit.
	Parametric = "parametric"
	// Groups draws whole groups from the data, with replacement: with several terms, those
	// of the outermost factor.
	Groups = "groups"
)

// Bootstrap gives percentile intervals, by refitting a model to new data sets.
type Bootstrap struct {
	Replicates int
	// Kind is [Auto], the default, [Parametric] or [Groups].
	Kind string
	// Level is the coverage of the intervals (0.95).
	Level float64
	// Settings are those of the fit. Replicates run side by side on its threads.
	Settings optimizers.Settings
}

// Replicate is the outcome of one refit. JSON can carry it.
type Replicate struct {
	// Number counts from 0. With the seed, it decides all else.
	Number int         `json:"number"`
	Status core.Status `json:"status"`
	// Kind is [Groups], or empty for [Parametric].
	Kind string `json:"kind,omitempty"`
	// Reason says why there is no fit.
	Reason string `json:"reason,omitempty"`
	// Masses is the number in effect.
	Masses int     `json:"masses,omitempty"`
	LogLik float64 `json:"loglik,omitempty"`
	// Values follows [core.Fit.Estimates], with the masses matched to the fit's. An entry
	// is nil if it is infinite, or if it is the family's and masses were lost.
	Values []*float64 `json:"values,omitempty"`
}

// Run bootstraps a solution, and adds the outcome to its description.
func (b Bootstrap) Run(ctx context.Context, s *optimizers.Solution, fit *core.Fit) error {
	replicates, err := b.Compute(ctx, s, 0, b.Replicates)
	if err != nil {
		return err
	}
	return b.Summarise(fit, replicates)
}

// Compute returns the replicates numbered from first up to end. They are the same
// however the work is split among calls, threads and machines with the same kernel.
func (b Bootstrap) Compute(ctx context.Context, s *optimizers.Solution, first, end int) ([]Replicate, error) {
	if err := b.check(); err != nil {
		return nil, err
	}
	if first < 0 || first > end || end > b.Replicates {
		return nil, core.Refuse("replicates %d up to %d are not among the %d of the bootstrap", first, end, b.Replicates)
	}
	var err error
	b.Kind, err = b.KindFor(s)
	if err != nil {
		return nil, err
	}
	if b.Kind == Groups {
		if err := clusters.GroupsBootstrap.Check(s.Data()); err != nil {
			return nil, err
		}
	}
	if s.Weighting != nil {
		if _, err := s.Model.Weighing(); err != nil {
			return nil, err
		}
	}
	matcher, err := newMatcher(s)
	if err != nil {
		return nil, err
	}
	b.Settings.Threads = s.SideBySide(b.Settings.Threads)
	replicates := make([]Replicate, end-first)
	err = work.ForEach(ctx, "bootstrap", len(replicates), b.Settings, func(ctx context.Context, i int) (err error) {
		replicates[i], err = b.replicate(ctx, s, matcher, first+i)
		if b.Kind == Groups {
			replicates[i].Kind = Groups
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	return replicates, nil
}

// KindFor settles the kind for a solution. Data that are drawn from a fit take its law and its
// response as true. That is too sure for any law that was itself chosen by the data, and for
// the normal one where the effects have heavy tails or the rows are overdispersed.
func (b Bootstrap) KindFor(s *optimizers.Solution) (string, error) {
	switch {
	case b.Kind == Parametric || b.Kind == Groups:
		return b.Kind, nil
	case clusters.GroupsBootstrap.Check(s.Data()) != nil:
		return Parametric, nil
	case !s.Traits().Gaussian || s.Weighting != nil:
		return Groups, nil
	}
	strained, err := uncertainty.StrainsModel(s)
	if strained {
		return Groups, err
	}
	return Parametric, err
}

func (b Bootstrap) check() error {
	if kinds := []string{Auto, Parametric, Groups}; b.Kind != "" && !slices.Contains(kinds, b.Kind) {
		return core.Refuse("unknown kind of bootstrap %q: %s", b.Kind, core.Suggest(b.Kind, kinds))
	}
	_, err := result.CheckLevel(b.Level)
	return cmp.Or(err, work.CheckReplicates(b.Replicates))
}

// A replicate starts from the fit, so a share of the search's effort is enough to
// find its own optimum. That is further away for resampled groups.
const (
	parametricEffort = 0.2
	groupsEffort     = 0.3
)

func (b Bootstrap) replicate(ctx context.Context, s *optimizers.Solution, matcher *matcher, number int) (Replicate, error) {
	seed := numeric.Seed(b.Settings.Seed, work.BootstrapStream, number)
	data, err := b.draw(s, seed)
	if err != nil {
		return Replicate{}, err
	}
	effort := parametricEffort
	if b.Kind == Groups {
		effort = groupsEffort
		if term := work.Inestimable(data.Pairs()); term != "" {
			return Replicate{Number: number, Status: work.Failed, Reason: "the groups drawn do not determine " + term}, nil
		}
	}
	settings := work.Quiet(b.Settings.WithDefaults())
	settings.Seed, settings.Effort, settings.Tolerance = seed, settings.Effort*effort, max(settings.Tolerance, work.ReplicateTolerance)
	settings.Brief = true
	refit, err := s.Refit(ctx, data, settings)
	if err != nil {
		status, fatal := work.Blame(ctx, s, err)
		return Replicate{Number: number, Status: status, Reason: err.Error()}, fatal
	}
	r := Replicate{Number: number, Status: refit.Status, Masses: refit.Masses, LogLik: refit.LogLik}
	if refit.Weighting != nil {
		r.LogLik = 0
	}
	r.Values, err = matcher.values(refit)
	return r, err
}

func (b Bootstrap) draw(s *optimizers.Solution, seed uint64) (*core.Data, error) {
	if b.Kind != Groups {
		return predictive.Simulate(s.InEffect(), s.Parameters, s.Data(), seed)
	}
	random, all := numeric.NewRand(seed, 0), s.Data().Clusters()
	drawn := make([]int, len(all))
	for i := range drawn {
		drawn[i] = random.IntN(len(drawn))
	}
	slices.Sort(drawn)
	return s.Data().Select(clusters.GroupsOf(all, drawn)), nil
}
