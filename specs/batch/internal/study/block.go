package study

import (
	"bytes"
	"cmp"
	"context"
	"encoding/csv"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/specs"
	"github.com/ranef-project/ranef/specs/batch/internal/folder"
)

// block is the replicates of a setting from first up to end. Its file has a row for each
// replicate and model: the leading columns, and then a column for each number that a fit gave.
type block struct {
	first, end int
	file       string
}

var leading = []string{"scenario", "groups", "rows_per_group", "replicate", "family", "masses", "status", "selected", "reason"}

// quantity is a criterion or a term.
type quantity struct {
	effect core.Effect
	name   string
}

// criterion takes the place of an effect for a quantity that is no term.
const criterion core.Effect = "criterion"

// These stand before a term's column in those of its standard error and of its interval's success.
const (
	errorPrefix   = "se:"
	coveredPrefix = "covered:"
)

func (q quantity) column() string { return string(q.effect) + ":" + q.name }

// quantityIn returns the quantity that a column holds, if it holds one.
func quantityIn(column string) (q quantity, ok bool) {
	effect, name, _ := strings.Cut(column, ":")
	q = quantity{core.Effect(effect), name}
	return q, slices.Contains([]core.Effect{criterion, core.FixedEffect, core.ResponseEffect, core.CovarianceEffect}, q.effect)
}

// outcome is how one model fared on one data set.
type outcome struct {
	status   core.Status
	selected bool
	reason   string
	// values follows columns.
	columns []string
	values  []float64
}

const failedStatus core.Status = "failed"

func (o *outcome) set(column string, value float64) {
	o.columns, o.values = append(o.columns, column), append(o.values, value)
}

func (s *Study) runBlock(ctx context.Context, f *folder.Folder, at *setting, b block, threads int) error {
	var outcomes []outcome
	for replicate := b.first; replicate < b.end; replicate++ {
		more, err := s.replicate(ctx, at, replicate, threads)
		if ctx.Err() != nil {
			return ctx.Err()
		} else if err != nil {
			return &folder.Failure{Reason: fmt.Sprintf("replicate %d: %v", replicate+1, err), Lasting: errors.Is(err, core.ErrRefused)}
		}
		outcomes = append(outcomes, more...)
	}
	return f.WriteCSV(b.file, s.tabulate(at, b, outcomes))
}

// replicate draws one data set, and gives an outcome for each model.
func (s *Study) replicate(ctx context.Context, at *setting, replicate, threads int) (outcomes []outcome, err error) {
	seed := s.seedOf(at, replicate)
	data, err := at.simulate(seed)
	if err != nil {
		return nil, err
	}
	for i, fit := range s.fits {
		plan := *fit.Plan
		plan.Settings.Seed, plan.Settings.Threads, plan.SkipGroupEffects = numeric.Seed(seed, searchStream), threads, true
		result, failure := plan.FitData(ctx, data[i])
		if failure != nil && !answers(&plan, data[i].Random) {
			return nil, failure
		}
		for _, m := range s.models {
			if m.fit == i && failure != nil {
				outcomes = append(outcomes, outcome{status: failedStatus, reason: failure.Error()})
			} else if m.fit == i {
				outcomes = append(outcomes, at.judge(m, result, data[i].Factor))
			}
		}
	}
	return outcomes, nil
}

// answers says whether every family still works. A fit that fails on its data is a
// finding of the study; one whose plugin has died is not.
func answers(plan *specs.Plan, terms []string) bool {
	return !slices.ContainsFunc(plan.Models, func(model core.Model) bool {
		model.Masses = 2
		law, err := model.Law(terms, nil)
		if err != nil {
			return true
		}
		core.Moments(law, law.Traits().NewTheta(), len(terms))
		return law.Err() != nil
	})
}

// judge holds a model's fit against the truth. The result's first term is on the given factor.
func (s *setting) judge(m model, result *specs.Result, factor string) outcome {
	index := m.find(result)
	if index < 0 {
		return outcome{status: failedStatus, reason: m.whySkipped(result)}
	}
	fit := result.Fits[index]
	o := outcome{status: fit.Status, selected: index == result.Selected}
	o.set("loglik", fit.LogLik)
	o.set("effective_masses", float64(fit.EffectiveMasses))
	for _, name := range slices.Sorted(maps.Keys(fit.Criteria)) {
		o.set(quantity{criterion, name}.column(), fit.Criteria[name])
	}
	for _, e := range fit.Estimates {
		q := quantity{e.Effect, e.Term}
		if e.Effect == core.FamilyEffect || e.Undetermined {
			continue
		}
		if e.Effect == core.CovarianceEffect {
			q = s.layout.covariance(e.Term, cmp.Or(e.Group, factor))
		}
		o.set(q.column(), e.Estimate)
		if e.SE != nil {
			o.set(errorPrefix+q.column(), *e.SE)
		}
		if truth, known := s.truth.value(q, m); known && e.Lower != nil && e.Upper != nil {
			o.set(coveredPrefix+q.column(), indicator(*e.Lower <= truth && truth <= *e.Upper))
		}
	}
	return o
}

func indicator(holds bool) float64 {
	if holds {
		return 1
	}
	return 0
}

// number writes a value with more digits than any study can resolve.
func number(value float64) string { return strconv.FormatFloat(value, 'g', 10, 64) }

func (s *Study) tabulate(at *setting, b block, outcomes []outcome) [][]string {
	header, place := slices.Clone(leading), map[string]int{}
	for _, o := range outcomes {
		for _, column := range o.columns {
			if _, seen := place[column]; !seen {
				place[column], header = len(header), append(header, column)
			}
		}
	}
	rows := [][]string{header}
	for i, o := range outcomes {
		m, row := s.models[i%len(s.models)], make([]string, len(header))
		copy(row, []string{
			at.truth.name, strconv.Itoa(at.groups), strconv.Itoa(at.rows), strconv.Itoa(b.first + i/len(s.models) + 1),
			m.label, m.masses, string(o.status), strconv.FormatBool(o.selected), o.reason,
		})
		for k, column := range o.columns {
			row[place[column]] = number(o.values[k])
		}
		rows = append(rows, row)
	}
	return rows
}

// parse is the inverse of tabulate.
func (s *Study) parse(b block, content []byte) (outcomes []outcome, err error) {
	rows, err := csv.NewReader(bytes.NewReader(content)).ReadAll()
	if err != nil {
		return nil, err
	}
	if len(rows) != 1+(b.end-b.first)*len(s.models) || len(rows[0]) < len(leading) || !bytes.HasSuffix(content, []byte("\n")) {
		return nil, errors.New("rows or columns are missing")
	}
	for _, row := range rows[1:] {
		cell := func(column string) string { return row[slices.Index(leading, column)] }
		o := outcome{status: core.Status(cell("status")), selected: cell("selected") == "true", reason: cell("reason")}
		for k := len(leading); k < len(row); k++ {
			if row[k] == "" {
				continue
			}
			value, err := strconv.ParseFloat(row[k], 64)
			if err != nil {
				return nil, err
			}
			o.set(rows[0][k], value)
		}
		outcomes = append(outcomes, o)
	}
	return outcomes, nil
}
