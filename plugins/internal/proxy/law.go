package proxy

import (
	"errors"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/plugins/internal/link"
	"github.com/ranef-project/ranef/plugins/internal/protocol"
)

// law forwards each method to the plugin. After a failure it writes NaN, and Err says why.
// It holds nothing on the plugin's side, so it needs no closing.
type law struct {
	// BaseLaw stands for the methods that the protocol does not carry.
	core.BaseLaw
	*family
	shape  []byte
	traits core.Traits
	layout protocol.Layout
	memory memory
	// coordinates are the latest free ones.
	coordinates []float64
	// firm is the latest theta that Start or Update led to, as opposed to a trial step.
	firm []float64
	// hasLimits is false for a plugin that does not report them.
	hasLimits bool
	// stated says that the law is only stated, so that package simple checks the lengths of its outputs.
	stated bool
	err    error
}

func (l *law) Traits() core.Traits { return l.traits }

func (l *law) Err() error { return l.err }

func (l *law) Start(guess *core.Guess, theta []float64) {
	l.call(&protocol.Call{Method: protocol.Method_START, Guess: protocol.FromGuess(guess)}, theta)
}

func (l *law) Update(theta []float64, stats *core.Statistics) {
	l.call(&protocol.Call{Method: protocol.Method_UPDATE, Theta: theta, Statistics: protocol.FromStatistics(stats)}, theta)
}

func (l *law) Points(theta, at, weights []float64) {
	l.call(&protocol.Call{Method: protocol.Method_POINTS, Theta: theta}, at, weights)
}

func (l *law) Integrate(theta []float64, groups *core.Likelihoods, out *core.Integrals) {
	likelihoods := protocol.FromLikelihoods(groups)
	likelihoods.Unweighted = out.Mean != nil
	l.call(&protocol.Call{Method: protocol.Method_INTEGRATE, Theta: theta, Likelihoods: likelihoods},
		out.LogLik, out.Weight, out.First, out.Second, out.Sums, out.Mean, out.Square)
}

func (l *law) Moments(theta, mean, covariance []float64) {
	l.call(&protocol.Call{Method: protocol.Method_MOMENTS, Theta: theta}, mean, covariance)
}

func (l *law) Draw(theta []float64, seed uint64, effects, scales []float64) {
	l.call(&protocol.Call{Method: protocol.Method_DRAW, Theta: theta, Seed: seed, Draws: int64(len(scales))}, effects, scales)
}

func (l *law) Values(theta, values []float64) {
	l.call(&protocol.Call{Method: protocol.Method_VALUES, Theta: theta}, values)
}

func (l *law) Restore(values, theta []float64) error {
	outputs, err := l.outputs(&protocol.Call{Method: protocol.Method_RESTORE, Values: values})
	if err == nil {
		copy(theta, outputs[0].Values)
	}
	return err
}

func (l *law) Tidy(theta []float64) {
	l.call(&protocol.Call{Method: protocol.Method_TIDY, Theta: theta}, theta)
}

func (l *law) Embed(other *core.Fitted, theta []float64) bool {
	fitted, err := protocol.FromFitted(other)
	if err != nil {
		return false
	}
	outputs, err := l.outputs(&protocol.Call{Method: protocol.Method_EMBED, Other: fitted})
	if err != nil || len(outputs) == 0 {
		return false
	}
	copy(theta, outputs[0].Values)
	return true
}

func (l *law) Free(theta, free []float64) {
	l.call(&protocol.Call{Method: protocol.Method_FREE, Theta: theta}, free)
}

func (l *law) Unfree(free, theta []float64) {
	l.call(&protocol.Call{Method: protocol.Method_UNFREE, Free: free}, theta)
}

func (l *law) Score(theta []float64, stats *core.Statistics, gradient []float64) {
	l.call(&protocol.Call{Method: protocol.Method_SCORE, Theta: theta, Statistics: protocol.FromStatistics(stats)}, gradient)
}

func (l *law) Centre(theta, mean []float64) {
	l.call(&protocol.Call{Method: protocol.Method_CENTRE, Theta: theta}, theta, mean)
}

func (l *law) Masses(theta, at, weights []float64) {
	l.call(&protocol.Call{Method: protocol.Method_MASSES, Theta: theta}, at, weights)
}

func (l *law) Place(from, at, weights, theta []float64) {
	l.call(&protocol.Call{Method: protocol.Method_PLACE, Theta: from, At: at, Weights: weights}, theta)
}

func (l *law) Transform(theta, a []float64) {
	l.call(&protocol.Call{Method: protocol.Method_TRANSFORM, Theta: theta, Matrix: a}, theta)
}

func (l *law) Latent(theta []float64, out *core.Latent) {
	outputs, err := l.outputs(&protocol.Call{Method: protocol.Method_LATENT, Theta: theta})
	if err == nil {
		err = protocol.ReadLatent(outputs, l.layout.Terms(), out)
	}
	if err == nil {
		return
	}
	if l.err == nil {
		l.err = l.errorf("returned the wrong shape from %s: %w", l.name(protocol.Method_LATENT), err)
	}
	l.BaseLaw.Latent(theta, out)
}

func (l *law) LogDensity(shape, points, logs []float64) {
	l.call(&protocol.Call{Method: protocol.Method_LOG_DENSITY, Theta: shape, At: points[:len(logs)*l.layout.Terms()]}, logs)
}

func (l *law) Penalty(theta []float64) float64 {
	penalty := []float64{0}
	l.call(&protocol.Call{Method: protocol.Method_PENALTY, Theta: theta}, penalty)
	return penalty[0]
}

func (l *law) Limits(values []float64) (sentences []string) {
	if !l.hasLimits || l.err != nil {
		return nil
	}
	result, err := l.exchange(&protocol.Call{Method: protocol.Method_LIMITS, Values: values})
	l.err = err
	for _, sentence := range result.GetSentences() {
		sentences = append(sentences, link.Printable(sentence))
	}
	return sentences
}

func (l *law) Verify(theta []float64) error {
	if !l.traits.Verifies || l.err != nil {
		return nil
	}
	result, err := l.exchange(&protocol.Call{Method: protocol.Method_VERIFY, Theta: theta})
	l.err = err
	if len(result.GetSentences()) == 0 {
		return nil
	}
	return errors.New(link.Printable(result.Sentences[0]))
}
