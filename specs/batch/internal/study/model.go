package study

import (
	"cmp"
	"slices"
	"strconv"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/specs"
)

// model is one of the models that every replicate reports on.
type model struct {
	// fit is an index into the study's fits.
	fit                       int
	family, response          specs.Component
	structure                 core.Structure
	hasRandomTerm, hasClasses bool
	// label is the column "family". Masses is a number, "auto", or empty where the family takes none.
	label, masses string
	// entry is the name of the model's item of fits, if it is the only model there.
	entry string
}

const auto = "auto"

// title words the model without its masses.
func (m model) title() string { return cmp.Or(m.entry, m.label) }

// name tells the model from the others of its family.
func (m model) name() string {
	if m.masses == "" || m.masses == auto || m.entry != "" {
		return m.title()
	}
	return m.label + " (g=" + m.masses + ")"
}

func listModels(fits []Fit) (models []model) {
	for i, fit := range fits {
		spec, first := fit.Plan.Spec, len(models)
		for _, planned := range fit.Plan.Models {
			m := model{
				fit:           i,
				hasRandomTerm: fit.Plan.Formula().HasRandomTerm(),
				hasClasses:    planned.Classes != nil,
				structure:     planned.Structure,
				family:        specs.Component{Name: planned.Family.Info().Name, Options: planned.FamilyOptions},
				response:      specs.Component{Name: planned.Response.Info().Name, Options: planned.ResponseOptions},
			}
			if fit.Plan.IsAuto() {
				m.family = spec.Family[0]
			}
			m.label = m.family.String()
			if m.hasClasses {
				m.label = m.family.Name // Its options only restate the key classes.
			}
			if len(spec.Response) > 1 {
				m.label += " + " + m.response.String()
			}
			if len(spec.Variance) > 1 || len(spec.Correlation) > 1 {
				m.label = m.structure.After(m.label)
			}
			if len(fits) > 1 {
				m.label = fit.Name + ": " + m.label
			}
			switch {
			case !planned.Family.Info().Masses:
				models = append(models, m)
			case len(fit.Plan.MassesOf(planned)) == 0:
				m.masses = auto
				models = append(models, m)
			default:
				for _, g := range fit.Plan.MassesOf(planned) {
					m.masses = strconv.Itoa(g)
					models = append(models, m)
				}
			}
		}
		if len(fits) > 1 && len(models) == first+1 {
			models[first].entry = fit.Name
		}
	}
	return models
}

// modelsOf lists those of one fit.
func (s *Study) modelsOf(fit int) []model {
	return slices.DeleteFunc(slices.Clone(s.models), func(m model) bool { return m.fit != fit })
}

func (m model) takes(masses int) bool {
	return m.masses == "" || m.masses == auto || m.masses == strconv.Itoa(masses)
}

// find returns the index of the model's fit in a result, or −1. With "masses: auto" that
// is the converged fit that the criterion prefers.
func (m model) find(result *specs.Result) int {
	best := -1
	for i, fit := range result.Fits {
		family := specs.Component{Name: fit.Family, Options: fit.FamilyOptions}
		response := specs.Component{Name: fit.Response, Options: fit.ResponseOptions}
		if m.family.Name == auto && (i == result.Selected || fit.Family == "normal" && fit.Sample == nil) {
			family = m.family
		}
		switch {
		case family.String() != m.family.String() || response.String() != m.response.String() || fit.Structure != m.structure || !m.takes(fit.Masses):
		case i == result.Selected:
			return i
		case result.Solutions[i].Runaway && best >= 0:
		case best < 0 || result.Fits[best].Status != core.Converged:
			best = i
		case fit.Status == core.Converged && scoresBelow(&fit, &result.Fits[best], result.Criterion):
			best = i
		}
	}
	return best
}

func scoresBelow(fit, other *core.Fit, criterion string) bool {
	own, ok := fit.Score(criterion)
	rival, hasRival := other.Score(criterion)
	return ok && (!hasRival || own < rival)
}

// whySkipped gives the reason that a result has no fit of the model.
func (m model) whySkipped(result *specs.Result) string {
	i := slices.IndexFunc(result.Skipped, func(s core.Skipped) bool {
		return (s.Family == m.family.Name || m.family.Name == auto) && s.Response == m.response.Name && s.Structure == m.structure && m.takes(s.Masses)
	})
	if i < 0 {
		return ""
	}
	return result.Skipped[i].Reason
}
