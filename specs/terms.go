package specs

import (
	"context"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/formula"
	"github.com/ranef-project/ranef/optimizers"
)

// A family is the law of the first random term. The families auto and average choose that term
// themselves, so that the order of a formula's terms changes nothing.

// reorder returns a plan's rows with another random term first.
type reorder func(term int) (*formula.Built, error)

func (p *Plan) fitAgain(ctx context.Context, putFirst reorder, term int) (*Result, error) {
	built, err := putFirst(term)
	if err != nil {
		return nil, err
	}
	return p.fit(ctx, built, nil)
}

// lawTerm returns the term that gets the law, and whether the others are whitened away inside it. Those
// are the terms of a hierarchy with normal errors. Otherwise the law matters most where rows are fewest,
// unless a correlation needs its series in the first term.
func lawTerm(data *core.Data, model core.Model, response core.ResponseTraits) (term int, whitened bool) {
	terms := data.Terms()
	if outermost := core.Outermost(terms); outermost >= 0 && response.Gaussian {
		return outermost, true
	}
	if model.Structure.Correlation.Name != "" {
		return 0, false
	}
	return core.Thinnest(terms), false
}

// averagedTerm returns the term of [lawTerm] if all the plan's models are averages, and else 0.
func (p *Plan) averagedTerm(data *core.Data) int {
	response, err := p.Models[0].Distribution()
	isOther := func(model core.Model) bool { return model.Candidates() == nil }
	if err != nil || len(data.Further) == 0 || slices.ContainsFunc(p.Models, isOther) {
		return 0
	}
	term, _ := lawTerm(data, p.Models[0], response.Traits())
	return term
}

// comparesLaws says whether a model of several terms has a likelihood that is not exact, and will be set
// beside one with another law.
func (c *comparison) comparesLaws(model core.Model) bool {
	if len(c.data.Further) == 0 || model.IsNormalResponse() {
		return false
	}
	isOther := func(model core.Model) bool {
		law, err := traitsOf(model, c.data.Random)
		return err != nil || !law.Gaussian
	}
	return isOther(model) || slices.ContainsFunc(c.plan.Models, isOther)
}

// forLaws returns the data on which the family auto compares laws. The likelihood of a law with further
// terms is dear, so unless they are whitened away, their effects are held at the normal model's means.
func (c *comparison) forLaws(likeliest *optimizers.Solution) (*core.Data, error) {
	data := c.data
	if len(data.Further) == 0 {
		return data, nil
	}
	term, whitened := lawTerm(data, likeliest.Model, likeliest.ResponseTraits())
	c.standIn = core.Sample{Term: term, Given: !whitened}
	if term > 0 {
		data = data.LedBy(term)
	}
	if whitened {
		return data, nil
	}
	posteriors, err := likeliest.Posteriors()
	if err != nil {
		return nil, err
	}
	means := append([][]float64{posteriors.Mean}, posteriors.FurtherMeans()...)
	return data.Given(slices.Delete(means, term, term+1)), nil
}

// HasNormalResponses says that every model of the plan has one, so that none approximates its further terms.
func (p *Plan) HasNormalResponses() bool {
	return !slices.ContainsFunc(p.Models, func(model core.Model) bool { return !model.IsNormalResponse() })
}
