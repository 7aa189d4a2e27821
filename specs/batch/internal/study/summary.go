package study

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"strconv"

	"gonum.org/v1/gonum/stat"

	"github.com/ranef-project/ranef/core"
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
}

// measure is a row of the summary. Its Monte Carlo error is NaN after one replicate.
type measure struct {
	quantity     quantity
	name         string
	value, error float64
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
		if failed += c.failed; c.failed > 0 && first == "" {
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
	order   []string
	columns map[string][]float64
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
			return err
		}))
	}
	for i, sample := range samples {
		for _, column := range sample.order {
			if q, ok := quantityIn(column); ok {
				cells[i].measure(q, sample.columns[column], sample.columns[coveredPrefix+column])
			}
		}
	}
	return cells, errors.Join(failures...)
}

// measure adds a quantity's mean and, where its true value is known, the measures of its error e:
//
//	mad = mean |e|,   bias = mean e,   rmse = √(mean e²),
//
// the last with its Monte Carlo error by the delta method.
func (c *cell) measure(q quantity, estimates, covered []float64) {
	meanOf := func(name string, values []float64, of func(float64) float64) measure {
		mapped := make([]float64, len(values))
		for i, value := range values {
			mapped[i] = of(value)
		}
		mean, deviation := stat.MeanStdDev(mapped, nil)
		return measure{q, name, mean, stat.StdErr(deviation, float64(len(values)))}
	}
	same := func(value float64) float64 { return value }
	c.measures = append(c.measures, meanOf("mean", estimates, same))
	truth, known := c.at.truth.value(q, c.model)
	if !known {
		return
	}
	rmse := meanOf("rmse", estimates, func(value float64) float64 { return (value - truth) * (value - truth) })
	if rmse.value = math.Sqrt(rmse.value); rmse.value > 0 {
		rmse.error /= 2 * rmse.value
	}
	c.measures = append(c.measures,
		meanOf("mad", estimates, func(value float64) float64 { return math.Abs(value - truth) }),
		meanOf("bias", estimates, func(value float64) float64 { return value - truth }), rmse)
	if len(covered) > 0 {
		c.measures = append(c.measures, meanOf("coverage", covered, same))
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
