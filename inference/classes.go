package inference

import (
	"context"
	"math"
	"slices"
	"strconv"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/formula"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/within"
	"github.com/ranef-project/ranef/families/classes"
	"github.com/ranef-project/ranef/inference/internal/bound"
	"github.com/ranef-project/ranef/inference/internal/result"
	"github.com/ranef-project/ranef/inference/predictive"
	"github.com/ranef-project/ranef/inference/uncertainty"
	"github.com/ranef-project/ranef/optimizers"
)

// describeClasses is [Describe] for a solution with latent classes.
func describeClasses(ctx context.Context, s *optimizers.Solution, options Options) (core.Fit, error) {
	fit, layout := outline(s), result.LayoutOf(s)
	fit.Estimates = layout.Estimates(s.Parameters)
	if options.Errors != uncertainty.NoErrors {
		errors, err := uncertainty.OfClasses(ctx, s, options.Errors)
		if err != nil {
			return fit, err
		}
		errors.AddErrors(&fit, options.Level)
	}
	posteriors, err := s.Posteriors()
	if err != nil {
		return fit, err
	}
	fit.Classes = classify(posteriors.Probabilities, s.Masses)
	fit.Classes.Of, fit.Classes.Parameters = s.Data().Factor, s.Parameters
	fit.Classes.OddsRatios = oddsRatios(fit.Estimates, layout.Classes.Own)
	warnOfSmallClasses(&fit)
	if layout.Ordered {
		dropIntercept(&fit, len(layout.Fixed))
	}
	if !options.NoGroupEffects {
		fit.GroupEffects, err = result.ClassEffects(&fit, s, posteriors)
		if err != nil {
			return fit, err
		}
		fit.FurtherEffects = result.FurtherEffects(s.Data(), posteriors)
		if err := predictive.AddEffectsWithinClasses(ctx, fit.Classes, s, posteriors); err != nil {
			return fit, err
		}
	}
	dropInfinite(&fit)
	response, err := s.Model.Distribution()
	if err != nil {
		return fit, err
	}
	fit.Link = core.LinkOf(response)
	return fit, warnOfLimits(&fit, s)
}

// classify sums up the n×K posterior probabilities of the classes. The entropy is that of
// Ramaswamy, DeSarbo, Reibstein and Robinson (1993): 1 − Σ_j H(p_j) / (n log K).
func classify(probabilities []float64, count int) *core.ClassFit {
	c := &core.ClassFit{Entropy: 1, Sizes: make([]int, count)}
	for range count {
		c.MeanProbabilities = append(c.MeanProbabilities, make([]float64, count))
	}
	groups := float64(len(probabilities) / count)
	for own := range slices.Chunk(probabilities, count) {
		likeliest := floats.MaxIdx(own)
		c.Sizes[likeliest]++
		floats.Add(c.MeanProbabilities[likeliest], own)
		if count > 1 {
			c.Entropy -= stat.Entropy(own) / (groups * math.Log(float64(count)))
		}
	}
	for k, size := range c.Sizes {
		numeric.Scale(c.MeanProbabilities[k], 1/float64(max(size, 1)))
	}
	return c
}

// oddsRatios restates the slopes of membership. own places the last of the estimates.
func oddsRatios(estimates []core.Estimate, own []result.ClassEstimate) (ratios []core.Estimate) {
	exp := func(value *float64) *float64 {
		if value == nil {
			return nil
		}
		return result.Finite(math.Exp(*value))
	}
	for i, e := range estimates[len(estimates)-len(own):] {
		if ratio := exp(&e.Estimate); own[i].Role == result.LogOdds && own[i].Index > 0 && ratio != nil {
			ratios = append(ratios, core.Estimate{Effect: e.Effect, Term: e.Term, Estimate: *ratio, Lower: exp(e.Lower), Upper: exp(e.Upper), PValue: e.PValue})
		}
	}
	return ratios
}

func warnOfSmallClasses(fit *core.Fit) {
	// With fewer members a class may be a few outliers, and its errors rest on almost nothing.
	const fewest = 5
	if smallest := slices.Min(fit.Classes.Sizes); smallest < fewest && len(fit.Classes.Sizes) > 1 {
		result.Warn(fit, "Class %d is the likeliest for only %d of the groups, so it may be a few outliers and not a kind of course. Try fewer classes, or the response t.",
			1+slices.Index(fit.Classes.Sizes, smallest), smallest)
	}
}

// takeClasses gives the model of a saved fit its classes, if it has any.
func (s *Saved) takeClasses() (found bool) {
	if s.Fit.Classes == nil || s.Document.Design.Classes == nil {
		return false
	}
	s.Model.Family, s.Model.Classes = classes.New(), s.Document.Design.ClassDesign(nil)
	return true
}

// readClasses is [Saved.readParameters] for a fit with classes.
func (s *Saved) readClasses() error {
	design, fit := s.Document.Design, s.Fit
	s.Parameters = fit.Classes.Parameters
	if len(design.Classes.Mixture) == 0 || len(design.Classes.Membership) == 0 || len(design.Classes.Random) > len(design.Random) {
		return core.Refuse("its design is not one of classes")
	}
	if q := len(design.Random); len(s.Parameters.Covariance) != q*q {
		return core.Refuse("the covariance of its effects does not suit the model")
	}
	if _, err := bound.NewClasses(s.Model, s.Parameters, design.Fixed, design.Random); err != nil {
		return err
	}
	s.Parameters.Further = nil
	if err := s.readFurther(); err != nil {
		return err
	}
	count, r := s.Model.Masses, len(s.Model.Classes.Random)
	for _, e := range fit.GroupEffects {
		if !hasShape(e, len(design.Random)) || len(e.Probabilities) != count || !isDistribution(e.Probabilities) {
			return core.Refuse("the effects of group %q do not suit the model", e.Group)
		}
	}
	misshapen := func(effects []core.GroupEffect) bool {
		return len(effects) != len(fit.GroupEffects) || slices.ContainsFunc(effects, func(e core.GroupEffect) bool { return !hasShape(e, r) })
	}
	lacksEffects := r > 0 && len(fit.GroupEffects) > 0 && (len(fit.Classes.Within) != count || slices.ContainsFunc(fit.Classes.Within, misshapen))
	sameLevels := func(a, b core.TermEffects) bool {
		return len(a.Levels) == len(b.Levels) && effectsSuit(a, core.Term{Random: b.Random})
	}
	misshapenNested := func(terms []core.TermEffects) bool { return !slices.EqualFunc(terms, fit.FurtherEffects, sameLevels) }
	if nested := fit.Classes.Nested; nested != nil && (len(nested) != count || slices.ContainsFunc(nested, misshapenNested)) {
		return core.Refuse("its nested effects do not suit the model")
	}
	misshapenRow := slices.ContainsFunc(fit.Classes.MeanProbabilities, func(row []float64) bool { return len(row) != count })
	if lacksEffects || misshapenRow || len(fit.Classes.Sizes) != count || len(fit.Classes.MeanProbabilities) != count {
		return core.Refuse("its classes do not suit the model")
	}
	return within.CheckValues(s.Model.Structure, s.Parameters.Structure, design.Columns)
}

// Simulate draws responses for rows from [Saved.Data], as the function of that name does. With latent
// classes it also returns each group's: the given one, or for 0 one that is drawn by its predictors.
func (s *Saved) Simulate(data *core.Data, class int, seed uint64) (drawn *core.Data, classes []int, err error) {
	if err := predictive.CheckClass(s.Model, class); err != nil {
		return nil, nil, err
	}
	if s.Model.Classes != nil {
		return predictive.SimulateByClass(s.Model, s.Parameters, data, class, seed)
	}
	drawn, err = Simulate(s.Model, s.Parameters, data, seed)
	return drawn, nil, err
}

// classColumn gives each row its group's class, under a name that the formula does not read.
func classColumn(data *core.Data, classes []int, f *formula.Formula) column {
	name := "class"
	if slices.Contains(f.Columns(), name) {
		name = "latent_class"
	}
	return column{name, func(i int) string { return strconv.Itoa(classes[data.GroupOf(i)]) }}
}

// bindFor returns the fit's model and some data as that sees them. With classes it is the first class's.
func (s *Saved) bindFor(data *core.Data) (*bound.Model, *core.Data, error) {
	model, parameters := s.Model, s.Parameters
	if model.Classes != nil {
		classes, err := bound.NewClasses(model, parameters, data.Fixed, data.Random)
		if err != nil {
			return nil, nil, err
		}
		model, parameters, data = classes.Model, classes.Parameters[0], data.WithinClass()
	}
	m, err := bound.New(model, parameters, data.Random)
	return m, data, err
}

// foldedIntercept returns the one that an ordinal fit's thresholds have taken in.
func (s *Saved) foldedIntercept() float64 {
	if s.Model.Classes == nil {
		return s.Parameters.Fixed[0]
	}
	var thresholds []float64
	for _, e := range s.Fit.Estimates {
		if e.Effect == core.ResponseEffect {
			thresholds = append(thresholds, e.Estimate)
		}
	}
	intercept, _ := core.CentreThresholds(thresholds)
	return intercept
}
