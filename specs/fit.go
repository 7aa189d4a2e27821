package specs

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"gopkg.in/yaml.v3"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/formula"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/table"
	"github.com/ranef-project/ranef/inference"
	"github.com/ranef-project/ranef/inference/resample"
	"github.com/ranef-project/ranef/inference/summary"
	"github.com/ranef-project/ranef/inference/uncertainty"
	"github.com/ranef-project/ranef/optimizers"
)

// Result is the outcome of a spec. Its JSON form is that of its document.
type Result struct {
	core.Document
	// Solutions follows Fits, and serves further inference.
	Solutions []*optimizers.Solution `json:"-"`
	// Table is the one that was fitted, under [Plan.KeepTable].
	Table *table.Table `json:"-"`
}

// Best returns the fit that the criterion chose.
func (r *Result) Best() *core.Fit { return &r.Fits[r.Selected] }

// Summary words the comparison and the chosen fit, as "ranef fit" prints them.
func (r *Result) Summary() string {
	return summary.Text(&r.Document, r.Solutions[r.Selected], summary.Options{})
}

// Fit reads the data, fits every model of the spec, and chooses among them.
//
// A fit that did not converge is no error: see its status. An error that the user
// can mend in the spec or the data is [core.ErrRefused].
func (s Spec) Fit(ctx context.Context, env Env) (*Result, error) {
	plan, err := s.Plan(env)
	if err != nil {
		return nil, err
	}
	return plan.Fit(ctx)
}

// Fit is [Spec.Fit] for a spec that has been checked.
func (p *Plan) Fit(ctx context.Context) (*Result, error) {
	source := p.Spec.Data
	built, err := p.read(ctx, &source, 0)
	if err != nil {
		return nil, err
	}
	// A fit may ask for the rows again, with another term first.
	var putFirst reorder
	if len(built.Data.Further) > 0 && built.Design.FirstTerm == 0 {
		again := source
		putFirst = func(term int) (*formula.Built, error) { return p.read(ctx, &again, term) }
	}
	if !p.KeepTable {
		source.Table = nil
	}
	result, err := p.fit(ctx, built, putFirst)
	if err != nil {
		return nil, err
	}
	result.Table = source.Table
	return result, nil
}

// FitData fits the models to data that are already numbers. The result has no
// design, so it cannot predict from a table.
func (p *Plan) FitData(ctx context.Context, data *core.Data) (*Result, error) {
	return p.fit(ctx, &formula.Built{Data: data}, nil)
}

func (p *Plan) fit(ctx context.Context, built *formula.Built, putFirst reorder) (*Result, error) {
	if term := p.averagedTerm(built.Data); term > 0 && putFirst != nil {
		return p.fitAgain(ctx, putFirst, term)
	}
	c, err := p.compare(ctx, built.Data)
	if err != nil {
		return nil, err
	}
	selected, err := c.choose(ctx)
	if err != nil {
		return nil, err
	}
	var laws *core.Laws
	if c.plan.IsAuto() {
		laws, err = c.accountForLaws(ctx, c.solutions[selected])
		if err != nil {
			return nil, err
		}
		if c.wouldLead && putFirst != nil {
			return p.fitAgain(ctx, putFirst, c.standIn.Term)
		}
		selected = 0
	}
	result := &Result{Solutions: c.solutions, Document: core.Document{
		Version: core.DocumentVersion, Ranef: Release(), Formula: cmp.Or(built.Design.Written, p.Spec.Formula), Design: built.Design,
		Rows: len(built.Data.Y), Groups: len(built.Data.Groups), DroppedRows: built.DroppedRows,
		RandomTerms: built.Data.Random, Terms: built.Data.RandomTerms(), Criterion: p.Spec.Criterion.Name, Skipped: c.skipped,
		Selected: selected, Laws: laws,
	}}
	result.Own = ownComponents(result.Solutions)
	if !p.SkipDigest {
		result.RowsDigest = p.digest(built.Data)
	}
	if built.Design.Formula != "" && laws == nil && slices.ContainsFunc(c.solutions, func(s *optimizers.Solution) bool { return s.Masses > 0 }) {
		result.BetweenGroups = new(inference.BetweenGroups(built.Data.Pairs()))
	}
	var rivals []core.Rival
	err = numeric.ForEach(ctx, p.Settings.Threads, 2, nil, func(ctx context.Context, task int) (err error) {
		if task == 0 {
			result.Fits, err = c.describe(ctx, result.Selected)
		} else {
			rivals, err = c.fitRivals(ctx, result.Solutions[result.Selected])
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	addRivals(result.Best(), result.Solutions[result.Selected], rivals)
	if err := p.bootstrap(ctx, result); err != nil {
		return nil, err
	}
	inference.RecordRows(&result.Document, result.Solutions, p.Spec.Data.Path, p.Spec.KeepRows)
	c.checkScales()
	c.checkRange(c.solutions[result.Selected])
	c.checkSize(c.solutions[result.Selected])
	result.Warnings = dataWarnings(built)
	result.Warnings = append(result.Warnings, p.idleKeys(c.solutions)...)
	result.Warnings = append(result.Warnings, c.warnings...)
	result.Settings, err = p.Spec.record()
	return result, err
}

// digest stands for the rows of a fit.
func (p *Plan) digest(data *core.Data) *core.RowsDigest {
	if p.formula == nil {
		return data.Digest("", nil)
	}
	return data.Digest(p.formula.Group(), p.formula.Columns())
}

// Bootstrap returns the bootstrap that the spec asks for.
func (p *Plan) Bootstrap() resample.Bootstrap {
	return resample.Bootstrap{Replicates: p.Spec.Bootstrap.Replicates, Kind: p.Spec.Bootstrap.Kind, Level: p.Spec.Level, Settings: p.Settings}
}

func (p *Plan) bootstrap(ctx context.Context, result *Result) error {
	if p.Spec.Bootstrap.Replicates == 0 {
		return nil
	}
	return p.Bootstrap().Run(ctx, result.Solutions[result.Selected], result.Best())
}

// dataWarnings is never nil, so that JSON has a list.
func dataWarnings(built *formula.Built) []string {
	warnings := append([]string{}, built.Warnings...)
	if built.DroppedRows > 0 {
		warnings = append(warnings, fmt.Sprintf("dropped %d of %d rows, for missing values", built.DroppedRows, built.DroppedRows+len(built.Data.Y)))
	}
	return warnings
}

// describe gives the saved form of every fit.
func (c *comparison) describe(ctx context.Context, selected int) ([]core.Fit, error) {
	plan, fits := c.plan, make([]core.Fit, len(c.solutions))
	normalFits := uncertainty.NewNormalFits(plan.Settings, c.solutions...)
	for i, solution := range c.solutions {
		plan.progress("standard errors", i, len(fits))
		options := c.detail(solution, i == selected)
		options.NormalFits = normalFits
		var err error
		fits[i], err = inference.Describe(ctx, solution, options)
		if err != nil {
			return nil, err
		}
		if data := solution.Data(); data != c.data {
			fits[i].Sample = &core.Sample{Term: c.standIn.Term, Given: c.standIn.Given, Groups: len(data.Groups), Rows: len(data.Y)}
		}
		score, err := c.score(ctx, solution)
		if err != nil {
			return nil, err
		}
		if numeric.Finite(score) && fits[i].Objective != nil {
			fits[i].Objective.Score = &score
		} else if numeric.Finite(score) {
			fits[i].Criteria[plan.Spec.Criterion.Name] = score
		}
		for k, member := range solution.Averaged {
			if score, known := c.scores[member.Solution]; known && numeric.Finite(score) {
				fits[i].Members[k].Criteria[plan.Spec.Criterion.Name] = score
			}
		}
	}
	gain, err := c.splitSharedGain(ctx, c.solutions[selected])
	fits[selected].SharedGain = gain
	return fits, err
}

// mostGroupEffects keeps a document to a size that can be opened. Past that many
// groups times fits, only the chosen fit lists its group effects.
const mostGroupEffects = 100_000

// detail decides how much is computed of a fit.
func (c *comparison) detail(solution *optimizers.Solution, chosen bool) inference.Options {
	plan := c.plan
	options := inference.Options{Level: plan.Spec.Level, Errors: uncertainty.Kind(plan.Spec.SE), NoGroupEffects: plan.SkipGroupEffects, NoRootErrors: plan.SkipRootErrors}
	response := solution.ResponseTraits()
	switch downWeights := solution.Traits().SharedScale || response.Location && !response.Gaussian; {
	case chosen && downWeights:
		options.Outliers = true
	case !chosen && (plan.SkipRivals || plan.IsAuto()):
		options.Errors, options.NoGroupEffects = uncertainty.NoErrors, true
	case !chosen && !plan.AllGroupEffects && len(c.solutions)*len(c.data.Groups) > mostGroupEffects:
		options.NoGroupEffects = true
	}
	return options
}

// record returns the spec as the keys and values of its YAML form.
func (s Spec) record() (settings map[string]any, err error) {
	var node yaml.Node
	if err := node.Encode(s); err != nil {
		return nil, err
	}
	err = node.Decode(&settings)
	if !s.Classes.IsZero() {
		// These only restate the classes.
		delete(settings, "family")
		delete(settings, "masses")
	} else if len(s.Masses) == 0 && err == nil {
		settings["masses"] = auto
	}
	if s.ML && s.Family[0].Name == auto && err == nil {
		settings["reml"] = false
	}
	return settings, err
}
