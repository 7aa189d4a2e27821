package rules

import (
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/families/normal"
)

// ForCriteria returns the rules of a criterion.
func ForCriteria() []Rule {
	return []Rule{
		{"scores", "A criterion gives one fit one score, which is finite where it applies.", firstCase, checkScores},
		{"better", "A criterion gives a likelier fit a lower score.", firstCase, checkBetter},
		{"parsimony", "A criterion never rewards a parameter that gains nothing.", firstCase, checkParsimony},
		{"units", "A criterion's choice does not depend on the response's units.", firstCase, checkUnits},
	}
}

// CriterionCases returns the one case of a criterion, whose rules make up their fits.
func CriterionCases(criterion core.Criterion, options core.Options, registry *core.Registry) ([]Case, error) {
	if err := criterion.Info().Check(options); err != nil {
		return nil, err
	}
	cases, err := Cases(normal.New(), nil, registry)
	if err != nil {
		return nil, err
	}
	c := cases[0]
	c.Criterion, c.CriterionOptions, c.First = criterion, options, true
	return []Case{c}, nil
}

// madeUpFit is all that a criterion can learn of a fit.
type madeUpFit struct {
	logLik, heldOut, entropy float64
	parameters, rows, groups int
}

func (f madeUpFit) String() string {
	return fmt.Sprintf("a fit of %d parameters to %d rows in %d groups, with the log-likelihood %.6g", f.parameters, f.rows, f.groups, f.logLik)
}

// raised returns the fit with more log-likelihood, within the sample and out of it.
func (f madeUpFit) raised(gain float64) madeUpFit {
	f.logLik += gain
	f.heldOut += gain
	return f
}

func (t *trial) score(f madeUpFit) (float64, error) {
	return t.Criterion.Value(t.ctx, &core.Candidate{
		LogLik: f.logLik, Parameters: f.parameters, Rows: f.rows, Groups: f.groups,
		Entropy: func() float64 { return f.entropy },
		HeldOut: func(context.Context, int) (float64, error) { return f.heldOut, nil },
	}, t.CriterionOptions)
}

// atFits checks each of some fits that has a score. Their parameters reach half their rows, as masses: auto may.
func (t *trial) atFits(check func(f madeUpFit, score float64) error) error {
	scored := false
	for _, groups := range []int{6, 30, 2000} {
		rows := groups * (3 + t.source.IntN(6))
		for parameters := 2; parameters <= min(rows/2, 40); parameters++ {
			// A density's logarithm can have either sign.
			f := madeUpFit{logLik: float64(rows) * (1 - 4*t.source.Float64()), parameters: parameters, rows: rows, groups: groups}
			f.heldOut, f.entropy = f.logLik-float64(parameters), float64(parameters%2*groups)*t.source.Float64()
			score, err := t.score(f)
			if err == nil && !math.IsNaN(score) {
				scored, err = true, check(f, score)
			}
			if err != nil {
				return fmt.Errorf("for %v, %w", f, err)
			}
		}
	}
	if !scored {
		return errors.New("no fit has a score")
	}
	return nil
}

func checkScores(t *trial) error {
	return t.atFits(func(f madeUpFit, score float64) error {
		if math.IsInf(score, 0) {
			return errors.New("the score is infinite: return NaN where the criterion does not apply")
		}
		again, err := t.score(f)
		if err != nil {
			return err
		}
		return within(math.Abs(again-score), 0, "a second call changes the score")
	})
}

func checkBetter(t *trial) error {
	return t.atFits(func(f madeUpFit, score float64) error {
		raised, err := t.score(f.raised(1))
		if err == nil && !(raised < score) {
			err = fmt.Errorf("one more in log-likelihood takes the score from %.8g to %.8g, where lower is better", score, raised)
		}
		return err
	})
}

func checkParsimony(t *trial) error {
	return t.atFits(func(f madeUpFit, score float64) error {
		f.parameters++
		larger, err := t.score(f)
		if err != nil || math.IsNaN(larger) {
			return err
		}
		return within(score-larger, slack*(1+math.Abs(score)), "one more parameter lowers the score")
	})
}

// checkUnits rests on this: a change of units adds the same to every fit's log-likelihood.
func checkUnits(t *trial) error {
	return t.atFits(func(f madeUpFit, score float64) error {
		for gain := 0.13; gain < 50; gain *= 1.7 {
			rival, shift := f.raised(gain), float64(f.rows)*math.Log(1000)
			rival.parameters++
			var scores [3]float64
			for i, other := range []madeUpFit{rival, f.raised(-shift), rival.raised(-shift)} {
				var err error
				scores[i], err = t.score(other)
				if err != nil {
					return err
				}
			}
			if (scores[0]-score)*(scores[2]-scores[1]) < 0 {
				return fmt.Errorf("whether a gain of %.3g pays for a parameter changes when the response is multiplied by 1000", gain)
			}
		}
		return nil
	})
}
