package server

import (
	"errors"
	"fmt"
	"path/filepath"
	"runtime"
	"slices"
	"strings"

	"google.golang.org/protobuf/proto"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/plugins/internal/protocol"
)

// shelfSize bounds the laws that a stream keeps. A law holds no parameters, so one
// that is dropped is simply bound again.
const shelfSize = 64

// shelf keeps laws by their encoded shape.
type shelf struct {
	families   []core.Family
	objectives []core.Objective
	criteria   []core.Criterion
	laws       map[string]*boundLaw
}

type boundLaw struct {
	core.Law
	layout protocol.Layout
}

// answer makes the calls of a request, up to the first that fails.
func (s *shelf) answer(request *protocol.Request) *protocol.Reply {
	reply := &protocol.Reply{Results: make([]*protocol.Result, 0, len(request.Calls))}
	var latest []float64
	for _, call := range request.Calls {
		if call.Chained {
			call.Theta = latest
		}
		result, err := s.call(request.Shape, call)
		if err != nil {
			failure := &protocol.Failure{Message: strings.ToValidUTF8(err.Error(), "?"), Refused: errors.Is(err, core.ErrRefused)}
			reply.Results = append(reply.Results, &protocol.Result{Failure: failure})
			break
		}
		if call.Method.WritesTheta() && len(result.Outputs) > 0 {
			latest = result.Outputs[0].Values
		}
		reply.Results = append(reply.Results, result)
	}
	return reply
}

func (s *shelf) call(shape []byte, call *protocol.Call) (_ *protocol.Result, err error) {
	defer func() {
		if cause := recover(); cause != nil {
			delete(s.laws, string(shape))
			err = fmt.Errorf("panic%s: %v", panicSite(), cause)
		}
	}()
	switch call.Method {
	case protocol.Method_WEIGHING, protocol.Method_WEIGH:
		return s.weigh(shape, call)
	case protocol.Method_CRITERION:
		return s.score(shape, call)
	}
	law, err := s.bind(shape)
	if err != nil {
		return nil, err
	}
	if call.Method == protocol.Method_TRAITS {
		traits, err := protocol.FromTraits(law.Traits())
		return &protocol.Result{Traits: traits}, err
	}
	if call.Method == protocol.Method_LIMITS {
		return &protocol.Result{Sentences: law.Limits(call.Values)}, nil
	}
	if call.Method == protocol.Method_VERIFY {
		if falsehood := law.Verify(call.Theta); falsehood != nil {
			return &protocol.Result{Sentences: []string{falsehood.Error()}}, nil
		}
		return &protocol.Result{}, nil
	}
	outputs, err := law.call(call)
	if failure := law.Err(); failure != nil {
		delete(s.laws, string(shape))
		return nil, failure
	}
	return &protocol.Result{Outputs: protocol.Vectors(outputs)}, err
}

func (s *shelf) bind(encoded []byte) (*boundLaw, error) {
	if law, ok := s.laws[string(encoded)]; ok {
		return law, nil
	}
	var message protocol.Shape
	if err := proto.Unmarshal(encoded, &message); err != nil {
		return nil, err
	}
	shape, err := message.Core()
	if err != nil {
		return nil, err
	}
	i := slices.IndexFunc(s.families, func(f core.Family) bool { return f.Info().Name == message.Family })
	if i < 0 {
		return nil, fmt.Errorf("no family is named %q", message.Family)
	}
	law, err := s.families[i].Bind(shape)
	if err != nil {
		return nil, err
	}
	if len(s.laws) == shelfSize {
		clear(s.laws)
	}
	bound := &boundLaw{law, protocol.NewLayout(shape, law.Traits())}
	s.laws[string(encoded)] = bound
	return bound, nil
}

// call makes room for a method's outputs, and calls it.
func (l *boundLaw) call(c *protocol.Call) (out [][]float64, err error) {
	var room [8]int
	lengths := l.layout.Lengths(room[:0], c)
	out = make([][]float64, len(lengths))
	for i, length := range lengths {
		out[i] = make([]float64, length)
	}
	switch c.Method {
	case protocol.Method_START:
		l.Start(c.Guess.Core(), out[0])
	case protocol.Method_UPDATE:
		copy(out[0], c.Theta)
		l.Update(out[0], c.Statistics.Core())
	case protocol.Method_POINTS:
		l.Points(c.Theta, out[0], out[1])
	case protocol.Method_INTEGRATE:
		integrals := core.Integrals{LogLik: out[0], Weight: ones(out[1]), First: out[2], Second: out[3], Sums: out[4]}
		if c.Likelihoods.Unweighted {
			integrals.Mean, integrals.Square = out[5], out[6]
		}
		l.Integrate(c.Theta, c.Likelihoods.Core(), &integrals)
	case protocol.Method_MOMENTS:
		l.Moments(c.Theta, out[0], out[1])
	case protocol.Method_DRAW:
		l.Draw(c.Theta, c.Seed, out[0], ones(out[1]))
	case protocol.Method_VALUES:
		l.Values(c.Theta, out[0])
	case protocol.Method_RESTORE:
		err = l.Restore(c.Values, out[0])
	case protocol.Method_TIDY:
		copy(out[0], c.Theta)
		l.Tidy(out[0])
	case protocol.Method_EMBED:
		other, err := c.Other.Core()
		if err != nil || !l.Embed(other, out[0]) {
			return nil, err
		}
	case protocol.Method_FREE:
		l.Free(c.Theta, out[0])
	case protocol.Method_UNFREE:
		l.Unfree(c.Free, out[0])
	case protocol.Method_SCORE:
		l.Score(c.Theta, c.Statistics.Core(), out[0])
	case protocol.Method_CENTRE:
		copy(out[0], c.Theta)
		l.Centre(out[0], out[1])
	case protocol.Method_MASSES:
		l.Masses(c.Theta, out[0], out[1])
	case protocol.Method_PLACE:
		l.Place(c.Theta, c.At, c.Weights, out[0])
	case protocol.Method_TRANSFORM:
		copy(out[0], c.Theta)
		l.Transform(out[0], c.Matrix)
	case protocol.Method_LATENT:
		var latent core.Latent
		latent.Reset(l.layout.Terms())
		l.Latent(c.Theta, &latent)
		out = protocol.FromLatent(&latent)
	case protocol.Method_LOG_DENSITY:
		l.LogDensity(c.Theta, c.At, out[0])
	case protocol.Method_PENALTY:
		out[0][0] = l.Penalty(c.Theta)
	default:
		err = fmt.Errorf("method %v is unknown: rebuild the plugin", c.Method)
	}
	return out, err
}

func ones(values []float64) []float64 {
	for i := range values {
		values[i] = 1
	}
	return values
}

// panicSite says where the panic that is being recovered began.
func panicSite() string {
	const skipped = 2 // this function and the deferred one
	for depth := skipped; ; depth++ {
		counter, file, line, ok := runtime.Caller(depth)
		if !ok {
			return ""
		}
		if !strings.HasPrefix(runtime.FuncForPC(counter).Name(), "runtime.") {
			return fmt.Sprintf(" at %s:%d", filepath.Base(file), line)
		}
	}
}
