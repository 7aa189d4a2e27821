package proxy

import (
	"errors"
	"fmt"
	"math"
	"strings"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/plugins/internal/link"
	"github.com/ranef-project/ranef/plugins/internal/protocol"
)

// call writes the outputs of a call into destinations, or NaN if it fails.
func (l *law) call(call *protocol.Call, destinations ...[]float64) {
	outputs, err := l.outputs(call)
	for i, output := range outputs {
		copy(destinations[i], output.Values)
	}
	if err == nil {
		return
	}
	for _, destination := range destinations {
		for i := range destination {
			destination[i] = math.NaN()
		}
	}
}

// outputs returns the checked outputs of a call. Any error but Restore's refusal is final.
func (l *law) outputs(call *protocol.Call) ([]*protocol.Vector, error) {
	if l.err != nil {
		return nil, l.err
	}
	var err error
	result := l.memory.recall(call)
	if result == nil {
		result, err = l.exchange(call)
	}
	if errors.Is(err, core.ErrRefused) && call.Method == protocol.Method_RESTORE {
		return nil, err
	}
	if err == nil {
		err = l.checkNumbers(call, result.Outputs)
	}
	l.err = err
	if err != nil {
		return nil, err
	}
	l.follow(call, result.Outputs)
	return result.Outputs, nil
}

// exchange makes a call. In the same round trip it makes those that are likely to come
// next, and remembers their results. Should one of those fail, it is only forgotten.
func (l *law) exchange(call *protocol.Call) (*protocol.Result, error) {
	calls := l.foresee(call)
	reply, err := l.channel.Exchange(&protocol.Request{Shape: l.shape, Calls: calls})
	if err != nil {
		return nil, l.errorf("%w", err)
	}
	if len(reply.Results) == 0 || len(reply.Results) > len(calls) {
		return nil, l.errorf("returned %d results for %d calls", len(reply.Results), len(calls))
	}
	l.memory.makeRoom()
	theta := call.Theta
	for i, result := range reply.Results {
		if err := l.checkShape(calls[i], result); err != nil {
			if i == 0 {
				return nil, err
			}
			break
		}
		l.memory.keep(calls[i], theta, result)
		if calls[i].Method.WritesTheta() && len(result.Outputs) > 0 {
			theta = result.Outputs[0].Values
		}
	}
	return reply.Results[0], nil
}

// unsizedOutputs counts the outputs of those methods of a stated law whose lengths are its own to choose.
var unsizedOutputs = map[protocol.Method]int{protocol.Method_POINTS: 2, protocol.Method_MOMENTS: 4, protocol.Method_EMBED: 1}

// checkShape turns a failure, or outputs of the wrong number or length, into an error.
func (l *law) checkShape(call *protocol.Call, result *protocol.Result) error {
	if failure := result.Failure; failure != nil {
		if failure.Refused && (call.Method == protocol.Method_TRAITS || call.Method == protocol.Method_RESTORE) {
			return core.Refuse("%s", link.Printable(failure.Message))
		}
		return l.errorf("failed in %s: %s", l.name(call.Method), link.Printable(failure.Message))
	}
	if call.Method == protocol.Method_EMBED && len(result.Outputs) == 0 || call.Method == protocol.Method_LATENT {
		return nil
	}
	var room [8]int
	lengths := l.layout.Lengths(room[:0], call)
	if outputs, unsized := unsizedOutputs[call.Method]; unsized && l.stated {
		if len(result.Outputs) == outputs {
			return nil
		}
		lengths = room[:outputs]
	}
	if len(result.Outputs) != len(lengths) {
		return l.errorf("returned the wrong shape from %s: %d outputs where %d belong", l.name(call.Method), len(result.Outputs), len(lengths))
	}
	for i, output := range result.Outputs {
		if len(output.Values) != lengths[i] {
			return l.errorf("returned the wrong shape from %s: output %d has %d numbers where %d belong",
				l.name(call.Method), i+1, len(output.Values), lengths[i])
		}
	}
	return nil
}

// name gives a method as its author knows it.
func (l *law) name(method protocol.Method) string {
	name := method.String()
	if method == protocol.Method_TRAITS {
		name = "Bind"
	}
	var words strings.Builder
	for word := range strings.SplitSeq(name, "_") {
		words.WriteString(word[:1] + strings.ToLower(word[1:]))
	}
	return fmt.Sprintf("%s of family %s", &words, l.info.Name)
}
