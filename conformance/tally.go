package conformance

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/ranef-project/ranef/conformance/internal/rules"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/specs"
)

// tally gathers the cases of one subject under one rule.
type tally struct {
	subject  Subject
	rule     rules.Rule
	outcomes []outcome
	// instead is the verdict where there are no cases.
	instead error
}

// outcome is a case, and what [rules.Rule.Check] made of it.
type outcome struct {
	rules.Case
	err error
}

func isSkip(err error) bool { return errors.As(err, new(rules.Skip)) }

// check sums up. One failed case fails the rule, and the first is the one described.
func (t *tally) check(seed uint64) Check {
	check := t.subject.newCheck(t.rule.Name)
	if len(t.outcomes) == 0 {
		err := cmp.Or[error](t.instead, rules.Skip("the rule uses none of the chosen problems"))
		check.Status, check.Detail = Skip, err.Error()
		if !isSkip(err) {
			check.Status, check.Repeat = Fail, t.repeat("", seed)
		}
		return check
	}
	var failed, skipped []outcome
	for _, o := range t.outcomes {
		if isSkip(o.err) {
			skipped = append(skipped, o)
		} else if o.err != nil {
			failed = append(failed, o)
		}
	}
	check.Cases = len(t.outcomes) - len(skipped)
	switch {
	case len(failed) > 0:
		first := failed[0]
		check.Status, check.Problem, check.Repeat = Fail, first.Design.Name, t.repeat(first.Design.Name, seed)
		check.Detail = fmt.Sprintf("%v; in %s; %d of %s failed", first.err, first.describe(t.rule), len(failed), countCases(check.Cases))
		if miss, ok := errors.AsType[*rules.Miss](first.err); ok {
			check.Cycle = miss.Cycle
			if numeric.Finite(miss.Size) {
				check.Miss = miss.Size
			}
		}
	case check.Cases == 0:
		check.Status, check.Detail = Skip, skipped[0].err.Error()
	case len(skipped) > 0:
		check.Status, check.Detail = Pass, fmt.Sprintf("%s; %d skipped: %v", countCases(check.Cases), len(skipped), skipped[0].err)
	default:
		check.Status, check.Detail = Pass, countCases(check.Cases)
	}
	return check
}

func countCases(n int) string {
	if n == 1 {
		return "1 case"
	}
	return fmt.Sprintf("%d cases", n)
}

// describe words a case in the keys of a spec.
func (o outcome) describe(rule rules.Rule) string {
	response := specs.Component{Name: o.Model.Response.Info().Name, Options: o.Model.ResponseOptions}.String()
	objective := ""
	if o.Model.Objective != nil {
		objective = "objective " + specs.Component{Name: o.Model.Objective.Info().Name, Options: o.Model.ObjectiveOptions}.String()
	}
	switch {
	case o.Criterion != nil:
		return "criterion " + specs.Component{Name: o.Criterion.Info().Name, Options: o.CriterionOptions}.String()
	case rule.NeedsNoData():
		return cmp.Or(objective, "response "+response)
	}
	info := o.Model.Family.Info()
	family := specs.Component{Name: info.Name, Options: o.Model.FamilyOptions}.String()
	if info.Masses {
		family += fmt.Sprintf(", masses %d", o.Model.Masses)
	}
	if objective != "" {
		family += ", " + objective
	}
	return fmt.Sprintf("problem %s (q = %d), family %s, response %s, estep %s, cmstep %s",
		o.Design.Name, o.Design.Terms, family, response, o.EStep.Info().Name, o.CMStep.Info().Name)
}

// repeat words how to try the rule again, on one problem if it is named.
func (t *tally) repeat(problem string, seed uint64) string {
	flag, field := "", ""
	if problem != "" {
		flag, field = " --problem "+problem, fmt.Sprintf(" Problems: []string{%q},", problem)
	}
	if t.subject.Command != "" {
		return fmt.Sprintf("%s --rule %s%s --seed %d", t.subject.Command, t.rule.Name, flag, seed)
	}
	return fmt.Sprintf("conformance.Run(ctx, conformance.Settings{Rules: []string{%q},%s Seed: %d}, subject)", t.rule.Name, field, seed)
}
