package proxy

import (
	"slices"
	"strconv"

	"github.com/ranef-project/ranef/plugins/internal/protocol"
)

// A round trip costs far more than most methods do. But a law keeps no parameters, so
// results can be asked for early, and remembered. A wrong guess costs only time.

// foresee returns a call, followed by those that the driver is likely to make next.
func (l *law) foresee(call *protocol.Call) []*protocol.Call {
	calls := append(make([]*protocol.Call, 0, 5), call)
	add := func(wanted bool, method protocol.Method) {
		if wanted {
			calls = append(calls, &protocol.Call{Method: method, Chained: true})
		}
	}
	discrete, shifts := l.traits.Points > 0, len(l.traits.Shifts) > 0
	switch call.Method {
	case protocol.Method_UNFREE:
		add(discrete, protocol.Method_POINTS)
		for _, free := range l.differences(call.Free) {
			calls = append(calls, &protocol.Call{Method: protocol.Method_UNFREE, Free: free})
			add(true, protocol.Method_POINTS)
		}
	case protocol.Method_UPDATE, protocol.Method_START, protocol.Method_PLACE, protocol.Method_TRANSFORM:
		add(discrete && shifts && call.Method == protocol.Method_UPDATE, protocol.Method_POINTS)
		add(shifts, protocol.Method_CENTRE)
		add(discrete, protocol.Method_POINTS)
		add(l.traits.Free, protocol.Method_FREE)
		add(l.traits.Penalised, protocol.Method_PENALTY)
	}
	return calls
}

// differences recognises the start of a gradient by central differences, which serves
// a law without Score: free is x + h·e₀, for the latest coordinates x and a round h.
// It then returns the rest of the x ± h·e_i.
func (l *law) differences(free []float64) (rest [][]float64) {
	const mostNumbers = 1 << 18
	x, n := l.coordinates, len(free)
	if l.traits.Score || l.traits.Points == 0 || n == 0 || len(x) != n || n*(n+l.traits.Points) > mostNumbers {
		return nil
	}
	h, _ := strconv.ParseFloat(strconv.FormatFloat(free[0]-x[0], 'e', 2, 64), 64)
	if !(h > 0) || x[0]+h != free[0] || !identical(x[1:], free[1:]) {
		return nil
	}
	for i := range x {
		for _, change := range [2]float64{h, -h} {
			near := slices.Clone(x)
			near[i] += change
			rest = append(rest, near)
		}
	}
	return rest[1:]
}

// follow notes the latest free coordinates that the driver has given or been given.
func (l *law) follow(call *protocol.Call, outputs []*protocol.Vector) {
	switch call.Method {
	case protocol.Method_FREE:
		l.coordinates = append(l.coordinates[:0], outputs[0].Values...)
	case protocol.Method_UNFREE:
		l.coordinates = append(l.coordinates[:0], call.Free...)
	}
}
