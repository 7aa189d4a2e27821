package inference

import (
	"slices"

	"github.com/ranef-project/ranef/core"
)

// The releases that did not record [core.Document.Own] had these components built in.
// The first names could not be replaced.
var (
	firstFamilies   = []string{"msnpml", "npml", "normal", "signflip", "symmetric", "normalmix", "t", "skewnormal", "skewt"}
	firstResponses  = []string{"normal", "t", "laplace", "contaminated", "binomial", "poisson", "gamma"}
	secondFamilies  = []string{"elliptical"}
	secondResponses = []string{"negbinomial", "beta", "skewnormal", "skewt", "ordinal", "multinomial", "density"}
)

// findComponents finds the family and the response that the fit was made with. A user's own is
// never taken for a built-in one of the same name, nor the reverse.
func (s *Saved) findComponents(registry *core.Registry) (err error) {
	d, fit := s.Document, s.Fit
	var found bool
	s.Model.Family, found = findMeant(&registry.Families, fit.Family, makerOf(d, fit.Family, d.Own.Families, firstFamilies, secondFamilies))
	if fit.Members != nil {
		s.Model.Family, err = s.openMembers(registry)
		if err != nil {
			return err
		}
	} else if !s.takeClasses() && !found {
		return core.Refuse("the fit's family %q is not built in: name its plugin with --plugin, or open it with the program that made it. "+
			"A saved fit never starts a plugin, nor takes a built-in family of the same name", fit.Family)
	}
	s.Model.Response, found = findMeant(&registry.Responses, fit.Response, makerOf(d, fit.Response, d.Own.Responses, firstResponses, secondResponses))
	if !found {
		return core.Refuse("the fit's response %q is not built in, even if one of that name is: open it with the program that made it", fit.Response)
	}
	return nil
}

// maker says who supplied a component of a saved fit.
type maker int

const (
	byRanef maker = iota
	byUser
	// byEither is for a component that a release let users replace without a record.
	byEither
)

func makerOf(d *core.Document, name string, own, first, second []string) maker {
	unrecorded := d.Version == 1 || d.Ranef == "0.2.0"
	switch {
	case slices.Contains(own, name):
		return byUser
	case !unrecorded || slices.Contains(first, name):
		return byRanef
	case d.Version > 1 && slices.Contains(second, name):
		return byEither
	}
	return byUser
}

func findMeant[T interface{ Info() core.Info }](among *core.Components[T], name string, by maker) (T, bool) {
	find := among.Find
	if by == byRanef {
		find = among.Original
	}
	component, err := find(name)
	_, hasNamesake := among.BuiltIn(name)
	isBuiltIn := hasNamesake && !among.Replaced(name)
	return component, err == nil && (by != byUser || !isBuiltIn)
}
