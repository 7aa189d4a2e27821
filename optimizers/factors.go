package optimizers

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"

	"go.uber.org/zap"
	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/within"
	"github.com/ranef-project/ranef/optimizers/internal/blocked"
	"github.com/ranef-project/ranef/optimizers/internal/crossed"
	"github.com/ranef-project/ranef/optimizers/internal/frame"
	"github.com/ranef-project/ranef/optimizers/internal/separation"
)

// factorsEngine is the [engine] for normal effects on several random terms, nested or
// crossed. It takes the problem to working coordinates, has package crossed climb there,
// and takes the result back.
type factorsEngine struct {
	*binding
	// terms lists all the random terms, and frames gives each its working coordinates.
	// The first frame also holds those of the fixed effects and the response.
	terms  []core.Term
	frames []*frame.Frame
	// working is the model in those coordinates.
	working crossed.Model
	// precisions holds σ² over each row's variance, or is nil where that is 1 for all.
	// meanWeight has been divided out of them, so that the working σ² is of unit size.
	precisions []float64
	meanWeight float64
}

func newFactorsEngine(ctx context.Context, b *binding) (*factorsEngine, error) {
	data := b.problem.data
	first, err := b.problem.frame(ctx, b.response.Traits().Location)
	if err != nil {
		return nil, err
	}
	e := &factorsEngine{binding: b, terms: data.Terms(), frames: []*frame.Frame{first}, meanWeight: 1}
	for _, term := range data.Further {
		own, err := frameOfTerm(ctx, data, term)
		if err != nil {
			return nil, err
		}
		if err := own.ScaleEffects(first.Scale); err != nil {
			return nil, err
		}
		e.frames = append(e.frames, own)
	}
	var terms []blocked.Term
	for t, term := range e.terms {
		terms = append(terms, blocked.Term{Width: len(term.Random), Levels: len(term.Levels), Level: term.Level, Z: e.frames[t].Data.Z})
	}
	e.working = crossed.Model{
		Layout: blocked.NewLayout(terms), Y: first.Data.Y, Trials: data.Trials, Offset: first.Data.Offset,
		X: first.Data.X, Fixed: len(data.Fixed), Response: b.response, REML: b.model.REML,
		Threads: b.settings.Threads, Portable: b.settings.Portable,
	}
	if err := e.weigh(); err != nil {
		return nil, err
	}
	var names []string
	for _, t := range e.working.Layout.Crossed {
		names = append(names, fmt.Sprintf("%s (%d levels)", e.terms[t].Factor, len(e.terms[t].Levels)))
	}
	return e, checkMemory(e.working.Layout, strings.Join(names, " and "))
}

// weigh gives the working model the rows' weights and known variances.
func (e *factorsEngine) weigh() (err error) {
	data, structure := e.problem.data, e.model.Structure
	if err := within.CheckColumns(structure, data.Columns); err != nil {
		return err
	}
	e.precisions, err = within.Precisions(structure, nil, data)
	if err != nil || e.precisions == nil {
		return err
	}
	e.meanWeight = floats.Sum(e.precisions) / float64(len(e.precisions))
	e.working.Weights = floats.ScaleTo(make([]float64, len(e.precisions)), 1/e.meanWeight, e.precisions)
	if structure.Known() {
		scale := e.frames[0].Scale
		e.working.KnownVariance = 1 / (e.meanWeight * scale * scale)
	}
	return nil
}

// frameOfTerm returns the working coordinates of a further term's effects.
func frameOfTerm(ctx context.Context, data *core.Data, term core.Term) (*frame.Frame, error) {
	if len(term.Random) > 1 || slices.ContainsFunc(term.Z, func(z float64) bool { return z != 1 }) {
		return frame.New(ctx, &core.Data{Y: data.Y, Z: term.Z, Random: term.Random}, false)
	}
	// An intercept is in working coordinates as it stands, so one row is enough to frame it.
	own, err := frame.New(ctx, &core.Data{Y: data.Y[:1], Z: term.Z[:1], Random: term.Random}, false)
	if err != nil {
		return nil, err
	}
	own.Data.Z = term.Z
	return own, nil
}

// checkMemory refuses a design whose dense blocks, of the named levels, cannot be held.
func checkMemory(layout *blocked.Layout, levels string) error {
	// Any machine has this much, and the limits take some system calls to find.
	const modest = 32 << 20
	columns, bytes := layout.DenseSize()
	if bytes < modest {
		return nil
	}
	limit := crossed.MemoryLimit()
	if bytes <= limit {
		return nil
	}
	return core.Refuse("the crossed effects of %s form a dense block of %d × %[2]d numbers. That needs %s, and there is room for %s: "+
		"use fewer levels or slopes there, a subset of the rows, or a machine with more memory",
		levels, columns, crossed.Bytes(bytes), crossed.Bytes(limit))
}

func (e *factorsEngine) checkIdentified(ctx context.Context) error {
	data, response := e.problem.data, e.response.Traits()
	binary, known := isSingleChoice(data, response), e.model.Structure.Known()
	for _, term := range e.terms {
		longest, q := slices.Max(term.Sizes()), len(term.Random)
		switch {
		case len(term.Levels) < 2:
			return core.Refuse("%s has only one level (%q), so its random effects cannot be told from fixed ones: leave its term out", term.Factor, term.Levels[0])
		case known:
			// Given variances need no telling apart from the effects.
		case longest == 1 && (binary || !response.Discrete):
			return core.Refuse("every level of %s has only one row, so its effects cannot be told from the rows' own variation. "+
				"That is possible only for counts: leave its term out", term.Factor)
		case longest <= q && response.Location:
			return core.Refuse("no level of %s has more rows than its %d random terms, so their covariance cannot be identified apart from the error variance: use fewer random terms", term.Factor, q)
		}
	}
	if e.frames[0].Exact && !known {
		return errExactFit
	}
	return separation.Check(ctx, data, response)
}

// fit needs no earlier fit: it tries the rival peaks itself.
func (e *factorsEngine) fit(ctx context.Context, _ []*Solution) (*Solution, error) {
	return e.climbFrom(ctx, nil)
}

// climbFrom climbs from a point, or from the engine's own starts if that is nil.
func (e *factorsEngine) climbFrom(ctx context.Context, x []float64) (*Solution, error) {
	label := e.label()
	evaluator := crossed.New(e.working)
	limits := crossed.Limits{
		Tolerance: e.settings.Tolerance, Iterations: e.settings.MaxIterations,
		Progress: func(steps int) { e.settings.Progress(label, steps, 0) },
	}
	var result *crossed.Result
	if x == nil {
		result = evaluator.FitBest(ctx, limits)
	} else {
		result = evaluator.Fit(ctx, x, limits)
	}
	switch {
	case ctx.Err() != nil:
		return nil, context.Cause(ctx)
	case result.Status == core.Unbounded:
		return nil, fmt.Errorf("%s: %w: the model can fit rows exactly, so the error variance falls to zero. Use fewer random terms", label, ErrUnbounded)
	case e.mayBreakLaplace() && (result.Status == core.Stalled || result.Status == core.NotFinite):
		return nil, e.laplaceBreakdown(result.X)
	case math.IsNaN(result.LogLik):
		return nil, fmt.Errorf("%s: the likelihood is not a finite number at the start", label)
	}
	s, err := e.solution(ctx, evaluator, result.X, result.LogLik)
	if err != nil {
		return nil, err
	}
	s.Status, s.Iterations = result.Status, len(result.Trace)
	if e.settings.Trace {
		for _, logLik := range result.Trace {
			s.Trace = append(s.Trace, e.userLogLik(logLik))
		}
	}
	s.Warnings = e.warnings(s, result.X)
	e.settings.Log.Info("fitted", zap.String("model", label), zap.Float64("loglik", s.LogLik), zap.String("status", string(s.Status)), zap.Int("steps", s.Iterations))
	return s, nil
}

func (e *factorsEngine) restore(ctx context.Context, parameters core.Parameters) (*Solution, error) {
	units, err := e.newUnits()
	if err != nil {
		return nil, err
	}
	x, err := units.point(parameters)
	if err != nil {
		return nil, err
	}
	evaluator := crossed.New(e.working)
	logLik := evaluator.Hold(ctx, x)
	if ctx.Err() != nil {
		return nil, context.Cause(ctx)
	}
	if math.IsNaN(logLik) {
		return nil, fmt.Errorf("%s: the likelihood is not a finite number at these parameters", e.label())
	}
	return e.solution(ctx, evaluator, x, logLik)
}

// solution takes a point to the user's units. The solution keeps the evaluator.
func (e *factorsEngine) solution(ctx context.Context, evaluator *crossed.Evaluator, x []float64, logLik float64) (*Solution, error) {
	units, err := e.newUnits()
	if err != nil {
		return nil, err
	}
	found := &factorsOptimum{factorsEngine: e, at: x, evaluator: evaluator}
	// The effects cost little now, while the evaluator is at the point.
	found.modes, found.covariances = evaluator.Effects(ctx, x)
	if ctx.Err() != nil {
		return nil, context.Cause(ctx)
	}
	method := core.Method{EStep: "blocked", CMStep: "average-information", Kernel: evaluator.Kernel()}
	if !e.response.Traits().Gaussian {
		method.EStep = "laplace"
	}
	return &Solution{
		Model: e.model, Parameters: units.parameters(x), LogLik: e.userLogLik(logLik), Free: len(e.withoutKnown(x, 1)), Method: method,
		Laplace: !e.response.Traits().Gaussian,
		binding: e.binding, traits: units.law.Traits(), optimum: found,
	}, units.law.Err()
}

// userLogLik takes a working log-likelihood to the user's units.
func (e *factorsEngine) userLogLik(working float64) float64 {
	return working + e.frames[0].Shift(len(e.problem.data.Y), e.model.REML)
}

// warnings words what a user should know of a solution that was fitted to a point.
func (e *factorsEngine) warnings(s *Solution, x []float64) (warnings []string) {
	warn := func(format string, args ...any) { warnings = append(warnings, fmt.Sprintf(format, args...)) }
	switch s.Status {
	case core.IterationLimit:
		warn("The fit had not converged after %d steps. Raise max_iterations.", s.Iterations)
	case core.Stalled:
		warn("No step could raise the likelihood, though its gradient is not zero. Use fewer random terms, or rescale extreme values.")
	case core.NotFinite:
		warn("The gradient was not a finite number, so the fit stopped before it converged.")
	}
	warnings = append(warnings, absorbedWarnings(e.problem.data, e.frames[0])...)
	if e.settings.Random || e.settings.Plain || e.settings.Effort > 1 {
		warn("The keys search, effort and accelerate have no effect on normal effects with several random terms, which climb by Newton steps from starts of their own.")
	}
	for t, term := range e.terms {
		for _, other := range e.terms[:t] {
			if name := repeatedEffect(other, term); name != "" {
				warn("The terms on %s and on %s give the same groups of rows an effect of %s, so only the sum of those two variances is determined. Leave one out.",
					other.Factor, term.Factor, name)
			}
		}
	}
	if e.mayBreakLaplace() && !e.isLogConcave(x) {
		warn("Laplace's approximation sees one mode of the effects, and under heavy-tailed errors a level with few rows can have several. " +
			"Do not rest a choice between models on a small difference in this log-likelihood.")
	}
	if factor := e.thinBinaryFactor(); factor != "" {
		warn("Laplace's approximation is poor for binary rows in small groups, as those of %s are: it tends to understate the variances and the size of the fixed effects. "+
			"A parametric bootstrap shows by how much.", factor)
	}
	return warnings
}

// repeatedEffect names a column that terms on two factors share while those group the rows
// alike. The formula has warned of terms on one factor.
func repeatedEffect(a, b core.Term) string {
	shared := slices.IndexFunc(a.Random, func(name string) bool { return slices.Contains(b.Random, name) })
	if shared < 0 || a.Factor == b.Factor || len(a.Levels) != len(b.Levels) || !a.NestedIn(b) {
		return ""
	}
	return a.Random[shared]
}

// thinBinaryFactor names a factor whose levels have too few binary rows for Laplace's approximation.
func (e *factorsEngine) thinBinaryFactor() string {
	// With this many binary rows a level, the bias of a variance falls to about a tenth.
	const fewestRows = 8
	data := e.problem.data
	if !e.response.Traits().Binomial || data.Trials != nil && slices.Max(data.Trials) > 1 {
		return ""
	}
	for _, term := range e.terms {
		if len(data.Y) < fewestRows*len(term.Levels) {
			return term.Factor
		}
	}
	return ""
}
