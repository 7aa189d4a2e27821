package study

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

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
	// intervals lists the kinds that were judged.
	intervals []string
	// excess is the mean of how far the criterion lies above the least in the model's fit, on the same data set.
	excess measure
}

// Results holds the measures of a finished study.
type Results struct {
	study *Study
	// cells is in the order of the summary: by scenario, size and model.
	cells []cell
	// begunBy is the release that began the folder.
	begunBy string
}

// Results summarises the blocks of a folder in which no job is pending.
func (s *Study) Results(ctx context.Context, f *folder.Folder) (*Results, error) {
	r := &Results{study: s, begunBy: f.Manifest.Ranef}
	var damage []error
	for _, at := range s.settings {
		if ctx.Err() != nil {
			return nil, ctx.Err()
		}
		more, err := s.summarise(f, at)
		r.cells, damage = append(r.cells, more...), append(damage, err)
	}
	return r, errors.Join(damage...)
}

// Merge writes the summary and the report from the blocks, and returns warnings.
func (s *Study) Merge(ctx context.Context, f *folder.Folder) (warnings []string, err error) {
	r, err := s.Results(ctx, f)
	if err != nil {
		return nil, err
	}
	if err := f.WriteCSV(folder.Summary, summaryRows(r.cells)); err != nil {
		return nil, err
	}
	warnings, err = s.failures(r.cells)
	if s.Basic {
		warnings = append(warnings, "ranef "+r.begunBy+" stored nothing of the law, the groups' effects or the intervals' widths: "+
			"for those measures run the spec into another folder, which draws the same data sets")
	}
	return warnings, errors.Join(err, r.writeReport(f, warnings))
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
		c := &cells[i]
		c.excess = meanOf(s.criterionOf(c.model), "excess", sample.excesses)
		for _, column := range sample.order {
			c.measure(column, sample.columns)
			if kind, ok := strings.CutPrefix(column, intervalsPrefix); ok {
				c.intervals = append(c.intervals, kind)
			}
		}
		c.measures = append(c.measures, measure{fitsQuantity, "failed", float64(c.failed), math.NaN(), s.spec.Replicates})
	}
	return cells, errors.Join(failures...)
}

// criterionOf is the one that chooses among the models of a fit.
func (s *Study) criterionOf(m model) quantity {
	return quantity{criterion, s.fits[m.fit].Plan.Spec.Criterion.Name}
}

// addExcesses compares the criteria of each fit's models on one data set. Those of two fits need
// not compare: one may be restricted, or of other fixed terms.
func (s *Study) addExcesses(rivals []outcome, to []sample) {
	scores, least := map[int]float64{}, slices.Repeat([]float64{math.Inf(1)}, len(s.fits))
	for i, o := range rivals {
		m := s.models[i]
		if k := slices.Index(o.columns, s.criterionOf(m).column()); k >= 0 && o.status == core.Converged {
			scores[i], least[m.fit] = o.values[k], min(least[m.fit], o.values[k])
		}
	}
	for i, score := range scores {
		to[i].excesses = append(to[i].excesses, score-least[s.models[i].fit])
	}
}

// labelOf is the summary's name for a quantity. A family's parameter gives way to another estimate of its name.
func (c cell) labelOf(q quantity) string {
	isRival := func(m measure) bool { return m.quantity != q && m.quantity.label() == q.label() }
	if q.effect == core.FamilyEffect && slices.ContainsFunc(c.measures, isRival) {
		return "family: " + q.name
	}
	return q.label()
}

// cellOf writes a number, and nothing for NaN.
func cellOf(value float64) string {
	if math.IsNaN(value) {
		return ""
	}
	return number(value)
}

var keyColumns = []string{"scenario", "groups", "rows_per_group", "family", "masses"}

// keys follows keyColumns.
func (c cell) keys() []string {
	return []string{c.at.truth.name, strconv.Itoa(c.at.groups), strconv.Itoa(c.at.rows), c.model.label, c.model.masses}
}

func summaryRows(cells []cell) [][]string {
	rows := [][]string{slices.Concat(keyColumns, []string{"quantity", "measure", "value", "mc_se"})}
	for _, c := range cells {
		for _, m := range c.measures {
			rows = append(rows, append(c.keys(), c.labelOf(m.quantity), m.name, number(m.value), cellOf(m.error)))
		}
	}
	return rows
}
