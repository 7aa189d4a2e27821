package plugins_test

import (
	"fmt"
	"hash/fnv"
	"reflect"
	"slices"
	"testing"

	"golang.org/x/sync/errgroup"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/plugins"
)

// echo is a family that declares everything. Each output is a hash of the method, the
// shape and all the arguments, so whatever the protocol lost or changed would show.
type echo struct {
	core.BaseLaw
	shape core.Shape
}

func (echo) Info() core.Info {
	option := core.Option{Name: "maps", Type: "array", Summary: "some maps", Example: []any{1.5, "a"}, Required: true}
	return core.Info{Name: "echo", Summary: "hashes", Options: []core.Option{option}, Masses: true}
}

func (echo) Bind(shape core.Shape) (core.Law, error) { return echo{shape: shape}, nil }

func (echo) Traits() core.Traits {
	return core.Traits{
		Names: []string{"a", "β"}, Size: 3, Parameters: 4, Points: 5, Sums: 6,
		Symmetries: [][]float64{{1, 2, 3, 4}}, Shifts: [][]float64{{5, 6}},
		Contains:  []core.Nested{{Family: "npml", Options: core.Options{"zero": true}, Masses: 7}},
		Links:     []core.Link{{Mass: -1}, {Mass: 1, Map: []float64{7, 8, 9, 10}}},
		UsesBasis: true, Free: true, Score: true, Movable: true, Transforms: true, SharedScale: true, Gaussian: true,
		Penalised: true, Verifies: true,
	}
}

func (e echo) hash(arguments []any, outputs ...[]float64) {
	hash := fnv.New64()
	_, _ = fmt.Fprint(hash, e.shape, arguments)
	source := numeric.NewRand(hash.Sum64())
	for _, output := range outputs {
		for i := range output {
			output[i] = source.NormFloat64()
		}
	}
}

func (e echo) Start(g *core.Guess, t []float64)                   { e.hash([]any{"Start", *g}, t) }
func (e echo) Update(t []float64, s *core.Statistics)             { e.hash([]any{"Update", t, *s}, t) }
func (e echo) Points(t, at, w []float64)                          { e.hash([]any{"Points", t}, at, w) }
func (e echo) Moments(t, m, c []float64)                          { e.hash([]any{"Moments", t}, m, c) }
func (e echo) Draw(t []float64, s uint64, b, u []float64)         { e.hash([]any{"Draw", t, s, u}, b, u) }
func (e echo) Values(t, v []float64)                              { e.hash([]any{"Values", t}, v) }
func (e echo) Tidy(t []float64)                                   { e.hash([]any{"Tidy", t}, t) }
func (e echo) Free(t, f []float64)                                { e.hash([]any{"Free", t}, f) }
func (e echo) Unfree(f, t []float64)                              { e.hash([]any{"Unfree", f}, t) }
func (e echo) Score(t []float64, s *core.Statistics, g []float64) { e.hash([]any{"Score", t, *s}, g) }
func (e echo) Centre(t, m []float64)                              { e.hash([]any{"Centre", t}, t, m) }
func (e echo) Masses(t, at, w []float64)                          { e.hash([]any{"Masses", t}, at, w) }
func (e echo) Place(from, at, w, t []float64)                     { e.hash([]any{"Place", from, at, w}, t) }
func (e echo) Transform(t, a []float64)                           { e.hash([]any{"Transform", t, a}, t) }
func (echo) Err() error                                           { return nil }

func (e echo) Integrate(t []float64, groups *core.Likelihoods, out *core.Integrals) {
	e.hash([]any{"Integrate", t, *groups, out.Weight, out.Sums}, out.LogLik, out.Weight, out.First, out.Second, out.Sums, out.Mean, out.Square)
}

func (e echo) Penalty(t []float64) float64 {
	penalty := []float64{0}
	e.hash([]any{"Penalty", t}, penalty)
	return penalty[0]
}

func (e echo) Restore(values, t []float64) error {
	if values[0] > 0 {
		return core.Refuse("a must not be positive")
	}
	e.hash([]any{"Restore", values}, t)
	return nil
}

func (e echo) Embed(other *core.Fitted, t []float64) bool {
	if other.Values[0] > 0 {
		return false
	}
	e.hash([]any{"Embed", *other}, t)
	return true
}

// walk binds a family and calls its methods in a random order. It returns all that they gave.
func walk(family core.Family, seed uint64, steps int) (record []any, err error) {
	source := numeric.NewRand(seed)
	random := func(n int) []float64 {
		values := make([]float64, n)
		for i := range values {
			values[i] = source.NormFloat64()
		}
		return values
	}
	output := func(n int) []float64 {
		values := make([]float64, n)
		record = append(record, values)
		return values
	}
	ones := func(n int) []float64 { return append(output(n)[:0], slices.Repeat([]float64{1}, n)...) }
	options := core.Options{"maps": []any{source.Float64(), "é"}}
	law, err := family.Bind(core.Shape{Terms: []string{"1", "x"}, Masses: 3, Options: options, Scale: random(2), Basis: random(4)})
	if err != nil {
		return nil, err
	}
	theta := random(3)
	stats := &core.Statistics{Groups: 9, Counts: random(5), Linear: random(10), Quadratic: random(20), HoldPoints: true, Second: random(4), Sums: random(6)}
	groups := &core.Likelihoods{Rows: random(3), Squares: random(3), Linear: random(6), Quadratic: random(12)}
	integrate := func(mean, square []float64) {
		law.Integrate(theta, groups, &core.Integrals{
			LogLik: output(3), Weight: ones(3), First: output(6), Second: output(12), Sums: output(6), Mean: mean, Square: square,
		})
	}
	methods := []func(){
		func() {
			law.Start(&core.Guess{Effects: random(4), Covariance: random(4), Attempt: 2, Seed: source.Uint64()}, theta)
		},
		func() { law.Update(theta, stats) },
		func() { law.Points(theta, output(10), output(5)) },
		func() { integrate(nil, nil) },
		func() { integrate(output(6), output(12)) },
		func() { law.Moments(theta, output(2), output(4)) },
		func() { law.Draw(theta, source.Uint64(), output(8), ones(4)) },
		func() { law.Values(theta, output(2)) },
		func() { record = append(record, fmt.Sprint(law.Restore(random(2), theta))) },
		func() { law.Tidy(theta) },
		func() {
			record = append(record, law.Embed(&core.Fitted{
				Family: "t", Options: options, Names: []string{"df"}, Values: random(1), Covariance: random(4), At: random(2), Weights: random(1),
			}, theta))
		},
		func() { law.Free(theta, output(4)) },
		func() { law.Unfree(random(4), theta) },
		func() { law.Score(theta, stats, output(4)) },
		func() { law.Centre(theta, output(2)) },
		func() { law.Masses(theta, output(6), output(3)) },
		func() { law.Place(theta, random(6), random(3), theta) },
		func() { law.Transform(theta, random(4)) },
		func() { record = append(record, law.Penalty(theta)) },
		func() { theta[0]++ },
	}
	record = append(record, family.Info(), law.Traits())
	for range steps {
		methods[source.IntN(len(methods))]()
		copy(output(3), theta)
	}
	return record, law.Err()
}

func sameWalk(served core.Family, seed uint64, steps int) error {
	want, _ := walk(echo{}, seed, steps)
	got, err := walk(served, seed, steps)
	for i := range got {
		if err == nil && !reflect.DeepEqual(got[i], want[i]) {
			err = fmt.Errorf("seed %d, result %d: got %v, want %v", seed, i, got[i], want[i])
		}
	}
	return err
}

func TestEveryMethodGivesTheSameBits(t *testing.T) {
	served := find(t, open(t.Context(), t, plugins.Options{}), "echo")
	if err := sameWalk(served, 1, 1500); err != nil {
		t.Error(err)
	}
}

// The goroutines outnumber the streams, and the shapes those that a stream keeps.
func TestManyLawsAtOnce(t *testing.T) {
	served := find(t, open(t.Context(), t, plugins.Options{}), "echo")
	for _, goroutines := range []int{1, 100} {
		var group errgroup.Group
		group.SetLimit(goroutines)
		for seed := range uint64(100) {
			group.Go(func() error { return sameWalk(served, seed, 5) })
		}
		if err := group.Wait(); err != nil {
			t.Error(err)
		}
	}
}

// A field added to core must be set in echo, and so fails above until the protocol carries it.
func TestEchoDeclaresEveryTrait(t *testing.T) {
	for _, declared := range []any{echo{}.Traits(), echo{}.Info(), echo{}.Info().Options[0]} {
		for field, value := range reflect.ValueOf(declared).Fields() {
			// A law with points has no density: stated_test.go sends those traits. Remote is the host's own.
			if value.IsZero() && !slices.Contains([]string{"Density", "DensityOnly", "Remote"}, field.Name) {
				t.Errorf("echo leaves out %T.%s", declared, field.Name)
			}
		}
	}
}
