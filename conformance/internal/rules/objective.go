package rules

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/conformance/internal/specimen"
	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/families/normal"
)

// ForObjectives returns the rules of an objective.
func ForObjectives() []Rule {
	return []Rule{
		{"gradient", "An objective's weights are its gradient, and none is negative.", firstCase, checkGradient},
		{"convex", "An objective lies above each of its tangents.", firstCase, checkConvex},
		{"order", "An objective takes no notice of the groups' order.", firstCase, checkOrder},
		climbs(eachMethod),
	}
}

// climbs is a rule of families and of objectives.
func climbs(covers func(Case) bool) Rule {
	return Rule{"climbs", "No cycle lowers a robust objective.", covers, checkClimbs}
}

// weighed covers the problems that try a family under objectives: with one random term and two, and with a wild group.
func weighed(c Case) bool {
	return c.Default && slices.Contains([]string{"balanced", "unbalanced", "outliers"}, c.Design.Name)
}

// ObjectiveCases tries an objective with every family of a registry. Each pairing of a response
// and an E-step is tried once too, with the first family that it serves.
func ObjectiveCases(objective core.Objective, options core.Options, registry *core.Registry) (cases []Case, err error) {
	if _, err := (core.Model{Objective: objective, ObjectiveOptions: options}).Weighing(); err != nil {
		return nil, err
	}
	tried := map[[2]string]bool{}
	for _, family := range union([]core.Family{normal.New()}, registry.Families.All()) {
		if (core.Model{Family: family}).Candidates() != nil {
			continue // An average climbs only by its members.
		}
		// A family that cannot be bound breaks a rule of its own.
		own, _ := Cases(family, Required(family.Info()), registry)
		for _, c := range own {
			method := [2]string{c.Model.Response.Info().Name, c.EStep.Info().Name}
			if weighed(c) || !tried[method] {
				c.Model.Objective, c.Model.ObjectiveOptions, c.First = objective, options, cases == nil
				cases, tried[method] = append(cases, c), true
			}
		}
	}
	return cases, nil
}

// weighedPoint is an objective at some centred log-likelihoods.
type weighedPoint struct {
	logLiks, weights []float64
	value            float64
}

func weigh(weighing core.Weighing, logLiks []float64) (p weighedPoint, err error) {
	// A weight that is left as it came shows as NaN.
	p = weighedPoint{logLiks: logLiks, weights: slices.Repeat([]float64{math.NaN()}, len(logLiks))}
	p.value, err = weighing.Value(slices.Clone(logLiks), p.weights)
	if err == nil && (!numeric.Finite(p.value) || !numeric.Finite(p.weights...)) {
		err = fmt.Errorf("the value or a weight is not a finite number, where the log-likelihoods lie between %.3g and %.3g", slices.Min(logLiks), slices.Max(logLiks))
	}
	return p, err
}

// atPoints checks the objective on few groups and many, close together and far apart. In
// every other draw one group is very wild, and one very long.
func (t *trial) atPoints(check func(core.Weighing, weighedPoint) error) error {
	const draws, extreme = 24, 1000
	weighing, err := t.Model.Weighing()
	for draw := 0; err == nil && draw < draws; draw++ {
		logLiks := specimen.Normals([]int{4, 13, 40}[draw%3], []float64{1, 3, 10, 30}[draw/6], t.source)
		if draw%2 == 1 {
			logLiks[0], logLiks[1] = -extreme, extreme
		}
		var p weighedPoint
		p, err = weigh(weighing, logLiks)
		if err == nil {
			err = check(weighing, p)
		}
	}
	return err
}

// checkGradient allows a corner: there a weight may lie anywhere between the slopes on its two sides.
func checkGradient(t *trial) error {
	const step, limit = 1e-5, 1e-4
	return t.atPoints(func(weighing core.Weighing, p weighedPoint) error {
		for j, weight := range p.weights {
			if weight < 0 {
				return fmt.Errorf("the weight at the log-likelihood %.4g is %.4g, so the objective falls as that group's fit improves", p.logLiks[j], weight)
			}
			var slopes []float64
			for _, change := range []float64{-step, step} {
				moved := slices.Clone(p.logLiks)
				moved[j] += change
				near, err := weigh(weighing, moved)
				if err != nil {
					return err
				}
				slopes = append(slopes, (near.value-p.value)/change)
			}
			miss := max(slices.Min(slopes)-weight, weight-slices.Max(slopes))
			rounding := 0x1p-48 * math.Abs(p.value) / step
			if err := within(miss, limit*(1+weight)+rounding, "the weight %.4g at the log-likelihood %.4g differs from the slope", weight, p.logLiks[j]); err != nil {
				return err
			}
		}
		return nil
	})
}

func checkConvex(t *trial) error {
	return t.atPoints(func(weighing core.Weighing, p weighedPoint) error {
		for _, reach := range []float64{0.01, 0.3, 3, 30} {
			all := specimen.Normals(len(p.logLiks), reach, t.source)
			// Where all the groups move, those on a convex stretch can hide one that is not.
			one := make([]float64, len(all))
			one[t.source.IntN(len(one))] = all[0]
			for _, move := range [][]float64{all, one} {
				moved, err := weigh(weighing, floats.AddTo(make([]float64, len(move)), p.logLiks, move))
				if err != nil {
					return err
				}
				tangent := p.value + floats.Dot(p.weights, move)
				if err := within(tangent-moved.value, slack*(1+math.Abs(tangent)), "after a move of about %g the objective lies below its tangent", reach); err != nil {
					return err
				}
			}
		}
		return nil
	})
}

func checkOrder(t *trial) error {
	return t.atPoints(func(weighing core.Weighing, p weighedPoint) error {
		var logLiks, weights []float64
		for _, j := range t.source.Perm(len(p.logLiks)) {
			logLiks, weights = append(logLiks, p.logLiks[j]), append(weights, p.weights[j])
		}
		shuffled, err := weigh(weighing, logLiks)
		if err != nil {
			return err
		}
		return within(distance(append(weights, p.value), append(shuffled.weights, shuffled.value)), slack, "shuffling the groups changes the value or their weights")
	})
}

// checkClimbs tries the case's objective, or else each of the registry's.
func checkClimbs(t *trial) error {
	if t.Model.Objective != nil {
		return t.climbsObjective(t.Model)
	}
	objectives := t.Registry.Objectives.All()
	if objectives == nil {
		return Skip("the registry has no objective")
	}
	for _, objective := range objectives {
		// A user's objective answers for its own faults.
		name := objective.Info().Name
		if builtIn, found := t.Registry.Objectives.BuiltIn(name); found {
			if err := t.climbsObjective(core.Model{Objective: builtIn}); err != nil {
				return fmt.Errorf("under the objective %s, %w", name, err)
			}
		}
	}
	return nil
}

// climbsObjective takes plain cycles from a random start, where the groups lie on both sides of their centres.
func (t *trial) climbsObjective(model core.Model) error {
	const meanLead, spread = 3, 2
	weighing, err := model.Weighing()
	if err != nil {
		return err
	}
	start, err := t.begin()
	if err != nil {
		return err
	}
	posteriors, err := start.Posteriors()
	if err != nil {
		return err
	}
	centres := specimen.Normals(len(posteriors.LogLik), spread, t.source)
	floats.Add(centres, posteriors.LogLik)
	floats.AddConst(-meanLead, centres)
	end, err := start.ClimbObjective(t.ctx, weighing, centres, t.plain(t.cycles(6, 60)))
	if errors.Is(err, core.ErrRefused) {
		return Skip(err.Error())
	}
	if err != nil {
		return err
	}
	if err := checkTrace(end, "a random start", "objective"); err != nil {
		return err
	}
	// The value that was climbed must be the objective of the model's own log-likelihoods.
	posteriors, err = end.Posteriors()
	if err != nil {
		return err
	}
	direct, err := weigh(weighing, floats.SubTo(centres, posteriors.LogLik, centres))
	if err != nil {
		return err
	}
	// Two rules of integration may differ by this much.
	const limit = 0.01
	return within(math.Abs(direct.value-end.Penalty-end.Weighting.Value), limit, "the value that was climbed differs from that of the groups' log-likelihoods")
}
