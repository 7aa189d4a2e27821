package proxy

import (
	"slices"

	"github.com/ranef-project/ranef/plugins/internal/protocol"
)

// A round trip costs far more than most methods do. But a law keeps no parameters, so
// what it makes of a theta can be asked for early, and remembered.

// sequels returns the calls that the driver is likely to make after a method.
func (l *law) sequels(method protocol.Method) (calls []*protocol.Call) {
	add := func(wanted bool, method protocol.Method) {
		if wanted {
			calls = append(calls, &protocol.Call{Method: method, Chained: true})
		}
	}
	discrete, shifts := l.traits.Points > 0, len(l.traits.Shifts) > 0
	switch method {
	case protocol.Method_UNFREE:
		add(discrete, protocol.Method_POINTS)
	case protocol.Method_UPDATE, protocol.Method_START, protocol.Method_PLACE, protocol.Method_TRANSFORM:
		add(discrete && shifts && method == protocol.Method_UPDATE, protocol.Method_POINTS)
		add(shifts, protocol.Method_CENTRE)
		add(discrete, protocol.Method_POINTS)
		add(l.traits.Free, protocol.Method_FREE)
	}
	return calls
}

// memory holds the latest results of the methods that depend on theta alone.
type memory struct {
	entries [32]entry
	next    int
}

type entry struct {
	method protocol.Method
	theta  []float64
	result *protocol.Result
}

// keep remembers the result of a call at theta, in place of the oldest.
func (m *memory) keep(call *protocol.Call, theta []float64, result *protocol.Result) {
	switch call.Method {
	case protocol.Method_POINTS, protocol.Method_MASSES, protocol.Method_FREE, protocol.Method_CENTRE, protocol.Method_MOMENTS:
		if !call.Chained {
			theta = slices.Clone(theta) // It is the caller's.
		}
		m.entries[m.next] = entry{call.Method, theta, result}
		m.next = (m.next + 1) % len(m.entries)
	}
}

// recall returns the result of a call, or nil if it is not known.
func (m *memory) recall(call *protocol.Call) *protocol.Result {
	for _, entry := range &m.entries {
		if entry.method == call.Method && identical(entry.theta, call.Theta) {
			return entry.result
		}
	}
	return nil
}
