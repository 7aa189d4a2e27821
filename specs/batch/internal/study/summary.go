package study

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"

	"gonum.org/v1/gonum/stat"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/significance"
	"github.com/ranef-project/ranef/specs/batch/internal/folder"
)

// cell is what became of one model in one setting.
type cell struct {
	at               *setting
	model            model
	failed, selected int
	// reason is why the first fit to fail did so.
	reason   string
	measures []measure
	// excess is the mean of how far the criterion lies above the least of any model on the same data set.
	excess measure
}

// measure is a row of the summary. Its Monte Carlo error is NaN after one replicate.
type measure struct {
	quantity     quantity
	name         string
	value, error float64
	// count is the number of replicates behind it.
	count int
}

func meanOf(q quantity, name string, values []float64) measure {
	if len(values) == 0 {
		return measure{quantity: q, name: name, value: math.NaN(), error: math.NaN()}
	}
	mean, deviation := stat.MeanStdDev(values, nil)
	return measure{q, name, mean, stat.StdErr(deviation, float64(len(values))), len(values)}
}

// df is the degrees of freedom of the measure's Monte Carlo error.
func (m measure) df() float64 { return float64(m.count - 1) }

// interval gives a 95% Monte Carlo interval. That of a coverage is Wilson's, which stays
// between 0 and 1 and has a width even where every replicate covered.
func (m measure) interval() (lower, upper float64) {
	const level = 0.95
	if m.name == "coverage" {
		z, n := significance.Critical(level, math.Inf(1)), float64(m.count)
		centre := (n*m.value + z*z/2) / (n + z*z)
		margin := z * math.Sqrt(n*m.value*(1-m.value)+z*z/4) / (n + z*z)
		return max(centre-margin, 0), min(centre+margin, 1)
	}
	if m.count < 2 {
		return math.NaN(), math.NaN()
	}
	margin := significance.Critical(level, m.df()) * m.error
	return m.value - margin, m.value + margin
}

// Merge writes the summary and the report from the blocks, and returns warnings.
func (s *Study) Merge(ctx context.Context, f *folder.Folder) (warnings []string, err error) {
	var cells []cell
	var damage []error
	for _, at := range s.settings {
		if ctx.Err() != nil {
			return nil, ctx.Err()
		}
		more, err := s.summarise(f, at)
		cells, damage = append(cells, more...), append(damage, err)
	}
	if err := errors.Join(damage...); err != nil {
		return nil, err
	}
	if err := f.WriteCSV(folder.Summary, summaryRows(cells)); err != nil {
		return nil, err
	}
	warnings, err = s.failures(cells)
	return warnings, errors.Join(err, s.writeReport(f, cells, warnings))
}

// failures warns of fits that failed. If all did, that is an error.
func (s *Study) failures(cells []cell) (warnings []string, err error) {
	failed, first := 0, ""
	for _, c := range cells {
		failed += c.failed
		if c.failed > 0 && first == "" {
			first = fmt.Sprintf("the first was %s in %v: %s", c.model.label, c.at, c.reason)
		}
	}
	switch fits := len(cells) * s.spec.Replicates; failed {
	case 0:
		return nil, nil
	case fits:
		return nil, fmt.Errorf("all %d fits failed; %s", fits, first)
	default:
		return []string{fmt.Sprintf("%d of %d fits failed, and are left out of the measures; %s", failed, fits, first)}, nil
	}
}

// sample gathers the columns of one model's converged fits.
type sample struct {
	order    []string
	columns  map[string][]float64
	excesses []float64
}

func (c *cell) add(o outcome, to *sample) {
	if o.status != core.Converged {
		c.failed++
		c.reason = cmp.Or(c.reason, o.reason, string(o.status))
		return
	}
	if o.selected {
		c.selected++
	}
	for k, column := range o.columns {
		if to.columns[column] == nil {
			to.order = append(to.order, column)
		}
		to.columns[column] = append(to.columns[column], o.values[k])
	}
}

// summarise gives a cell for each model.
func (s *Study) summarise(f *folder.Folder, at *setting) ([]cell, error) {
	cells, samples := make([]cell, len(s.models)), make([]sample, len(s.models))
	for i, m := range s.models {
		cells[i], samples[i].columns = cell{at: at, model: m}, map[string][]float64{}
	}
	var failures []error
	for _, b := range at.blocks {
		failures = append(failures, f.Read(b.file, func(content []byte) error {
			outcomes, err := s.parse(b, content)
			for i, o := range outcomes {
				cells[i%len(cells)].add(o, &samples[i%len(cells)])
			}
			for rivals := range slices.Chunk(outcomes, len(cells)) {
				s.addExcesses(rivals, samples)
			}
			return err
		}))
	}
	for i, sample := range samples {
		cells[i].excess = meanOf(s.criterion(), "excess", sample.excesses)
		for _, column := range sample.order {
			if q, ok := quantityIn(column); ok {
				cells[i].measure(q, sample.columns[column], sample.columns[coveredPrefix+column])
			}
		}
	}
	return cells, errors.Join(failures...)
}

// criterion is the one that the report plots.
func (s *Study) criterion() quantity { return quantity{criterion, s.fits[0].Plan.Spec.Criterion.Name} }

// addExcesses compares the criteria of the models that converged on one data set.
func (s *Study) addExcesses(rivals []outcome, to []sample) {
	scores, least := map[int]float64{}, math.Inf(1)
	for i, o := range rivals {
		if k := slices.Index(o.columns, s.criterion().column()); k >= 0 && o.status == core.Converged {
			scores[i], least = o.values[k], min(least, o.values[k])
		}
	}
	for i, score := range scores {
		to[i].excesses = append(to[i].excesses, score-least)
	}
}

// measure adds a quantity's mean and, where its true value is known, the measures of its error e:
//
//	mad = mean |e|,   bias = mean e,   rmse = √(mean e²),
//
// the last with its Monte Carlo error by the delta method.
func (c *cell) measure(q quantity, estimates, covered []float64) {
	average := func(name string, values []float64, of func(float64) float64) measure {
		mapped := make([]float64, len(values))
		for i, value := range values {
			mapped[i] = of(value)
		}
		return meanOf(q, name, mapped)
	}
	same := func(value float64) float64 { return value }
	c.measures = append(c.measures, average("mean", estimates, same))
	truth, known := c.at.truth.value(q, c.model)
	if !known {
		return
	}
	rmse := average("rmse", estimates, func(value float64) float64 { return (value - truth) * (value - truth) })
	rmse.value = math.Sqrt(rmse.value)
	if rmse.value > 0 {
		rmse.error /= 2 * rmse.value
	}
	c.measures = append(c.measures,
		average("mad", estimates, func(value float64) float64 { return math.Abs(value - truth) }),
		average("bias", estimates, func(value float64) float64 { return value - truth }), rmse)
	if len(covered) > 0 {
		c.measures = append(c.measures, average("coverage", covered, same))
	}
}

func summaryRows(cells []cell) [][]string {
	rows := [][]string{{"scenario", "groups", "rows_per_group", "family", "masses", "quantity", "measure", "value", "mc_se"}}
	for _, c := range cells {
		add := func(rest ...string) {
			rows = append(rows, append([]string{c.at.truth.name, strconv.Itoa(c.at.groups), strconv.Itoa(c.at.rows), c.model.label, c.model.masses}, rest...))
		}
		for _, m := range c.measures {
			if math.IsNaN(m.error) {
				add(m.quantity.name, m.name, number(m.value), "")
			} else {
				add(m.quantity.name, m.name, number(m.value), number(m.error))
			}
		}
		add("fits", "failed", strconv.Itoa(c.failed), "")
	}
	return rows
}
