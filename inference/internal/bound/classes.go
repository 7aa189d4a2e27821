package bound

import (
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/families/normal"
	"github.com/ranef-project/ranef/families/npml"
)

// Classes is a model with latent classes at a value of its parameters, as one plain model for each class.
type Classes struct {
	// Model is that of any one class, on data from [core.Data.WithinClass].
	Model core.Model
	// Parameters holds each class's under that model, and Each what sets it apart.
	Parameters []core.Parameters
	Each       []core.Class
	// Mixture gives the place of each of the mixture's columns among the fixed ones.
	Mixture []int
}

// NewClasses binds a model that has Classes. fixed and random name the columns of X and of Z.
func NewClasses(model core.Model, p core.Parameters, fixed, random []string) (*Classes, error) {
	law, err := model.Law(random, nil)
	if err != nil {
		return nil, err
	}
	response, err := model.Distribution()
	if err != nil {
		return nil, err
	}
	classLaw, isClassLaw := law.(core.ClassLaw)
	theta, phi := law.Traits().NewTheta(), make([]float64, response.Traits().Parameters)
	if !isClassLaw || len(p.Fixed) != len(fixed) || len(p.Family) != len(theta) || len(p.Response) != len(response.Traits().Names) || classLaw.OwnScales() && len(phi) == 0 {
		return nil, core.Refuse("the parameters are not those of these classes")
	}
	if err := law.Restore(p.Family, theta); err != nil {
		return nil, err
	}
	if err := response.Restore(p.Response, phi); err != nil {
		return nil, err
	}

	c := &Classes{Model: model, Each: make([]core.Class, model.Masses)}
	c.Model.Classes, c.Model.FamilyOptions = nil, nil
	c.Model.Family, c.Model.Masses = npml.New(), 1
	r := len(model.Classes.Random)
	if r > 0 {
		c.Model.Family, c.Model.Masses = normal.New(), 0
	}
	for _, term := range model.Classes.Mixture {
		c.Mixture = append(c.Mixture, slices.Index(fixed, term))
	}
	if slices.Contains(c.Mixture, -1) {
		return nil, core.Refuse("the classes' mixture has a term that is not fixed")
	}
	for k := range c.Each {
		class := &c.Each[k]
		classLaw.Class(theta, k, class)
		own := core.Parameters{Fixed: slices.Clone(p.Fixed), Response: slices.Clone(p.Response), Family: class.Root, Further: p.Further, Structure: p.Structure}
		for i, column := range c.Mixture {
			own.Fixed[column] += class.Mean[i]
		}
		if classLaw.OwnScales() {
			scaled := slices.Clone(phi)
			scaled[0] += class.LogScale
			response.Values(scaled, own.Response)
		}
		root := make([]float64, r*r)
		numeric.UnpackLower(root, class.Root, r)
		own.Covariance = numeric.Covariance(root)
		if r == 0 {
			// One mass of weight 1, at zero.
			own.Family = append([]float64{1}, make([]float64, len(random))...)
			own.Covariance = make([]float64, len(random)*len(random))
		}
		c.Parameters = append(c.Parameters, own)
	}
	return c, nil
}

// Priors returns the n×K probabilities of the classes for some groups, given their predictors alone.
func (c *Classes) Priors(design *core.ClassDesign) []float64 {
	priors := make([]float64, 0, len(design.W)/len(design.Membership)*len(c.Each))
	for w := range slices.Chunk(design.W, len(design.Membership)) {
		for k := range c.Each {
			priors = append(priors, numeric.Dot(w, c.Each[k].Membership))
		}
		numeric.Softmax(priors[len(priors)-len(c.Each):])
	}
	return priors
}

// Shares returns the mean of [Classes.Priors] over the groups.
func (c *Classes) Shares(design *core.ClassDesign) []float64 {
	shares := make([]float64, len(c.Each))
	for prior := range slices.Chunk(c.Priors(design), len(shares)) {
		numeric.AddScaled(shares, 1, prior)
	}
	numeric.Normalise(shares)
	return shares
}
