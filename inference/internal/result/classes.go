package result

import (
	"fmt"
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/inference/internal/bound"
	"github.com/ranef-project/ranef/optimizers"
)

// Role is what an estimate says of a class.
type Role int

// The roles, in the order of the estimates.
const (
	Coefficient Role = iota
	Share
	// Dispersion is the response's first parameter.
	Dispersion
	Variance
	Covariance
	// LogOdds is a coefficient of membership, against the first class.
	LogOdds
)

// ClassEstimate places an estimate that belongs to one class.
type ClassEstimate struct {
	Role Role
	// Class counts from 0. Index is that of the value among the class's of that role, and Term names it.
	Class, Index int
	Term         string
}

// Name is the estimate's term in a result.
func (e ClassEstimate) Name() string {
	switch e.Role {
	case Share, Dispersion:
		return fmt.Sprintf("%s[%d]", e.Term, e.Class+1)
	case Variance, Covariance:
		return fmt.Sprintf("covariance[%d].%s", e.Class+1, e.Term)
	}
	return fmt.Sprintf("class[%d].%s", e.Class+1, e.Term)
}

// Effect is the part of the model that the estimate belongs to.
func (e ClassEstimate) Effect() core.Effect {
	if e.Role == LogOdds {
		return core.MembershipEffect
	}
	return core.ClassEffect
}

// ClassLayout restates the parameters of latent classes as users read them. The fixed effects, the
// response's dispersion and the covariance are the classes', averaged by their shares. Each class's own follow.
type ClassLayout struct {
	// Own follows the last estimates, those in the place of a family's.
	Own     []ClassEstimate
	model   core.Model
	data    *core.Data
	ordered bool
}

// withClasses returns the layout of a solution that may have classes.
func (l Layout) withClasses(s *optimizers.Solution) Layout {
	design := s.Model.Classes
	if design == nil {
		return l
	}
	c := &ClassLayout{model: s.InEffect(), data: s.Data(), ordered: l.Ordered}
	l.Classes, l.Family, l.Random[0].Random = c, nil, design.Random
	add := func(first int, estimates ...ClassEstimate) {
		for k := first; k < s.Masses; k++ {
			for _, e := range estimates {
				e.Class = k
				c.Own, l.Family = append(c.Own, e), append(l.Family, e.Name())
			}
		}
	}
	each := func(role Role, terms ...string) (estimates []ClassEstimate) {
		for i, term := range terms {
			estimates = append(estimates, ClassEstimate{Role: role, Index: i, Term: term})
		}
		return estimates
	}
	add(0, each(Coefficient, design.Mixture...)...)
	add(0, each(Share, "share")...)
	if s.Model.OwnResiduals() {
		add(0, each(Dispersion, s.ResponseTraits().Names[0])...)
	}
	if covariance := s.Model.FamilyOptions["covariance"]; covariance != nil && covariance != "common" {
		var cells []ClassEstimate
		for _, cell := range (Layout{Random: l.Random[:1]}).Cells() {
			e := ClassEstimate{Role: Covariance, Index: cell.Row*len(design.Random) + cell.Column, Term: design.Random[cell.Row] + "," + design.Random[cell.Column]}
			if cell.Row == cell.Column {
				e.Role = Variance
			}
			cells = append(cells, e)
		}
		add(0, cells...)
	}
	add(1, each(LogOdds, design.Membership...)...)
	return l
}

// Bind returns the classes at some parameters.
func (c *ClassLayout) Bind(p core.Parameters) (*bound.Classes, error) {
	return bound.NewClasses(c.model, p, c.data.Fixed, c.data.Random)
}

// restate returns parameters that [Layout.Values] can lay out. Those that are no model's give NaN.
func (c *ClassLayout) restate(p core.Parameters) core.Parameters {
	if c == nil {
		return p
	}
	r := len(c.model.Classes.Random)
	out := core.Parameters{Fixed: slices.Clone(p.Fixed), Response: slices.Clone(p.Response), Covariance: make([]float64, r*r), Further: p.Further, Structure: p.Structure}
	classes, err := c.Bind(p)
	if err != nil {
		out.Family = slices.Repeat([]float64{math.NaN()}, len(c.Own))
		return out
	}
	shares := classes.Shares(c.data.Classes)
	for k, share := range shares {
		own := classes.Parameters[k]
		for i, column := range classes.Mixture {
			out.Fixed[column] += share * classes.Each[k].Mean[i]
		}
		for i, value := range own.Response {
			out.Response[i] += share * (value - p.Response[i])
		}
		numeric.AddScaled(out.Covariance, share, own.Covariance)
	}
	for _, e := range c.Own {
		own, value := classes.Parameters[e.Class], shares[e.Class]
		switch e.Role {
		case Coefficient:
			value = own.Fixed[classes.Mixture[e.Index]]
			if c.ordered && classes.Mixture[e.Index] == 0 {
				// The thresholds hold the mean intercept.
				value -= out.Fixed[0]
			}
		case Dispersion:
			value = own.Response[0]
		case Variance, Covariance:
			value = own.Covariance[e.Index]
		case LogOdds:
			value = classes.Each[e.Class].Membership[e.Index] - classes.Each[0].Membership[e.Index]
		}
		out.Family = append(out.Family, value)
	}
	return out
}

// ClassOffsets returns, for each class, how far its mean lies from a fit's fixed effects in each column of
// Z, and the standard errors of its coefficients there. Both are zero beyond the mixture.
func ClassOffsets(fit *core.Fit, model core.Model, q int) (offsets, errors [][]float64) {
	find := func(effect core.Effect, term string) (found core.Estimate) {
		if i := slices.IndexFunc(fit.Estimates, func(e core.Estimate) bool { return e.Effect == effect && e.Term == term }); i >= 0 {
			found = fit.Estimates[i]
		}
		return found
	}
	for k := range model.Masses {
		offsets, errors = append(offsets, make([]float64, q)), append(errors, make([]float64, q))
		for i, term := range model.Classes.Mixture {
			// An ordinal fit has no fixed intercept, and its classes' are offsets as they stand.
			own := find(core.ClassEffect, ClassEstimate{Role: Coefficient, Class: k, Term: term}.Name())
			offsets[k][i] = own.Estimate - find(core.FixedEffect, term).Estimate
			if own.SE != nil {
				errors[k][i] = *own.SE
			}
		}
	}
	return offsets, errors
}

// ClassEffects is [GroupEffects] for some groups under a fit with classes. Their effects are measured
// from the fixed effects, and take in the errors of the classes' coefficients. It changes the posteriors.
func ClassEffects(fit *core.Fit, s *optimizers.Solution, posteriors *core.Posteriors) ([]core.GroupEffect, error) {
	data := s.Data()
	classes, err := bound.NewClasses(s.InEffect(), s.Parameters, data.Fixed, data.Random)
	if err != nil {
		return nil, err
	}
	q := len(data.Random)
	offsets, errors := ClassOffsets(fit, s.InEffect(), q)
	for j := range data.Groups {
		for k, probability := range numeric.Row(posteriors.Probabilities, j, s.Masses) {
			for i, mean := range classes.Each[k].Mean {
				posteriors.Mean[j*q+i] += probability * (offsets[k][i] - mean)
				posteriors.Covariance[(j*q+i)*q+i] += probability * errors[k][i] * errors[k][i]
			}
		}
	}
	return GroupEffects(s, posteriors), nil
}
