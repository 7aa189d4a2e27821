package effects

import (
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/formula"
	"github.com/ranef-project/ranef/core/significance"
	"github.com/ranef-project/ranef/inference"
)

// Probability is that of one category of the response, at the values of one mean.
type Probability struct {
	At       map[string]string `json:"at"`
	Category string            `json:"category"`
	// Figures are for the population, over the fitted law of the effects.
	Figures
}

// categories returns the labels of a categorical response, or nil.
func (a *Analysis) categories() []string { return a.saved.Document.Design.Categories }

// predictors counts the linear predictors of a row.
func (a *Analysis) predictors() int {
	if a.saved.Document.Design.Nominal {
		return len(a.categories()) - 1
	}
	return 1
}

// forEveryCategory applies a hypothesis on some columns, from first on, to the coefficients of each category.
func (a *Analysis) forEveryCategory(l *mat.Dense, first int) *mat.Dense {
	var all mat.Dense
	all.Kronecker(mat.NewDiagDense(a.predictors(), slices.Repeat([]float64{1}, a.predictors())), l)
	rows, columns := all.Dims()
	whole := mat.NewDense(rows, len(a.fixed.Estimates), nil)
	whole.Slice(0, rows, first, first+columns).(*mat.Dense).Copy(&all)
	return whole
}

// ofPredictor returns cells whose rows give one of the linear predictors.
func (a *Analysis) ofPredictor(cells []cell, k int) []cell {
	own := make([]cell, len(cells))
	for i, c := range cells {
		p := len(c.row.x)
		wide := newRow(p*a.predictors(), 0, len(c.row.aliased), len(c.row.further))
		wide.class = c.row.class
		copy(wide.further, c.row.further)
		copy(wide.x[k*p:], c.row.x)
		copy(wide.offset, c.row.offset)
		copy(wide.aliased, c.row.aliased)
		own[i] = cell{at: c.at, row: wide}
	}
	return own
}

// byCategory repeats a nominal response's cells for each category past the first, which
// becomes the last of the table's By. It returns any other response's as they are.
func (a *Analysis) byCategory(table *Means, cells []cell) (all []cell, err error) {
	if !a.saved.Document.Design.Nominal {
		return cells, nil
	}
	parsed, err := formula.Parse(a.saved.Document.Design.Formula)
	if err != nil {
		return nil, err
	}
	table.By = append(table.By, parsed.Response()[0])
	table.note("Each figure on the logit scale is for the odds of its category against %s.", a.categories()[0])
	for k, label := range a.categories()[1:] {
		for _, c := range a.ofPredictor(cells, k) {
			c.at = append(slices.Clip(c.at), formula.Value{Label: label})
			all = append(all, c)
		}
	}
	return all, nil
}

// addProbabilities gives the population's probability of each category in each cell. The
// errors come from the delta method over all parameters, and the intervals from the logit scale.
func (a *Analysis) addProbabilities(ctx context.Context, table *Means, cells []cell) error {
	if a.response.Traits().Ordered {
		table.note("These means are on the latent scale, whose zero is the mean of the thresholds. Higher ones favour higher categories.")
	}
	cells = slices.DeleteFunc(slices.Clone(cells), func(c cell) bool { return !c.row.estimable(1) })
	if len(cells) == 0 {
		return nil
	}
	rows := make([]row, len(cells))
	for i, c := range cells {
		rows[i] = c.row
	}
	data := a.asData(rows)
	logits := func(model core.Model, parameters core.Parameters) ([]float64, error) {
		predictions, err := a.predictPopulation(ctx, data, rows, model, parameters)
		if err != nil {
			return nil, err
		}
		values := predictions.Probabilities
		for i, probability := range values {
			values[i] = math.Log(probability / (1 - probability))
		}
		return values, nil
	}
	values, ses, err := a.fixed.Derive(ctx, logits)
	if errors.Is(err, core.ErrRefused) {
		table.warn("the categories' probabilities are left out: %v", err)
		return nil
	}
	if err != nil {
		return err
	}
	columns, labels := slices.Concat(table.Factors, table.By), a.categories()
	for i, value := range values {
		e := estimate{value: value, se: ses[i], df: math.Inf(1)}
		probability := Probability{At: labelled(columns, cells[i/len(labels)].at), Category: labels[i%len(labels)]}
		if figures := e.figures(significance.Critical(table.Level, e.df)).through(logistic); figures != nil {
			probability.Figures = *figures
		}
		table.Probabilities = append(table.Probabilities, probability)
	}
	return nil
}

func logistic(x float64) float64 { return 1 / (1 + math.Exp(-x)) }

// predictPopulation predicts rows of no known group, at any parameters.
func (a *Analysis) predictPopulation(ctx context.Context, data *core.Data, rows []row, model core.Model, parameters core.Parameters) (*inference.Predictions, error) {
	fit := *a.saved
	fit.Model, fit.Parameters = model, parameters
	settings := a.settings
	settings.Progress = nil
	options := inference.PredictOptions{Marginal: true, Settings: settings}
	if model.Classes != nil {
		return a.predictOverClasses(ctx, &fit, data, rows, options)
	}
	return fit.Predict(ctx, data, options)
}

func (t *Means) probabilitiesTable() string {
	columns := slices.DeleteFunc(slices.Concat(t.By, t.Factors), func(column string) bool {
		_, shown := t.Probabilities[0].At[column]
		return !shown
	})
	var lines []line
	for i, p := range t.Probabilities {
		lines = append(lines, line{append(valuesOf(p.At, columns), p.Category), true, &t.Probabilities[i].Figures})
	}
	return t.format(append(columns, "category"), "probability", lines)
}
