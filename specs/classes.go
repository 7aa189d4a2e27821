package specs

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/formula"
	"github.com/ranef-project/ranef/families/classes"
)

// Classes asks for latent classes of the groups.
type Classes struct {
	Of         string `yaml:"of" help:"the factor whose levels are classified"`
	Count      Masses `yaml:"count,omitempty" help:"numbers of classes: auto, a number, a list or a range such as 1..5 (default auto)"`
	Mixture    string `yaml:"mixture,omitempty" help:"the fixed terms for which each class has coefficients of its own, beside its intercept"`
	Membership string `yaml:"membership,omitempty" help:"the predictors of a group's class, as the right side of a formula"`
	Residual   string `yaml:"residual,omitempty" enum:"common,own" help:"whether each class has a residual variance of its own (default common)"`
	Covariance string `yaml:"covariance,omitempty" enum:"common,scaled,own" help:"whether each class has a multiple of the random effects' covariance, or one of its own (default common)"`
}

// IsZero says that no classes are asked for.
func (c Classes) IsZero() bool {
	return c.Of+c.Mixture+c.Membership+c.Residual+c.Covariance == "" && c.Count == nil
}

// withClasses restates the key classes as the family and masses that fit it.
func (s Spec) withClasses() Spec {
	if s.Classes.IsZero() {
		return s
	}
	s.Classes.Count = s.Classes.Count.ascending()
	if len(s.Family) == 0 || len(s.Family) == 1 && s.Family[0].Name == auto {
		s.Family = Named(classes.Name)
	}
	if len(s.Masses) == 0 {
		s.Masses = s.Classes.Count
	}
	s.Criterion.Name = cmp.Or(s.Criterion.Name, "bic_groups")
	return s
}

// checkClasses refuses the keys that latent classes cannot follow.
func (p *Plan) checkClasses() error {
	s := &p.Spec
	isFamily := func(c Component) bool { return c.Name == classes.Name && len(c.Options) == 0 }
	switch {
	case s.Classes.IsZero() && slices.ContainsFunc(s.Family, isFamily):
		return core.Refuse("classes is a key of its own, and no family: write it as in classes: {of: id, count: 3, mixture: time}")
	case s.Classes.IsZero():
		return nil
	case s.Classes.Of == "":
		return core.Refuse("classes needs the factor whose levels are classified, as in {of: id, count: 3, mixture: time}")
	case s.isRobust():
		return core.Refuse("classes are fitted by their likelihood, so leave out objective: against outlying rows, use the response t")
	case !slices.Equal(s.Masses, s.Classes.Count):
		return core.Refuse("classes take their number from count, as in {of: %s, count: 3}: leave out masses", s.Classes.Of)
	case len(s.Family) > 1 || !isFamily(s.Family[0]):
		return core.Refuse("classes are the law of the random effects, so leave out family: the formula's random terms are normal within a class")
	case s.DF == "kenward-roger":
		return core.Refuse("Kenward and Roger's method is for one normal model, and not for classes: leave out df")
	case s.REML:
		return core.Refuse("classes have no restricted likelihood: leave out reml")
	case s.Nodes > 0:
		return core.Refuse("classes place their own nodes and check them: leave out nodes")
	case s.SE == "anchored":
		return core.Refuse("the errors of classes are conditional on their number, and no normal model anchors them: use se: auto, observed or sandwich")
	}
	return s.Masses.check("count")
}

// takeClasses restates the spec for its classes, and gives the formula their terms.
func (p *Plan) takeClasses() error {
	p.Spec = p.Spec.withClasses()
	c := p.Spec.Classes
	if err := p.checkClasses(); err != nil || c.IsZero() || p.formula == nil {
		return err
	}
	f, err := formula.ParseWithClasses(p.Spec.Formula, formula.Classes{Of: c.Of, Mixture: c.Mixture, Membership: c.Membership})
	if err != nil {
		return err
	}
	p.formula, err = f.Where(p.Spec.Subset)
	return err
}

// giveClasses makes the plan's models those of its classes. Their design comes with the data.
func (p *Plan) giveClasses() error {
	c := p.Spec.Classes
	if c.IsZero() {
		return nil
	}
	options := core.Options{"residual": cmp.Or(c.Residual, classes.Common), "covariance": cmp.Or(c.Covariance, classes.Common)}
	if options["covariance"] != classes.Common && p.formula != nil {
		switch terms := p.formula.TermsWithinClasses(); {
		case terms == 0:
			return core.Refuse("covariance: %s is that of the random effects of %s within a class, and the formula has none: add a term such as (1 | %[2]s), or leave covariance out", c.Covariance, c.Of)
		case terms > 1:
			return core.Refuse("covariance: %s is that of one term on %s, and the formula has %d: join them in one bracket with a single |, or leave covariance out", c.Covariance, c.Of, terms)
		}
	}
	for i := range p.Models {
		p.Models[i].FamilyOptions, p.Models[i].Classes = options, &core.ClassDesign{}
	}
	return nil
}

// countWarning words a warning on the number of masses, or for latent classes on their count.
func (c *comparison) countWarning(format string, args ...any) string {
	if !c.plan.Spec.Classes.IsZero() {
		format = strings.NewReplacer("masses: auto", "count: auto", "masses", "classes").Replace(format)
	}
	return fmt.Sprintf(format, args...)
}
