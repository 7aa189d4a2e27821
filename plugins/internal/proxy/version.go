package proxy

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"hash"
	"math"
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/plugins/internal/protocol"
)

// A version is a digest of a plugin's answers to fixed questions. Folders name their results by it, so
// no release may change the questions or the rounding. None of ranef's own numerics takes part.

// digest gathers numbers, less the digits in which two processors may differ.
type digest struct{ hash.Hash }

func newDigest() digest { return digest{sha256.New()} }

func (d digest) add(values ...float64) {
	// A number counts to about five digits, or five places if it is small. The offset keeps
	// round numbers away from the edges between steps.
	const steps, offset = 1 << 17, 0.3183
	for _, value := range values {
		rounded := math.Floor(math.Asinh(value)*steps + offset)
		if math.IsNaN(rounded) {
			rounded = math.MaxFloat64 // A NaN has many patterns of bits.
		}
		_, _ = d.Write(binary.LittleEndian.AppendUint64(nil, math.Float64bits(rounded))) // A hash never fails.
	}
}

func (d digest) String() string { return fmt.Sprintf("%x", d.Sum(nil)[:8]) }

// Version is empty for a family that answers the same questions in two ways, which the protocol forbids.
func (f *family) Version(options core.Options) (string, error) {
	key := fmt.Sprint(options)
	if known, found := f.versions.Load(key); found {
		return known.(string), nil
	}
	version, err := f.examine(options)
	if err != nil {
		return "", err
	}
	again, err := f.examine(options)
	if err != nil {
		return "", err
	}
	if again != version {
		version = ""
	}
	f.versions.Store(key, version)
	return version, nil
}

// examine questions the family with one random term and with two, or else with the fewest that it takes.
func (f *family) examine(options core.Options) (string, error) {
	const mostTerms = 6
	masses := []int{0}
	if f.info.Masses {
		masses = []int{2, 3, 1, 4, 5}
	}
	e, bound := &examination{family: f, digest: newDigest()}, false
	for e.q = 1; e.q <= 2 || !bound && e.q <= mostTerms; e.q++ {
		for _, e.masses = range masses {
			if traits := e.bind(options); traits != nil {
				bound = true
				e.question(traits)
				break
			}
		}
	}
	return e.String(), e.err
}

// examination is the questioning of a family. A call that fails is an answer like any other.
type examination struct {
	*family
	digest
	q, masses int
	shape     []byte
	// draws counts the numbers that have been made up.
	draws int
	// err is the failure of the channel.
	err error
}

// next returns a number between 0 and 1 that is special to no law: a step of the golden ratio.
func (e *examination) next() float64 {
	const modulus, step = 10946, 6765
	e.draws++
	return (float64(e.draws*step%modulus) + 0.5) / modulus
}

func (e *examination) between(low, high float64, n int) (values []float64) {
	for range n {
		values = append(values, low+(high-low)*e.next())
	}
	return values
}

func (e *examination) bind(options core.Options) *protocol.Traits {
	shape := core.Shape{Terms: []string{"(Intercept)"}, Masses: e.masses, Options: options, Scale: slices.Repeat([]float64{1}, e.q), Basis: numeric.Identity(e.q)}
	for term := 1; term < e.q; term++ {
		shape.Terms = append(shape.Terms, fmt.Sprintf("x%d", term))
	}
	message, err := protocol.FromShape(e.info.Name, shape)
	if err == nil {
		e.shape, err = proto.Marshal(message)
	}
	if err != nil {
		e.err = err
	}
	return e.send(&protocol.Call{Method: protocol.Method_TRAITS}).GetTraits()
}

// send returns nil for a call that fails.
func (e *examination) send(call *protocol.Call) *protocol.Result {
	if e.err != nil {
		return nil
	}
	reply, err := e.channel.Exchange(&protocol.Request{Shape: e.shape, Calls: []*protocol.Call{call}})
	if err != nil {
		e.err = e.errorf("%w", err)
		return nil
	}
	if len(reply.Results) != 1 || reply.Results[0].Failure != nil {
		return nil
	}
	return reply.Results[0]
}

// ask adds a call's outputs to the digest, and returns one of them, or nil.
func (e *examination) ask(call *protocol.Call, wanted int) (values []float64) {
	for i, output := range e.send(call).GetOutputs() {
		e.add(output.Values...)
		if i == wanted {
			values = output.Values
		}
	}
	return values
}

func (e *examination) question(traits *protocol.Traits) {
	const attempts = 3
	for attempt := range attempts {
		var theta []float64
		if traits.Statement != nil {
			theta = e.questionStated(traits.Statement)
		} else {
			theta = e.questionWhole(traits, attempt)
		}
		if traits.Penalised && theta != nil {
			e.ask(&protocol.Call{Method: protocol.Method_PENALTY, Theta: theta}, 0)
		}
	}
}

// questionStated makes up values of the parameters, and returns them.
func (e *examination) questionStated(statement *protocol.Statement) (values []float64) {
	for _, p := range statement.Parameters {
		e.add(p.Min, p.Max, p.Start)
		const width = 3
		low, high := p.Min, p.Max
		switch {
		case math.IsInf(low, 0) && math.IsInf(high, 0):
			low, high = -width, width
		case math.IsInf(low, 0):
			low = high - width
		case math.IsInf(high, 0):
			high = low + width
		}
		values = append(values, e.between(low, high, count(p, e.q, e.masses))...)
	}
	if statement.Points {
		e.ask(&protocol.Call{Method: protocol.Method_POINTS, Theta: values}, 0)
	} else {
		e.questionDensity(values)
	}
	return values
}

// questionDensity looks in all directions and at all scales. It takes each point's share of the
// mass, so that neither a constant counts, nor the rounding of a formula where the law has none.
func (e *examination) questionDensity(shape []float64) {
	const doublings, perDoubling = 16, 4
	var points, logVolumes []float64
	for k := -doublings * perDoubling; k < doublings*perDoubling; k++ {
		for _, coordinate := range e.between(-1, 1, e.q) {
			points = append(points, math.Ldexp(coordinate, k/perDoubling))
		}
		logVolumes = append(logVolumes, float64(e.q*(k/perDoubling))*math.Ln2)
	}
	outputs := e.send(&protocol.Call{Method: protocol.Method_LOG_DENSITY, Theta: shape, At: points}).GetOutputs()
	if len(outputs) != 1 || len(outputs[0].Values) != len(logVolumes) {
		return
	}
	heights := outputs[0].Values
	for k, log := range heights {
		heights[k] = log + logVolumes[k]
		if !numeric.Finite(log) {
			heights[k] = math.Inf(-1)
		}
	}
	highest := slices.Max(heights)
	for _, height := range heights {
		e.add(math.Exp(height - highest))
	}
}

// questionWhole takes a family with its own updates through a start and a cycle, and returns that start.
func (e *examination) questionWhole(traits *protocol.Traits, attempt int) []float64 {
	const groups, draws = 12, 4
	q := e.q
	guess := &protocol.Guess{Effects: e.between(-2, 2, groups*q), Covariance: numeric.Identity(q), Attempt: int64(attempt), Seed: uint64(attempt)}
	theta := e.ask(&protocol.Call{Method: protocol.Method_START, Guess: guess}, 0)
	if theta == nil {
		return nil
	}
	e.ask(&protocol.Call{Method: protocol.Method_VALUES, Theta: theta}, 0)
	if traits.Points == 0 {
		e.ask(&protocol.Call{Method: protocol.Method_MOMENTS, Theta: theta}, 0)
		e.ask(&protocol.Call{Method: protocol.Method_DRAW, Theta: theta, Draws: draws}, 0)
	}
	if traits.Density {
		const shapeOutput = 3
		e.questionDensity(e.ask(&protocol.Call{Method: protocol.Method_LATENT, Theta: theta}, shapeOutput))
	}
	if !traits.DensityOnly {
		e.ask(&protocol.Call{Method: protocol.Method_UPDATE, Theta: theta, Statistics: e.statistics(theta, int(traits.Points))}, 0)
	}
	return theta
}

// statistics makes up an E-step at theta: for each of some points, or for one group of a continuous law.
func (e *examination) statistics(theta []float64, points int) *protocol.Statistics {
	// No sound law has more, and a broken one must not exhaust the memory.
	const mostPoints = 1 << 20
	q, stats := e.q, &protocol.Statistics{}
	for _, count := range e.between(1, 5, min(points, mostPoints)) {
		quadratic := numeric.Identity(q)
		numeric.Scale(quadratic, count)
		stats.Groups += count
		stats.Counts, stats.Quadratic = append(stats.Counts, count), append(stats.Quadratic, quadratic...)
		stats.Linear = append(stats.Linear, e.between(-2*count, 2*count, q)...)
	}
	if points > 0 {
		e.ask(&protocol.Call{Method: protocol.Method_POINTS, Theta: theta}, 0)
		return stats
	}
	const secondOutput, sumsOutput = 3, 4
	group := &protocol.Likelihoods{Rows: []float64{float64(q)}, Squares: []float64{float64(4 * q)}, Linear: e.between(-2, 2, q), Quadratic: numeric.Identity(q)}
	call := &protocol.Call{Method: protocol.Method_INTEGRATE, Theta: theta, Likelihoods: group}
	stats.Groups, stats.Second, stats.Sums = 1, e.ask(call, secondOutput), e.ask(call, sumsOutput)
	return stats
}
