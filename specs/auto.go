package specs

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/families/classes"
	"github.com/ranef-project/ranef/families/normal"
	"github.com/ranef-project/ranef/inference/uncertainty"
	"github.com/ranef-project/ranef/optimizers"
)

// The family auto leads with the normal model, and sets other laws beside it.
//
// With errors that add to the effects, the normal model's fixed effects are unbiased under any
// law, so it always leads. Through a link no law is safe, so where a better one moves an estimate,
// the average over laws leads. Its errors are anchored, and so hold whichever of the two is right.

// AutoFamily describes the default family, which no registry holds.
func AutoFamily() core.Info {
	return core.Info{Name: auto, Summary: "the default: normal effects lead, beside other laws; through a link their average may lead"}
}

// IsAuto says whether the plan's family is auto. Its Models are then those with normal effects.
func (p *Plan) IsAuto() bool { return p.Spec.Family[0].Name == auto }

// findFamily looks a family up. For auto it gives the normal one.
func (p *Plan) findFamily(c Component) (core.Family, error) {
	if !p.Spec.Classes.IsZero() {
		return classes.New(), nil
	}
	if p.isAverage(c) {
		return p.findAverage(c)
	}
	family, err := findOrAuto(&p.Spec, "family", &p.Settings.Registry.Families, c)
	if err != nil || c.Name != auto {
		return family, err
	}
	if len(p.Spec.Family) > 1 {
		return nil, p.Spec.blame(c, core.Refuse("the family auto makes its own comparison, so it cannot be one of a list: "+
			"give it alone, or name normal in its place. A batch or a study can give each its own entry of fits"))
	}
	return normal.New(), nil
}

// settingsFor returns the settings of one model. Under auto a strategy that the spec names
// serves the laws that it can, since it cannot have been meant for them all.
func (p *Plan) settingsFor(model core.Model, terms []string, features core.Features) optimizers.Settings {
	settings := p.Settings
	namesStrategy := settings.EStep != nil || settings.CMStep != nil
	if p.IsAuto() && namesStrategy && !isServed(model, terms, features, settings) {
		settings.EStep, settings.CMStep = nil, nil
	}
	return settings
}

// isServed says whether a model can be fitted with some settings.
func isServed(model core.Model, terms []string, features core.Features, settings optimizers.Settings) bool {
	law, err := traitsOf(model.With(features), terms)
	if err != nil {
		return false
	}
	_, err = optimizers.Serve(model, law, features, settings)
	return err == nil
}

// withoutNormal gives the comparison of data to which the normal model has no fit, such as
// groups of two rows with a random slope. Mirrored masses may still have one.
func (p *Plan) withoutNormal(ctx context.Context, data *core.Data, reason error) (*comparison, error) {
	const name = "msnpml"
	family, err := p.Settings.Registry.Families.Original(name)
	// Unless the errors are normal, masses would need the approximation of the further terms that has just failed.
	approximates := len(data.Further) > 0 && !p.HasNormalResponses()
	if err != nil || approximates || !errors.Is(reason, core.ErrRefused) {
		return nil, reason
	}
	masses := *p
	masses.Spec.Family, masses.Models = Named(name), slices.Clone(p.Models)
	for i := range masses.Models {
		masses.Models[i].Family = family
	}
	c, err := masses.compare(ctx, data)
	if err != nil {
		return nil, cmp.Or(ctx.Err(), reason)
	}
	c.warnings = append(c.warnings, "the fit is that of "+name+", since the normal model has none: "+reason.Error())
	return c, nil
}

// accountForLaws takes the chosen one among the comparison's normal models, adds the other laws
// to the comparison, and puts the fit that leads first.
func (c *comparison) accountForLaws(ctx context.Context, likeliest *optimizers.Solution) (*core.Laws, error) {
	compared, reason, err := c.compareLaws(ctx, likeliest)
	if err != nil {
		return nil, err
	}
	best, favoured, err := c.bestLaw(ctx, compared)
	if err != nil {
		return nil, err
	}
	leader, err := c.lead(ctx, likeliest, compared, favoured)
	if err != nil {
		return nil, err
	}
	// On all the rows, the leader's full fit replaces its short one.
	if i := indexOfFamily(compared, leader.Model); i > 0 && compared[0] == likeliest {
		compared[i] = leader
	}
	solutions := []*optimizers.Solution{leader}
	for _, solution := range slices.Concat(c.solutions, compared) {
		if !slices.Contains(solutions, solution) {
			solutions = append(solutions, solution)
		}
	}
	c.solutions = solutions
	laws := &core.Laws{Normal: slices.Index(solutions, likeliest), Best: slices.Index(solutions, compared[best]), Reason: reason}
	for _, solution := range compared {
		laws.Compared = append(laws.Compared, slices.Index(solutions, solution))
	}
	return laws, nil
}

// indexOfFamily returns the index of the fit with a model's family, or −1.
func indexOfFamily(fits []*optimizers.Solution, model core.Model) int {
	return slices.IndexFunc(fits, func(s *optimizers.Solution) bool { return s.Model.Family.Info().Name == model.Family.Info().Name })
}

// The least by which a law's criterion must beat the normal law's. In BIC, 2 is where Kass and
// Raftery (1995) put positive evidence and 6 strong evidence. Masses need the latter, since in
// few groups they can follow the very effects that were drawn. So does a law that pays for no
// further parameter.
const (
	smoothMargin = 2
	massesMargin = 6
)

// groupsPerParameter is the least that a law needs to be favoured. With fewer, a mass can sit
// on every group, and the criterion no longer holds.
const groupsPerParameter = 4

// linkGain is the gain in log-likelihood, for each further parameter, that is enough for a smooth
// law through a link. It is about the 5% test's. A skew that BIC would pass over can already bias
// the normal model there, and a false alarm only widens the anchored errors a little.
const linkGain = 2

// bestLaw returns the law that the data favour, which may be a member of an average, and the index
// of its fit. The normal one comes first.
func (c *comparison) bestLaw(ctx context.Context, compared []*optimizers.Solution) (best int, favoured *optimizers.Solution, err error) {
	favoured = compared[0]
	normalScore, err := c.score(ctx, favoured)
	if err != nil {
		return 0, nil, err
	}
	bestScore := math.Inf(1)
	for i, solution := range compared {
		for _, law := range solution.Members() {
			score, err := c.score(ctx, law.Solution)
			if err != nil {
				return 0, nil, err
			}
			if !law.Traits().Gaussian && beatsNormal(law.Solution, compared[0], normalScore-score) && improves(score, bestScore) {
				best, favoured, bestScore = i, law.Solution, score
			}
		}
	}
	return best, favoured, nil
}

// beatsNormal says whether a law's fit is clearly better than the normal law's, whose criterion it leads by so much.
func beatsNormal(fit, normal *optimizers.Solution, lead float64) bool {
	switch {
	case fit.Runaway || len(fit.Data().Groups) < groupsPerParameter*fit.Traits().Parameters:
		return false
	case fit.Model.Masses > 0 || fit.Free == normal.Free:
		return lead > massesMargin
	case !fit.ResponseTraits().Location && fit.LogLik-normal.LogLik > linkGain*float64(fit.Free-normal.Free):
		return true
	}
	return lead > smoothMargin
}

// lead returns the fit that leads. best is the favoured law's fit, to the same rows as those
// compared, which may be a sample.
func (c *comparison) lead(ctx context.Context, likeliest *optimizers.Solution, compared []*optimizers.Solution, best *optimizers.Solution) (*optimizers.Solution, error) {
	model, response, beside := likeliest.Model, likeliest.ResponseTraits(), compared[0]
	switch {
	case response.Gaussian && !c.plan.Spec.ML:
		model.REML = true
		return c.fitInFull(ctx, c.plan, model, likeliest)
	case response.Location || best == beside:
		return likeliest, nil
	}
	moves, err := movesAnEstimate(ctx, likeliest, beside, best)
	if err != nil || !moves {
		return likeliest, err
	}
	if c.standIn.Term > 0 {
		c.wouldLead = true
		c.warnings = append(c.warnings, "another law would move the fixed effects, and leads only for the first random term: write that of "+best.Data().Factor+" first")
		return likeliest, nil
	}
	full, err := c.fitOther(ctx, likeliest, compared, best)
	if err != nil || full.Runaway || full.Status != core.Converged {
		return likeliest, err
	}
	return full, nil
}

// fitOther fits in full what leads where the law matters: the average or, where that is too dear, the best law.
func (c *comparison) fitOther(ctx context.Context, likeliest *optimizers.Solution, compared []*optimizers.Solution, best *optimizers.Solution) (*optimizers.Solution, error) {
	averages := c.servedLaws(likeliest, Component{Name: AverageFamily().Name})
	if averages == nil || !affordsAverage(likeliest) {
		return c.fitInFull(ctx, c.plan, best.Model, likeliest, best)
	}
	short := indexOfFamily(compared, averages[0])
	if short < 0 || c.standIn.Given {
		return c.fitInFull(ctx, c.plan, averages[0], likeliest, best)
	}
	// A smooth law has few optima, and the short search has found the best start.
	c.plan.progress(AverageFamily().Name, 0, 0)
	full, err := c.problem.Continue(ctx, compared[short], c.plan.settingsFor(averages[0], c.data.Random, c.features), likeliest)
	if errors.Is(err, core.ErrRefused) || errors.Is(err, optimizers.ErrUnbounded) {
		return likeliest, nil
	}
	return full, err
}

// fitInFull fits a model to all the rows, to full precision. If it has no fit, the first of the
// earlier fits stands in.
func (c *comparison) fitInFull(ctx context.Context, plan *Plan, model core.Model, earlier ...*optimizers.Solution) (*optimizers.Solution, error) {
	full := c.branch(plan, earlier)
	full.planned = 1
	solution, err := full.fit(ctx, model)
	c.warnings = append(c.warnings, full.warnings...)
	return cmp.Or(solution, earlier[0]), err
}

// movesAnEstimate says whether another law moves a fixed effect enough to matter to the normal
// model on all the rows.
func movesAnEstimate(ctx context.Context, likeliest, beside, other *optimizers.Solution) (bool, error) {
	// A bias of this many standard errors leaves a 95% interval 94% coverage.
	const harmless = 0.3
	fixed, err := uncertainty.FixedEffectsOf(ctx, likeliest, uncertainty.Observed)
	if err != nil {
		return false, err
	}
	terms := likeliest.Data().Fixed
	for i, term := range beside.Data().Fixed {
		k := slices.Index(terms, term)
		se := math.Sqrt(fixed.Covariance[k*len(terms)+k])
		if math.Abs(other.Parameters.Fixed[i]-beside.Parameters.Fixed[i]) > harmless*se {
			return true, nil
		}
	}
	return false, nil
}
