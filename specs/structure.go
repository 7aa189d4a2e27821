package specs

import (
	"cmp"
	"slices"
	"strings"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/formula"
	"github.com/ranef-project/ranef/core/within"
	"github.com/ranef-project/ranef/inference/uncertainty"
)

// none names the structure of errors that are independent, or of one variance.
const none = "none"

func withColumn(name, summary, option, meaning, example string) core.Info {
	return core.Info{Name: name, Summary: summary, Options: []core.Option{{Name: option, Type: "string", Summary: meaning, Example: example, Required: true}}}
}

// varianceKinds describes the values of the key variance.
func varianceKinds() []core.Info {
	return []core.Info{
		{Name: none, Summary: "one variance for all rows"},
		withColumn(core.LevelsVariance, "a standard deviation for each level of a factor", "of", "the factor's column", "Sex"),
		withColumn(core.PowerVariance, "a standard deviation in proportion to a power of a column", "of", "the column", "age"),
		withColumn(core.ExpVariance, "a standard deviation that is exponential in a column", "of", "the column", "age"),
		withColumn(core.FixedVariance, "a variance in proportion to a column", "of", "the column", "age"),
		withColumn(core.KnownVariance, "each row's variance is given, as in a meta-analysis", "of", "the column of variances", "vi"),
	}
}

// correlationKinds describes the values of the key correlation.
func correlationKinds() []core.Info {
	over := func(name, summary, time string, needsTime bool) core.Info {
		return core.Info{Name: name, Summary: summary, Options: []core.Option{
			{Name: "time", Type: "string", Summary: time, Example: "visit", Required: needsTime},
			{Name: "of", Type: "string", Summary: "the factor whose levels are the series (default the innermost grouping factor)", Example: "patient"},
		}}
	}
	return []core.Info{
		{Name: none, Summary: "independent errors"},
		over(core.AR1, "a correlation that falls by the factor rho with each unit of time", "the column of times", true),
		over(core.Compound, "one correlation rho for any two rows of a series", "the column that tells a series' rows apart", false),
		over(core.Unstructured, "a variance for each visit, and a correlation for each pair", "the column of visits", true),
	}
}

// named is a variance or a correlation with the columns that its options name. It is empty for none.
type named struct {
	name    string
	columns map[string]string
}

// findColumns checks the components of the key variance or correlation.
func (p *Plan) findColumns(key string, known []core.Info, components []Component) (found []named, err error) {
	if len(components) == 0 {
		return []named{{}}, nil
	}
	var names []string
	for _, info := range known {
		names = append(names, info.Name)
	}
	for _, c := range components {
		i := slices.Index(names, c.Name)
		if i < 0 {
			return nil, p.Spec.blame(c, core.Refuse("unknown %s %q: %s", key, c.Name, core.Suggest(c.Name, names)))
		}
		if err := known[i].Check(c.Options); err != nil {
			return nil, p.Spec.blame(c, err)
		}
		if c.Name == none {
			found = append(found, named{})
			continue
		}
		own := named{c.Name, map[string]string{}}
		for _, option := range known[i].Options {
			value, given := c.Options[option.Name]
			column, _ := value.(string)
			if strings.TrimSpace(column) == "" && (given || option.Required) {
				return nil, p.Spec.blame(c, core.Refuse("the %s %s needs the name of a column, as in {name: %[2]s, %s: %s}", key, c.Name, option.Name, option.Example))
			}
			own.columns[option.Name] = column
		}
		found = append(found, own)
	}
	return found, nil
}

// findStructures gives each model every structure of the errors, and has the formula read their columns.
func (p *Plan) findStructures() error {
	spec := &p.Spec
	spec.Variance, spec.Correlation = distinct(spec.Variance), distinct(spec.Correlation)
	variances, err := p.findColumns("variance", varianceKinds(), spec.Variance)
	if err != nil {
		return err
	}
	correlations, err := p.findColumns("correlation", correlationKinds(), spec.Correlation)
	if err != nil {
		return err
	}
	if count := len(p.Models) * len(variances) * len(correlations); count > maxModels {
		return core.Refuse("the spec pairs families, responses and structures in %d ways, and the limit is %d: split it into a batch", count, maxModels)
	}
	plain := p.Models
	p.Models = nil
	for _, correlation := range correlations {
		for _, variance := range variances {
			for _, model := range plain {
				model.Structure.Variance = core.Variance{Name: variance.name, Of: variance.columns["of"]}
				model.Structure.Correlation = core.Correlation{Name: correlation.name, Time: correlation.columns["time"], Of: correlation.columns["of"]}
				p.Models = append(p.Models, model)
			}
		}
	}
	p.errorColumns, err = p.findErrorColumns()
	if err != nil || p.formula == nil {
		return err
	}
	p.formula, err = p.formula.With(p.errorColumns)
	return err
}

// findErrorColumns lists the columns that any of the models' errors refer to, so that all are
// fitted to the same rows.
func (p *Plan) findErrorColumns() (formula.ErrorColumns, error) {
	columns := formula.ErrorColumns{Weights: p.Spec.Weights, Predictors: p.errorColumns.Predictors, Censoring: p.errorColumns.Censoring}
	binomials := 0
	for _, model := range p.Models {
		if err := p.checkSeries(model.Structure.Correlation, columns.Series); err != nil {
			return columns, err
		}
		columns.Add(model.Structure)
		columns.OutermostFirst = columns.OutermostFirst || model.Structure != (core.Structure{}) && !p.namesAnotherLaw()
		response, err := model.Distribution()
		if err != nil {
			return columns, err
		}
		if response.Traits().Binomial {
			binomials++
		}
	}
	columns.Trials = columns.Weights != "" && binomials > 0
	if columns.Trials && binomials < len(p.Models) {
		return columns, core.Refuse("weights are the trials of a binomial response and the precisions of a normal one, so the two cannot be compared: list only one kind")
	}
	return columns, nil
}

// checkSeries refuses a correlation whose series are not given, or are not those of an earlier one.
func (p *Plan) checkSeries(correlation core.Correlation, earlier string) error {
	switch {
	case correlation.Name != "" && correlation.Of == "" && p.hasNoRandomTerm():
		return core.Refuse("the formula has no random term, so the correlation must name the factor whose rows are correlated, as in {name: %s, time: %s, of: patient}",
			correlation.Name, cmp.Or(correlation.Time, "visit"))
	case correlation.Of != "" && earlier != "" && correlation.Of != earlier:
		return core.Refuse("the correlations are of %s and of %s, and one fit reads one such factor: fit them apart, and use \"ranef compare\"", earlier, correlation.Of)
	case correlation.Of != "" && correlation.Of == correlation.Time:
		return core.Refuse("the correlation has %s as both its time and its of: of names the subject, and time tells a subject's rows apart", correlation.Of)
	}
	return nil
}

func (p *Plan) hasNoRandomTerm() bool { return p.formula != nil && !p.formula.HasRandomTerm() }

// namesAnotherLaw says whether the spec gives the first random term a law that the others do
// not have. Otherwise the order of the terms is no part of the model.
func (p *Plan) namesAnotherLaw() bool {
	return slices.ContainsFunc(p.Spec.Family, func(family Component) bool { return family.Name != "normal" && family.Name != auto })
}

// checkErrorColumns refuses faulty rows before any fit. In a list of structures, they would
// otherwise only cost the comparison some of its models.
func (p *Plan) checkErrorColumns(data *core.Data) error {
	if err := p.checkWrapper(data); err != nil {
		return err
	}
	if p.Spec.Weights != "" && data.Weights == nil && data.Trials == nil {
		return core.Refuse("the spec has weights, and the data have none: set their Weights, or remove the key")
	}
	if len(p.Spec.Variance) < 2 && len(p.Spec.Correlation) < 2 {
		return nil
	}
	checked := map[core.Structure]bool{}
	for _, model := range p.Models {
		if checked[model.Structure] {
			continue
		}
		checked[model.Structure] = true
		_, err := within.NewSeries(data, model.Structure.Correlation)
		if err := cmp.Or(within.Check(model.Structure.Variance, data), err); err != nil {
			return err
		}
	}
	return nil
}

// ErrorColumns names the columns that the keys beside the formula read, such as weights and inflation.
func (p *Plan) ErrorColumns() formula.ErrorColumns { return p.errorColumns }

// weightFeatures returns the features that the data will have by the key weights.
func (p *Plan) weightFeatures() core.Features {
	if p.errorColumns.Weights == "" || p.errorColumns.Trials {
		return 0
	}
	return core.RowWeights
}

// findDF gives each model the spec's method for degrees of freedom.
func (p *Plan) findDF() error {
	if core.DFMethod(p.Spec.DF) != core.KenwardRoger {
		return nil
	}
	for i := range p.Models {
		p.Models[i].DF = core.KenwardRoger
		if err := uncertainty.CheckDF(p.Models[i], uncertainty.Kind(p.Spec.SE)); err != nil {
			return err
		}
	}
	return nil
}
