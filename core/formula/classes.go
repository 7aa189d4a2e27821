package formula

import (
	"fmt"
	"slices"
	"strings"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/internal/cell"
	"github.com/ranef-project/ranef/core/syntax"
)

// Classes says how latent classes enter a formula.
type Classes struct {
	// Of is the factor whose levels are classified.
	Of string
	// Mixture and Membership are right sides of formulas. Empty stands for the intercept alone.
	Mixture, Membership string
}

// classTerms is [Classes], parsed.
type classTerms struct {
	// mixture is nil in the formula of a saved design, which names the columns.
	mixture, membership *model
	membershipText      string
	// term is the place in the formula of the first random term on the factor that is classified.
	term int
	// normal says that it is the user's. Otherwise it only names the groups.
	normal bool
}

// ParseWithClasses is [Parse] for a model with latent classes. The first random term on the factor
// that is classified is normal within a class, and any others are common to all the classes.
func ParseWithClasses(text string, c Classes) (*Formula, error) {
	f, err := Parse(text)
	if err != nil {
		return nil, err
	}
	naming, err := Parse(fmt.Sprintf("y ~ (1 | %s)", factorText(c.Of)))
	if err != nil || len(naming.randomTerms) > 1 {
		return nil, core.Refuse("the classes are of %q, which is no factor: give a column, or two as in school:pupil", cell.Clip(c.Of))
	}
	term := slices.IndexFunc(f.randomTerms, func(r randomTerm) bool { return !r.isEmpty() && r.sharesFactor(naming.randomTerms[0]) })
	normal := term >= 0
	if !normal {
		f, err = Parse(fmt.Sprintf("%s + (1 | %s)", f.text, factorText(c.Of)))
		if err != nil {
			return nil, err
		}
		term = len(f.randomTerms) - 1
	}
	if err := f.takeClasses(c.Membership, normal); err != nil {
		return nil, err
	}
	f.classes.term = term
	f.classes.mixture, _, err = parseSide("mixture", c.Mixture)
	return f, err
}

// factorText writes a factor as a formula does. Two columns may be crossed, as in school:pupil.
func factorText(factor string) string {
	if strings.Contains(factor, "`") {
		return factor
	}
	columns := strings.Split(factor, ":")
	for i, column := range columns {
		columns[i] = syntax.QuoteName(strings.TrimSpace(column))
	}
	return strings.Join(columns, ":")
}

// parseSide reads the right side of a formula, with or without its ~.
func parseSide(key, text string) (m *model, source string, err error) {
	text = strings.TrimPrefix(strings.TrimSpace(text), "~")
	if text == "" {
		return &model{intercept: true}, "", nil
	}
	tree, err := parseTree(text)
	if err == nil {
		m, err = newModel(tree)
	}
	if err == nil && len(m.bars)+len(m.offsets) > 0 {
		err = core.Refuse("it can hold neither a random term nor an offset")
	}
	if err != nil {
		return nil, "", core.Refuse("the classes' %s %q: %w", key, cell.Clip(text), err)
	}
	return m, tree.source(), nil
}

// takeClasses makes the formula read the predictors of membership.
func (f *Formula) takeClasses(membership string, normal bool) (err error) {
	f.classes = &classTerms{normal: normal}
	f.classes.membership, f.classes.membershipText, err = parseSide("membership", membership)
	if err != nil {
		return err
	}
	if !f.classes.membership.intercept {
		return core.Refuse("the classes' membership needs its intercept, which gives their shares: remove the 0 or -1")
	}
	return f.addCovariates(f.membershipVariables())
}

// takeSavedClasses is takeClasses for the formula of a design, which may have none.
func (f *Formula) takeSavedClasses(saved *core.ClassTerms) error {
	if saved == nil {
		return nil
	}
	return f.takeClasses(saved.Formula, len(saved.Random) > 0)
}

// classColumns returns the columns of Z, which under classes start with those of the mixture, and
// the design of membership. fixed holds the columns that the fit keeps.
func (f *frame) classColumns(fixed, random []column) (z []column, w []float64, err error) {
	terms := f.formula.classes
	if terms == nil {
		return random, nil, nil
	}
	if !terms.normal {
		random = nil
	}
	membership, err := f.membershipColumns()
	if err != nil {
		return nil, nil, err
	}
	if f.learning {
		if err := f.learnClasses(fixed, random, membership); err != nil {
			return nil, nil, err
		}
	}
	z, err = named(fixed, f.design.Classes.Mixture)
	if err != nil {
		return nil, nil, err
	}
	for _, c := range random {
		if !slices.Contains(f.design.Classes.Mixture, c.name) {
			z = append(z, c)
		}
	}
	if f.options.Categories == NominalCategories && len(z) > len(f.design.Classes.Mixture) {
		return nil, nil, core.Refuse("with a multinomial response, every random effect must be in the classes' mixture too: add %s to it", z[len(z)-1].name)
	}
	membership, err = named(membership, f.design.Classes.Membership)
	w, _ = byRows(membership, len(f.data.Groups))
	return z, w, err
}

// membershipColumns returns those of membership, with a value for each group.
func (f *frame) membershipColumns() ([]column, error) {
	columns, err := f.columns(f.formula.classes.membership, "membership", maxRandomColumns)
	if err != nil {
		return nil, err
	}
	d := f.data
	for c, byRow := range columns {
		columns[c].values = make([]float64, len(d.Groups))
		for j, group := range d.Groups {
			own := byRow.values[d.Start[j]:d.Start[j+1]]
			if other := slices.IndexFunc(own, func(value float64) bool { return value != own[0] }); other >= 0 {
				return nil, core.Refuse("%s: %s is not the same in all the rows of %s %q, so it cannot predict that group's class: "+
					"give membership a column with one value a group, such as its first or its mean", d.Where(d.Start[j]+other), byRow.name, d.Factor, cell.Clip(group))
			}
			columns[c].values[j] = own[0]
		}
	}
	return columns, nil
}

// learnClasses names the columns of the classes in the design.
func (f *frame) learnClasses(fixed, random, membership []column) error {
	mixture, err := f.mixtureNames()
	if err != nil {
		return err
	}
	saved := &core.ClassTerms{Formula: f.formula.classes.membershipText}
	for _, c := range fixed {
		if slices.Contains(mixture, c.name) {
			saved.Mixture = append(saved.Mixture, c.name)
		}
	}
	if saved.Mixture == nil {
		return core.Refuse("the classes have no coefficient to differ in: give the formula an intercept, or name a fixed term in their mixture")
	}
	for _, c := range random {
		saved.Random = append(saved.Random, c.name)
	}
	for c, dropped := range redundant(membership) {
		if dropped {
			f.warn("the term %q of membership was dropped: it is %s", membership[c].name, whyRedundant(membership[c]))
		} else {
			saved.Membership = append(saved.Membership, membership[c].name)
		}
	}
	f.design.Classes = saved
	return nil
}

// mixtureNames names the fixed columns of the mixture's terms, as the formula codes them.
func (f *frame) mixtureNames() (names []string, err error) {
	fixed, mixture := f.formula.fixed, f.formula.classes.mixture
	terms, _, err := f.plan(fixed, maxFixedColumns)
	if err != nil {
		return nil, err
	}
	columns, err := f.columns(fixed, "fixed", maxFixedColumns)
	if err != nil {
		return nil, err
	}
	if len(terms) < len(fixed.terms) {
		return nil, core.Refuse("a factor of the formula has one level in these rows: leave it out")
	}
	if fixed.intercept {
		columns = columns[1:]
	}
	if fixed.intercept && mixture.intercept {
		names = append(names, interceptName)
	}
	byTerm := map[string][]column{}
	for i, parts := range terms {
		width := 1
		for _, p := range parts {
			width *= len(p.coding(p.firstLevel))
		}
		byTerm[termKey(fixed.nodesOf(fixed.terms[i]))], columns = columns[:width], columns[width:]
	}
	for _, t := range mixture.terms {
		own, found := byTerm[termKey(mixture.nodesOf(t))]
		if !found {
			return nil, core.Refuse("%s is in the classes' mixture, and is no fixed term of the formula: add it there, or write it as it stands there", mixture.nameOf(t))
		}
		for _, c := range own {
			names = append(names, c.name)
		}
	}
	return names, nil
}

// termKey is the same for a:b as for b:a, however they are spaced.
func termKey(nodes []*node) string {
	var labels []string
	for _, n := range nodes {
		if n.kind == name {
			// Its label may be that of a computed variable.
			labels = append(labels, n.text)
		} else {
			labels = append(labels, n.String())
		}
	}
	return strings.ReplaceAll(strings.Join(slices.Sorted(slices.Values(labels)), ":"), " ", "")
}

// TermsWithinClasses counts the user's random terms on the factor that is classified.
func (f *Formula) TermsWithinClasses() (count int) {
	if f.classes == nil || !f.classes.normal {
		return 0
	}
	for _, r := range f.randomTerms {
		if r.sharesFactor(f.randomTerms[f.classes.term]) {
			count++
		}
	}
	return count
}

// shareClasses gives a formula that was parsed again the classes of the original.
func (f *Formula) shareClasses(original *Formula) error {
	c := original.classes
	if c == nil {
		return nil
	}
	err := f.takeClasses(c.membershipText, c.normal)
	f.classes.mixture, f.classes.term = c.mixture, c.term
	return err
}

// membershipVariables returns the predictors of any classes.
func (f *Formula) membershipVariables() []*node {
	if f.classes == nil {
		return nil
	}
	return f.classes.membership.used()
}
