package formula

import (
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/table"
)

// declared returns what a typed frame says of the column behind a factor, or nil.
func (f *frame) declared(n *node) *table.Declaration {
	if !wrapsColumn(n) {
		return nil
	}
	return f.table.Declared(columnsOf(n)[0])
}

// declaredCoding returns the coding that a typed frame gives a factor, or "". As in R, a call
// such as factor(x) keeps of it only that x is ordered.
func (f *frame) declaredCoding(n *node) string {
	declared := f.declared(n)
	switch {
	case declared == nil:
		return ""
	case n.kind != name && declared.Coding != polyCoding:
		return ""
	case declared.Custom != nil:
		return customCoding
	}
	return declared.Coding
}

// learnCustomCoding saves a frame's own contrasts, in the order of the fit's levels.
func (f *frame) learnCustomCoding(n *node) error {
	declared, levels := f.declared(n), f.design.Levels[n.String()]
	if len(levels) < len(declared.Levels) {
		f.warn("the contrasts of %s were dropped, since some of its levels are in no row of the fit", n)
		return nil
	}
	if len(declared.Custom) >= len(levels) {
		return core.Refuse("%s has %d levels, so it takes at most %d contrasts and not %d", n, len(levels), len(levels)-1, len(declared.Custom))
	}
	var contrasts []core.ContrastColumn
	for _, given := range declared.Custom {
		contrast := core.ContrastColumn{Name: given.Name}
		for _, level := range levels {
			contrast.Values = append(contrast.Values, given.Values[slices.Index(declared.Levels, level)])
		}
		contrasts = append(contrasts, contrast)
	}
	put(&f.design.Contrasts, n.String(), customCoding)
	put(&f.design.CustomContrasts, n.String(), contrasts)
	return nil
}

// customContrasts returns those that a design saved.
func (f *frame) customContrasts(n *node, levels int) (contrasts []column, err error) {
	for _, saved := range f.design.CustomContrasts[n.String()] {
		if len(saved.Values) == levels {
			contrasts = append(contrasts, column{saved.Name, saved.Values})
		}
	}
	if len(contrasts) == 0 || len(contrasts) != len(f.design.CustomContrasts[n.String()]) {
		return nil, damaged("the contrasts of %s are wrong", n)
	}
	return contrasts, nil
}
