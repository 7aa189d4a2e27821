package proxy

import (
	"cmp"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/families/simple"
	"github.com/ranef-project/ranef/plugins/internal/protocol"
)

// statedLaw is a law of package simple whose functions are a plugin's.
type statedLaw struct {
	core.Law
	plugin *law
}

func (s statedLaw) Err() error { return cmp.Or(s.plugin.err, s.Law.Err()) }

func (s statedLaw) Traits() core.Traits {
	traits := s.Law.Traits()
	traits.Remote = traits.Density
	return traits
}

// bindStated completes a family that is only stated.
func (l *law) bindStated(shape core.Shape, traits *protocol.Traits) (core.Law, error) {
	declared := traits.Statement.Parameters
	if i := slices.IndexFunc(declared, func(p *protocol.Parameter) bool { return unprintable(p.Name) }); i >= 0 {
		return nil, l.errorf("has a parameter named %q: remove the control characters", declared[i].Name)
	}
	l.layout, l.stated = protocol.NewLayout(shape, core.Traits{}), true
	flatten := func(values simple.Values) (theta []float64) {
		for _, p := range declared {
			theta = append(theta, values[p.Name]...)
		}
		return theta
	}
	var penalty func(simple.Values) float64
	if traits.Penalised {
		penalty = func(p simple.Values) float64 { return l.Penalty(flatten(p)) }
	}
	var moments func(simple.Values) simple.Moments
	if traits.Statement.Moments {
		moments = func(p simple.Values) simple.Moments { return l.statedMoments(flatten(p)) }
	}
	known, err := traits.Core()
	if err != nil {
		return nil, l.errorf("returned wrong traits: %w", err)
	}
	symmetries := func(int) [][]float64 { return known.Symmetries }
	at := func(fit *core.Fitted) simple.Values { return l.statedEmbed(fit, declared, shape) }
	var contains []simple.Contained
	for _, nested := range known.Contains {
		contains = append(contains, simple.Contained{Family: nested.Family, Options: nested.Options, Masses: nested.Masses, At: at})
	}

	var family core.Family = simple.Density{
		Name: l.info.Name, Parameters: parameters(declared), Penalty: penalty, Symmetries: symmetries, Contains: contains, Moments: moments,
		LogDensities: func(points []float64, p simple.Values, logs []float64) { l.LogDensity(flatten(p), points, logs) },
	}
	if traits.Statement.Points {
		family = simple.Points{
			Name: l.info.Name, Parameters: parameters(declared), Penalty: penalty, Symmetries: symmetries, Contains: contains, Moments: moments,
			Points: func(p simple.Values, _ int) (at, weights []float64) { return l.statedPoints(flatten(p)) },
		}
	}
	bound, err := family.Bind(shape)
	if l.err != nil || err != nil {
		return nil, cmp.Or(l.err, err)
	}
	return statedLaw{bound, l}, nil
}

func (l *law) statedPoints(values []float64) (at, weights []float64) {
	outputs, err := l.outputs(&protocol.Call{Method: protocol.Method_POINTS, Theta: values})
	if err != nil {
		return nil, nil
	}
	return outputs[0].Values, outputs[1].Values
}

func (l *law) statedMoments(values []float64) simple.Moments {
	outputs, err := l.outputs(&protocol.Call{Method: protocol.Method_MOMENTS, Theta: values})
	if err != nil {
		return simple.Moments{}
	}
	return simple.Moments{Mean: outputs[0].Values, Variance: outputs[1].Values, Skewness: outputs[2].Values, Kurtosis: outputs[3].Values}
}

// statedEmbed returns the values at which the law equals a fit, or nil. The last parameter takes
// all the numbers that are left, so that a wrong count shows.
func (l *law) statedEmbed(fit *core.Fitted, declared []*protocol.Parameter, shape core.Shape) simple.Values {
	other, err := protocol.FromFitted(fit)
	if err != nil {
		return nil
	}
	outputs, err := l.outputs(&protocol.Call{Method: protocol.Method_EMBED, Other: other})
	if err != nil || len(outputs) == 0 {
		return nil
	}
	values, numbers := simple.Values{}, outputs[0].Values
	for i, p := range declared {
		n := min(count(p, len(shape.Terms), shape.Masses), len(numbers))
		if i == len(declared)-1 {
			n = len(numbers)
		}
		values[p.Name], numbers = numbers[:n], numbers[n:]
	}
	return values
}

// count returns the number of a parameter's values.
func count(p *protocol.Parameter, q, masses int) int {
	n := 1
	if p.PerTerm {
		n *= q
	}
	if p.PerMass {
		n *= masses
	}
	return n
}

func parameters(declared []*protocol.Parameter) (all []simple.Parameter) {
	for _, message := range declared {
		p := simple.Between(message.Name, message.Min, message.Max).StartAt(message.Start)
		if message.PerTerm {
			p = p.PerTerm()
		}
		if message.PerMass {
			p = p.PerMass()
		}
		all = append(all, p)
	}
	return all
}
