package effects

import (
	"context"
	"slices"
	"strconv"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/formula"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/inference"
	"github.com/ranef-project/ranef/inference/internal/bound"
)

// ClassFactor stands for the latent classes among the factors of [Analysis.Means]. So does "class",
// unless the formula reads a column of that name.
const ClassFactor = "latent_class"

// classPlace says where a table of means shows the latent classes.
type classPlace struct {
	// name is empty if it does not. Otherwise they are the last of its By, or else of its Factors.
	name string
	isBy bool
}

// takeClass takes the classes out of the options.
func (a *Analysis) takeClass(options *MeansOptions, table *Means) (place classPlace, err error) {
	if a.saved.Model.Classes == nil {
		return place, nil
	}
	_, err = a.layout.Find("class")
	isClass := func(name string) bool { return name == ClassFactor || name == "class" && err != nil }
	named := slices.DeleteFunc(slices.Concat(options.Factors, options.By), func(name string) bool { return !isClass(name) })
	switch len(named) {
	case 0:
		table.note("These are averaged over the latent classes by their shares: --by class gives each class's own.")
		return place, nil
	case 1:
		place = classPlace{name: named[0], isBy: slices.ContainsFunc(options.By, isClass)}
		options.Factors, options.By = slices.DeleteFunc(slices.Clone(options.Factors), isClass), slices.DeleteFunc(slices.Clone(options.By), isClass)
		return place, nil
	}
	return place, core.Refuse("the class is named twice: give it as a factor, or after --by")
}

// repeatByClass repeats the cells for each class, if the table shows them.
func (a *Analysis) repeatByClass(place classPlace, table *Means, cells []cell) (all []cell) {
	if place.name == "" {
		return cells
	}
	runs, at := families(cells, len(table.Factors)), len(table.Factors)
	if place.isBy {
		runs, at, table.By = [][]cell{cells}, at+len(table.By), append(table.By, place.name)
	} else {
		table.Factors = append(table.Factors, place.name)
	}
	for _, run := range runs {
		for class := 1; class <= a.saved.Model.Masses; class++ {
			for _, c := range run {
				c.at, c.row.class = slices.Insert(slices.Clone(c.at), at, formula.Value{Label: strconv.Itoa(class)}), class
				all = append(all, c)
			}
		}
	}
	return all
}

// withClassCoefficients returns the analysis whose fixed effects go on with each class's distances
// from them, and gives the cells those columns.
func (a *Analysis) withClassCoefficients(place classPlace, cells []cell) *Analysis {
	if place.name == "" {
		return a
	}
	wider := *a
	wider.fixed = a.fixed.ByClass()
	fixed, mixture := a.saved.Document.Design.Fixed, a.saved.Model.Classes.Mixture
	for i, c := range cells {
		wide := newRow(len(wider.fixed.Estimates), len(c.row.z), len(c.row.aliased), len(c.row.further))
		copy(wide.further, c.row.further)
		wide.class = c.row.class
		copy(wide.x, c.row.x)
		copy(wide.z, c.row.z)
		copy(wide.offset, c.row.offset)
		copy(wide.aliased, c.row.aliased)
		for k, term := range mixture {
			wide.x[len(fixed)+(wide.class-1)*len(mixture)+k] = wide.x[slices.Index(fixed, term)]
		}
		cells[i].row = wide
	}
	return &wider
}

// fixedOf returns the fixed effects of a row's class, or for a row of no one class their mean by the shares.
func (a *Analysis) fixedOf(r row, model core.Model, p core.Parameters) ([]float64, error) {
	if model.Classes == nil {
		return p.Fixed, nil
	}
	design := a.saved.Document.Design
	classes, err := bound.NewClasses(model, p, design.Fixed, design.Random)
	if err != nil {
		return nil, err
	}
	if r.class != 0 {
		return classes.Parameters[r.class-1].Fixed, nil
	}
	mean := make([]float64, len(p.Fixed))
	for k, share := range classes.Shares(a.classes) {
		numeric.AddScaled(mean, share, classes.Parameters[k].Fixed)
	}
	return mean, nil
}

// randomRow returns a row's Z and then its further terms'. With classes it starts with the mixture's columns.
func (a *Analysis) randomRow(r row) []float64 {
	design := a.saved.Document.Design.OneCategory()
	if design.Classes == nil {
		return r.z
	}
	z := make([]float64, len(design.Random))
	for c, term := range design.Random {
		if c < len(design.Classes.Mixture) {
			z[c] = r.x[slices.Index(design.Fixed, term)]
		} else {
			z[c] = r.z[slices.Index(design.Classes.Random, term)]
		}
	}
	// Without normal effects, the term that names the groups has an intercept.
	return append(z, r.z[max(len(design.Classes.Random), 1):]...)
}

// predictOverClasses is [Analysis.predictPopulation] for a fit with classes. A row of no one class
// is averaged over them all, by their shares.
func (a *Analysis) predictOverClasses(ctx context.Context, fit *inference.Saved, data *core.Data, rows []row, options inference.PredictOptions) (*inference.Predictions, error) {
	classes, err := bound.NewClasses(fit.Model, fit.Parameters, data.Fixed, data.Random)
	if err != nil {
		return nil, err
	}
	withClasses := *data
	withClasses.Classes = fit.Document.Design.ClassDesign(nil)
	out := &inference.Predictions{Mean: make([]float64, len(rows)), IsMedian: make([]bool, len(rows)), Probabilities: make([]float64, len(rows)*len(a.categories()))}
	for k, share := range classes.Shares(a.classes) {
		options.Class = k + 1
		own, err := fit.Predict(ctx, &withClasses, options)
		if err != nil {
			return nil, err
		}
		for i, r := range rows {
			weight := share
			if r.class == options.Class {
				weight = 1
			} else if r.class != 0 {
				continue
			}
			out.Mean[i] += weight * own.Mean[i]
			numeric.AddScaled(numeric.Row(out.Probabilities, i, len(a.categories())), weight, own.Probabilities[i*len(a.categories()):])
		}
	}
	return out, nil
}

// onlyInMembership lists the predictors that tell a group's class and nothing else.
func (a *Analysis) onlyInMembership() (predictors []int) {
	read := slices.Concat(a.layout.Ties...)
	for p := range a.layout.Predictors {
		if a.classes != nil && !slices.Contains(read, p) {
			predictors = append(predictors, p)
		}
	}
	return predictors
}
