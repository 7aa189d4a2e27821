package study

import (
	"bytes"
	"context"
	"encoding/csv"
	"errors"
	"fmt"
	"slices"
	"strconv"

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
	set, err := at.simulate(seed)
	if err != nil {
		return nil, err
	}
	for i := range s.fits {
		plan := s.planOf(i, seed, threads)
		plan.SkipDigest, plan.SkipGroupEffects = true, s.Basic
		result, failure := set.fit(ctx, plan, at.layout, i)
		for _, m := range s.modelsOf(i) {
			t := &trial{at: at, drawn: set, model: m, level: plan.Spec.Level, seed: seed}
			err := failure
			if err == nil {
				err = s.try(ctx, t, plan, result)
			}
			if err != nil && !answers(plan, set.read[i]) {
				return nil, err
			} else if err != nil {
				t.outcome = outcome{status: failedStatus, reason: err.Error()}
			}
			outcomes = append(outcomes, t.outcome)
		}
	}
	return outcomes, nil
}

// planOf returns a fit's plan for one replicate. It has no bootstrap, since that would be of the chosen model alone.
func (s *Study) planOf(fit int, seed uint64, threads int) *specs.Plan {
	plan := *s.fits[fit].Plan
	plan.Spec.Seed, plan.Spec.Bootstrap, plan.AllGroupEffects = numeric.Seed(seed, searchStream), specs.Bootstrap{}, true
	plan.Settings.Seed, plan.Settings.Threads = plan.Spec.Seed, threads
	return &plan
}

// bootstrap adds to one fit of a result the bootstrap that its spec asks for, if any.
func (s *Study) bootstrap(ctx context.Context, m model, plan *specs.Plan, result *specs.Result, index int) error {
	asked := *plan
	asked.Spec.Bootstrap = s.fits[m.fit].Plan.Spec.Bootstrap
	if asked.Spec.Bootstrap.Replicates == 0 || result.Fits[index].Status != core.Converged {
		return nil
	}
	return asked.Bootstrap().Run(ctx, result.Solutions[index], &result.Fits[index])
}

// try finds a trial's model in a result, and judges it.
func (s *Study) try(ctx context.Context, t *trial, plan *specs.Plan, result *specs.Result) error {
	index := t.model.find(result)
	if index < 0 {
		t.outcome = outcome{status: failedStatus, reason: t.model.whySkipped(result)}
		return nil
	}
	selected := index == result.Selected
	// Under auto, only the chosen response and structure have the fit that would lead, and its errors.
	if plan.IsAuto() && !selected {
		var err error
		result, err = t.drawn.fit(ctx, t.model.alone(plan), t.at.layout, t.model.fit)
		if err != nil {
			return err
		}
		index = result.Selected
	}
	if err := s.bootstrap(ctx, t.model, plan, result, index); err != nil {
		return err
	}
	t.fit, t.solution = &result.Fits[index], result.Solutions[index]
	t.outcome = outcome{status: t.fit.Status, selected: selected}
	return t.judge()
}

// alone returns a plan with only the model's response and structure.
func (m model) alone(plan *specs.Plan) *specs.Plan {
	own := *plan
	own.Models = slices.DeleteFunc(slices.Clone(plan.Models), func(other core.Model) bool {
		response := specs.Component{Name: other.Response.Info().Name, Options: other.ResponseOptions}
		return other.Structure != m.structure || response.String() != m.response.String()
	})
	return &own
}

// answers says whether every family still works. A fit that fails on its data is a
// finding of the study; one whose plugin has died is not.
func answers(plan *specs.Plan, data *core.Data) bool {
	terms := data.Random
	return !slices.ContainsFunc(plan.Models, func(model core.Model) bool {
		model.Masses, model.Classes = 2, data.Classes
		law, err := model.Law(terms, nil)
		if err != nil {
			return true
		}
		core.Moments(law, law.Traits().NewTheta(), len(terms))
		return law.Err() != nil
	})
}

// number writes a value with more digits than any study can resolve.
func number(value float64) string { return strconv.FormatFloat(value, 'g', 10, 64) }

func (s *Study) tabulate(at *setting, b block, outcomes []outcome) [][]string {
	var basic, later []string
	place := map[string]int{}
	for _, o := range outcomes {
		for _, column := range o.columns {
			switch _, seen := place[column]; {
			case seen:
			case isBasic(column):
				basic = append(basic, column)
			case !s.Basic:
				later = append(later, column)
			}
			place[column] = -1
		}
	}
	header := slices.Concat(leading, basic, later)
	for k, column := range header {
		place[column] = k
	}
	rows := [][]string{header}
	for i, o := range outcomes {
		m, row := s.models[i%len(s.models)], make([]string, len(header))
		copy(row, []string{
			at.truth.name, strconv.Itoa(at.groups), strconv.Itoa(at.rows), strconv.Itoa(b.first + i/len(s.models) + 1),
			m.label, m.masses, string(o.status), strconv.FormatBool(o.selected), o.reason,
		})
		for k, column := range o.columns {
			if place[column] >= 0 {
				row[place[column]] = number(o.values[k])
			}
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
