package core

import (
	"slices"

	"github.com/ranef-project/ranef/core/numeric"
)

// ClassTerms is the saved form of a [ClassDesign]. Under a nominal response its names are those of one category.
type ClassTerms struct {
	// Mixture names the fixed columns for which each class has coefficients of its own.
	Mixture []string `json:"mixture"`
	// Random names the effects that are normal within a class.
	Random []string `json:"random,omitempty"`
	// Formula is the right side of that of membership, and Membership names its columns.
	Formula    string   `json:"formula,omitempty"`
	Membership []string `json:"membership"`
}

// ClassDesign is what latent classes add to a [Data]. Its Z then starts with the columns of
// the mixture, which are columns of X too, and goes on with the other random terms.
type ClassDesign struct {
	// Mixture and Random are as in [ClassTerms].
	Mixture, Random []string
	// Within is the q×r matrix that takes the r normal effects to the columns of Z.
	Within []float64
	// W is the n×w design of membership, with a row for each group. Its first column is the intercept.
	W          []float64
	Membership []string
	// The bases take working coordinates to the user's: r×r for the normal effects, and w×w
	// for the coefficients of membership. They are nil in the user's own data.
	WithinBasis, MembershipBasis []float64
}

// ClassDesign returns that of a fit with classes for groups with some W, and nil for any other fit.
func (d Design) ClassDesign(w []float64) *ClassDesign {
	if d.Classes == nil {
		return nil
	}
	c := &ClassDesign{Mixture: d.Classes.Mixture, Random: d.Classes.Random, Membership: d.Classes.Membership, W: w}
	if d.Nominal && len(d.Categories) > 1 {
		c.Mixture, c.Random = prefixed(d.Categories[1:], c.Mixture), prefixed(d.Categories[1:], c.Random)
	}
	r := len(c.Random)
	c.Within = make([]float64, len(d.Random)*r)
	for column, name := range d.Random {
		if effect := slices.Index(c.Random, name); effect >= 0 {
			c.Within[column*r+effect] = 1
		}
	}
	return c
}

// ofGroups returns the design of some of the groups.
func (c *ClassDesign) ofGroups(groups []int) *ClassDesign {
	if c == nil {
		return nil
	}
	out := *c
	out.W = gather(c.W, len(c.Membership), groups)
	return &out
}

// Predictors returns the row of W that is a group's.
func (c *ClassDesign) Predictors(group int) []float64 {
	return numeric.Row(c.W, group, len(c.Membership))
}

// WithinClass returns the data as the model of one class sees them. Z holds the normal effects
// alone. Where there are none it stays, and the class is a single mass at zero.
func (d *Data) WithinClass() *Data {
	out := *d
	out.Classes = nil
	if d.Classes == nil || len(d.Classes.Random) == 0 {
		return &out
	}
	out.Random = d.Classes.Random
	out.Z = make([]float64, len(d.Y)*len(out.Random))
	numeric.Mul(out.Z, d.Z, d.Classes.Within, len(d.Y), len(d.Random), len(out.Random))
	return &out
}

// Counted names what Masses counts, for a message.
func (m Model) Counted() string { return counted(m.Classes != nil) }

// Counted is [Model.Counted] for a saved fit.
func (f *Fit) Counted() string { return counted(f.Classes != nil) }

func counted(hasClasses bool) string {
	if hasClasses {
		return "classes"
	}
	return "masses"
}

// OwnResiduals says that the model has classes, each with a dispersion of its own.
func (m Model) OwnResiduals() bool { return m.Classes != nil && m.FamilyOptions["residual"] == "own" }

// Class holds what sets one latent class apart.
type Class struct {
	// Mean is added to the fixed effects of the mixture.
	Mean []float64
	// LogScale is added to the response's first parameter, the log of its dispersion.
	LogScale float64
	// Root is the lower triangle of an L, row by row, where LL′ is the covariance of the normal effects.
	Root []float64
	// Membership holds γ. The class's probability for a group is in proportion to exp(w′γ).
	Membership []float64
}

// ClassLaw is the [Law] of latent classes, which is a mixture with one mass a class. It
// belongs to a [Model] with Classes, and is fitted from [Statistics.Classes].
type ClassLaw interface {
	Law
	// Count is the number of classes.
	Count() int
	// Class overwrites out with class k, reusing its room.
	Class(theta []float64, k int, out *Class)
	// OwnScales says that the classes differ in LogScale.
	OwnScales() bool
	// MoveScales adds changes, unless they are nil, to the classes' LogScale. Then it takes
	// their mean away, and returns it.
	MoveScales(theta, changes []float64) (mean float64)
}

// ClassSums is what an E-step finds of one class. Group j counts in it with its posterior probability p_j.
type ClassSums struct {
	// Expected is the E-step of the class's own model, with the p_j as weights.
	Expected
	// Groups is Σ p_j, and Rows the like for their rows.
	Groups, Rows float64
	// Members is Σ p_j w_j. Prior is the w×w Σ π_j w_j w_j′, for the prior probabilities π_j.
	Members, Prior []float64
	// ResponseScore is the gradient in the class's own phi.
	ResponseScore []float64
	// Step is the change of Mean that the CM-step has solved for.
	Step []float64
}

// ClassFit describes the latent classes of a [Fit]. They are numbered from 1, the largest share first.
type ClassFit struct {
	// Of names the factor whose levels are classified.
	Of string `json:"of"`
	// Entropy is 1 where every group's class is certain, and 0 where the rows say nothing of it.
	Entropy float64 `json:"entropy"`
	// Sizes counts the groups by their likeliest class.
	Sizes []int `json:"sizes"`
	// MeanProbabilities has a row for the groups of each likeliest class, with their mean
	// probability of every class. It is of zeros for a class with no such group.
	MeanProbabilities [][]float64 `json:"mean_probabilities"`
	// OddsRatios restates the estimates of membership, but for its intercepts.
	OddsRatios []Estimate `json:"odds_ratios,omitempty"`
	// Rivals lists models without classes, for the chosen fit.
	Rivals []Rival `json:"rivals,omitempty"`
	// Parameters are those that the estimates were derived from, and that prediction uses.
	Parameters Parameters `json:"parameters"`
	// Within holds, for each class, the groups' normal effects given that they belong to it.
	Within [][]GroupEffect `json:"within,omitempty"`
	// Nested holds the like for the further terms, where all are nested in the groups.
	Nested [][]TermEffects `json:"nested,omitempty"`
}

// Rival is a model in which the groups differ by degree, where a fit has classes.
type Rival struct {
	Family     string  `json:"family"`
	LogLik     float64 `json:"loglik"`
	Parameters int     `json:"parameters"`
	BICGroups  float64 `json:"bic_groups"`
}

// The parts of a model that only latent classes have.
const (
	ClassEffect      Effect = "class"
	MembershipEffect Effect = "membership"
)
