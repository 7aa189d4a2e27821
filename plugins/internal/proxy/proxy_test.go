package proxy

import (
	"math"
	"strings"
	"testing"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/plugins/internal/protocol"
)

// script is a plugin with a law of one point, which gives set outputs for each method.
type script struct {
	outputs map[protocol.Method][][]float64
	trips   int
}

func (s *script) Exchange(request *protocol.Request) (*protocol.Reply, error) {
	s.trips++
	reply := new(protocol.Reply)
	for _, call := range request.Calls {
		reply.Results = append(reply.Results, &protocol.Result{
			Outputs: protocol.Vectors(s.outputs[call.Method]),
			Traits:  &protocol.Traits{Names: []string{"a"}, Parameters: 1, Points: 1, Free: true},
		})
	}
	return reply, nil
}

func scripted(t *testing.T, method protocol.Method, outputs ...[]float64) (core.Law, *script) {
	s := &script{outputs: map[protocol.Method][][]float64{
		protocol.Method_UPDATE: {{1}}, protocol.Method_UNFREE: {{2}}, protocol.Method_POINTS: {{0}, {1}}, protocol.Method_FREE: {{3}},
	}}
	s.outputs[method] = outputs
	law, err := (&family{info: core.Info{Name: "f"}, plugin: "p", channel: s}).Bind(core.Shape{Terms: []string{"x"}})
	if err != nil {
		t.Fatal(err)
	}
	return law, s
}

func TestOutputsAreChecked(t *testing.T) {
	nan, one := []float64{math.NaN()}, []float64{1}
	update := func(law core.Law, count float64) []float64 {
		theta := []float64{0}
		law.Update(theta, &core.Statistics{Counts: []float64{count}})
		return theta
	}
	cycle := func(law core.Law) { core.Support(law, update(law, 1), 1) }
	trial := func(law core.Law) {
		theta := update(law, 1)
		law.Unfree([]float64{700}, theta)
		core.Support(law, theta, 1)
	}
	for _, test := range []struct {
		name    string
		method  protocol.Method
		outputs [][]float64
		use     func(core.Law)
		want    string
	}{
		{"no output", protocol.Method_UPDATE, nil, cycle, "0 outputs where 1 belong"},
		{"too many outputs", protocol.Method_UPDATE, [][]float64{one, one}, cycle, "2 outputs where 1 belong"},
		{"short output", protocol.Method_POINTS, [][]float64{one, {}}, cycle, "Points of family f: output 2 has 0 numbers where 1 belong"},
		{"long output", protocol.Method_UPDATE, [][]float64{{1, 2}}, cycle, "2 numbers where 1 belong"},
		{"wrong output that nobody asked for", protocol.Method_FREE, nil, cycle, ""},
		{"NaN from Update", protocol.Method_UPDATE, [][]float64{nan}, cycle, "NaN from Update"},
		{"NaN at an updated theta", protocol.Method_POINTS, [][]float64{one, nan}, cycle, "NaN from Points"},
		{"NaN at a trial theta", protocol.Method_POINTS, [][]float64{one, nan}, trial, ""},
		{"NaN from NaN", protocol.Method_UPDATE, [][]float64{nan}, func(law core.Law) { update(law, math.NaN()) }, ""},
		{"NaN from overflow", protocol.Method_UPDATE, [][]float64{nan}, func(law core.Law) { update(law, 1e200) }, ""},
	} {
		law, _ := scripted(t, test.method, test.outputs...)
		test.use(law)
		if err := law.Err(); (err == nil) != (test.want == "") || err != nil && !strings.Contains(err.Error(), test.want) {
			t.Errorf("%s: got %v, want %q", test.name, err, test.want)
		}
	}
}

func TestACycleIsOneRoundTrip(t *testing.T) {
	law, plugin := scripted(t, protocol.Method_UPDATE, []float64{1})
	theta, before := []float64{0}, plugin.trips
	law.Update(theta, new(core.Statistics))
	core.Support(law, theta, 1)
	law.Free(theta, make([]float64, 1))
	if trips := plugin.trips - before; trips != 1 || law.Err() != nil {
		t.Errorf("got %d round trips and %v", trips, law.Err())
	}
}

func TestCentralDifferencesAreOneRoundTrip(t *testing.T) {
	law, plugin := scripted(t, protocol.Method_UPDATE)
	x, theta := []float64{0.3, -7, 1e3}, []float64{0}
	law.Unfree(x, theta)
	before := plugin.trips
	for i, old := range x {
		for _, change := range []float64{1e-5, -1e-5} {
			x[i] += change
			law.Unfree(x, theta)
			core.Support(law, theta, 1)
			x[i] = old
		}
	}
	if trips := plugin.trips - before; trips != 1 || law.Err() != nil {
		t.Errorf("got %d round trips and %v", trips, law.Err())
	}
}

func TestDescriptionsAreChecked(t *testing.T) {
	for _, info := range []*protocol.Info{{}, {Name: "a,b"}, {Name: "a\x1b"}, {Name: "a", Options: []*protocol.Option{{Example: "{"}}}} {
		if _, err := Families("p", &protocol.Description{Families: []*protocol.Info{info}}, nil); err == nil {
			t.Errorf("%v was accepted", info)
		}
	}
}
