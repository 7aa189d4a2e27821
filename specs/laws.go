package specs

import (
	"context"
	"errors"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/formula"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers"
)

// The other laws of the family auto only have to show whether the normal one is wrong, and how.
// So they get a short search, on a sample of large data.
const (
	// shortEffort leaves a search one or two chains beside those from known fits.
	shortEffort = 0.03
	// shortTolerance is 0.01 in the log-likelihood of the largest sample.
	shortTolerance = 2e-7
	// shortIterations is several times what an accelerated run takes.
	shortIterations = 1000
	// shortMasses is enough to show clumps. More would only sketch a smooth law.
	shortMasses = 5

	// sampleGroups shows a skewness of 0.2 or an excess kurtosis of 0.4, in long groups.
	sampleGroups = 2000
	// integratedGroups is for groups whose several effects are integrated numerically, at ten times the cost.
	integratedGroups = 500
	// sampleRows bounds the work where each cycle reads the rows.
	sampleRows = 40_000
	// sampleStream keeps the sample's random numbers apart from the search's.
	sampleStream = -23
)

// otherLaws lists the laws to set beside a normal model: the average of the smooth ones, and mirrored
// masses. Unless the response is normal, smooth laws are integrated numerically, at a cost that grows
// tenfold with each random term. Where that is too dear the masses stand in: mirrored ones can follow
// heavy tails, and free ones skew.
func otherLaws(likeliest *optimizers.Solution) []Component {
	mirrored, free := Component{Name: "msnpml"}, Component{Name: "npml"}
	switch {
	case !affordsAverage(likeliest):
		return []Component{mirrored, free}
	case !likeliest.ResponseTraits().Gaussian && len(likeliest.Data().Random) > 1:
		return []Component{{Name: "scalemix"}, mirrored, free}
	}
	return []Component{{Name: AverageFamily().Name}, mirrored}
}

// affordsAverage says whether the default can afford an average, at least once the law is known to matter.
func affordsAverage(likeliest *optimizers.Solution) bool {
	response := likeliest.ResponseTraits()
	return response.Gaussian || !response.Kinked && !response.Skewed && len(likeliest.Data().Random) <= 2
}

// shortPlan returns the plan with a short and silent search.
func (c *comparison) shortPlan() *Plan {
	short := *c.plan
	short.brief = true
	short.Settings.Progress, short.Settings.Trace = nil, false
	short.Settings.Effort, short.Settings.Brief = shortEffort*c.plan.Spec.Effort, true
	short.Settings.Tolerance = max(c.plan.Settings.Tolerance, shortTolerance)
	short.Settings.MaxIterations = min(c.plan.Spec.MaxIterations, shortIterations)
	return &short
}

// compareLaws returns a fit of the normal law and of each other one, all to the same rows. If
// there is no other, it gives the reason.
func (c *comparison) compareLaws(ctx context.Context, likeliest *optimizers.Solution) (compared []*optimizers.Solution, reason string, err error) {
	alone := []*optimizers.Solution{likeliest}
	data, err := c.forLaws(likeliest)
	if err != nil {
		return nil, "", err
	}
	shared := c.branch(c.shortPlan(), alone)
	if data = c.sample(data, likeliest.ResponseTraits()); data != c.data {
		err := shared.moveTo(ctx, data)
		if errors.Is(err, core.ErrRefused) || errors.Is(err, optimizers.ErrUnbounded) {
			return alone, "the normal model has no fit to a sample of the groups", nil
		} else if err != nil {
			return nil, "", err
		}
	}
	models := shared.servedLaws(shared.solutions[0], otherLaws(shared.solutions[0])...)
	if models == nil {
		return alone, "no other law goes with these random terms and this response", nil
	}
	compared = slices.Concat(shared.solutions, make([]*optimizers.Solution, len(models)))
	done := func(done int) { c.plan.progress("other laws", done, len(models)) }
	err = numeric.ForEach(ctx, c.plan.Settings.Threads, len(models), done, func(ctx context.Context, i int) (err error) {
		compared[i+1], err = shared.bestOf(ctx, models[i])
		return err
	})
	compared = slices.DeleteFunc(compared, func(s *optimizers.Solution) bool { return s == nil })
	if len(compared) == 1 {
		return alone, "no other law has a fit to these data", err
	}
	return compared, "", err
}

// servedLaws returns the normal model with each of some laws that can be fitted in its place.
func (c *comparison) servedLaws(likeliest *optimizers.Solution, laws ...Component) (models []core.Model) {
	families := &c.plan.Settings.Registry.Families
	for _, law := range laws {
		family, err := families.Original(law.Name)
		if law.Name == AverageFamily().Name {
			family, err = c.plan.averageOver(defaultMembers(), families.Original)
		}
		if err != nil {
			continue
		}
		model := likeliest.Model
		model.Family, model.FamilyOptions = family, law.Options
		if isServed(model, c.data.Random, c.features, c.plan.settingsFor(model, c.data.Random, c.features)) {
			models = append(models, model)
		}
	}
	return models
}

// moveTo makes a comparison of one fit that of the same model on other data.
func (c *comparison) moveTo(ctx context.Context, data *core.Data) (err error) {
	model := c.solutions[0].Model
	c.data, c.features, c.solutions = data, data.Features(), nil
	c.problem, err = optimizers.NewProblem(data)
	if err != nil {
		return err
	}
	solution, err := c.fit(ctx, model)
	if solution == nil && err == nil {
		return c.nothingFitted()
	}
	return err
}

// bestOf returns a family's best fit, or nil if it has none. It starts from the comparison's
// fits, and leaves the comparison as it is.
func (c *comparison) bestOf(ctx context.Context, model core.Model) (*optimizers.Solution, error) {
	own := c.branch(c.plan, c.solutions)
	err := own.fitFamily(ctx, model)
	own.solutions = own.solutions[len(c.solutions):]
	if err != nil || len(own.solutions) == 0 {
		return nil, err
	}
	best, err := own.choose(ctx)
	if errors.Is(err, core.ErrRefused) {
		return nil, nil
	}
	return own.solutions[best], err
}

// sample returns a seeded part of large data, or all of them where they will do.
func (c *comparison) sample(whole *core.Data, response core.ResponseTraits) *core.Data {
	// A sample that leaves out less than a fifth saves too little to be worth explaining.
	const slack = 1.25
	data, most := whole, sampleGroups
	if !response.Gaussian && len(data.Random) > 1 {
		most = integratedGroups
	}
	random := numeric.NewRand(c.plan.Settings.Seed, sampleStream)
	if float64(len(data.Groups)) > slack*float64(most) {
		groups := random.Perm(len(data.Groups))[:most]
		slices.Sort(groups)
		data = data.Select(groups)
	}
	if !response.Gaussian && float64(len(data.Y)) > slack*sampleRows {
		rows := random.Perm(len(data.Y))[:sampleRows]
		slices.Sort(rows)
		data, _ = data.SelectRows(rows)
	}
	if data != whole && response.Predictors == 0 {
		dropRedundant(data)
	}
	return data
}

// dropRedundant takes from a sample the fixed columns that it does not determine, such as a rare level's.
func dropRedundant(data *core.Data) {
	for {
		p, column := len(data.Fixed), slices.Index(data.Fixed, formula.FirstRedundant(data.X, data.Fixed))
		if column < 0 {
			return
		}
		kept := data.X[:0]
		for i, value := range data.X {
			if i%p != column {
				kept = append(kept, value)
			}
		}
		data.X, data.Fixed = kept, slices.Delete(slices.Clone(data.Fixed), column, column+1)
	}
}
