package proxy

import (
	"encoding/binary"
	"math"

	"github.com/ranef-project/ranef/plugins/internal/protocol"
)

// memory holds recent results of the methods that take a single vector.
type memory struct {
	results map[string]*protocol.Result
	key     []byte
}

// locate sets the key for a call at theta, and reports whether such calls are kept.
func (m *memory) locate(call *protocol.Call, theta []float64) bool {
	argument := theta
	switch call.Method {
	case protocol.Method_POINTS, protocol.Method_MASSES, protocol.Method_FREE, protocol.Method_CENTRE, protocol.Method_MOMENTS,
		protocol.Method_PENALTY:
	case protocol.Method_UNFREE:
		argument = call.Free
	default:
		return false
	}
	m.key = append(m.key[:0], byte(call.Method))
	for _, v := range argument {
		m.key = binary.LittleEndian.AppendUint64(m.key, math.Float64bits(v))
	}
	return true
}

// makeRoom comes before the results of a reply are kept, so that they all stay together.
func (m *memory) makeRoom() {
	const capacity = 128
	if m.results == nil || len(m.results) > capacity {
		m.results = map[string]*protocol.Result{}
	}
}

// keep remembers the result of a call at theta.
func (m *memory) keep(call *protocol.Call, theta []float64, result *protocol.Result) {
	if m.locate(call, theta) {
		m.results[string(m.key)] = result
	}
}

// recall returns the result of a call, or nil if it is not known.
func (m *memory) recall(call *protocol.Call) *protocol.Result {
	if !m.locate(call, call.Theta) {
		return nil
	}
	return m.results[string(m.key)]
}
