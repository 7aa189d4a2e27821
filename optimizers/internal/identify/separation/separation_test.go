package separation

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
)

var (
	binomial = core.ResponseTraits{Discrete: true, Binomial: true}
	counts   = core.ResponseTraits{Discrete: true}
)

// build makes groups of four rows, with an intercept and the covariates x1, x2, ….
func build(rows int, row func(i int, source *rand.Rand) (y float64, x []float64)) *core.Data {
	data, source := &core.Data{Fixed: []string{"(Intercept)"}, Random: []string{"(Intercept)"}}, numeric.NewRand(3)
	for i := range rows {
		y, x := row(i, source)
		data.Y, data.X, data.Z = append(data.Y, y), append(append(data.X, 1), x...), append(data.Z, 1)
		if i%4 == 0 {
			data.Start = append(data.Start, i)
			data.Groups = append(data.Groups, strconv.Itoa(i/4))
		}
	}
	for u := 1; u < len(data.X)/rows; u++ {
		data.Fixed = append(data.Fixed, "x"+strconv.Itoa(u))
	}
	data.Start = append(data.Start, rows)
	return data
}

func indicator(yes bool) float64 {
	if yes {
		return 1
	}
	return 0
}

func TestSeparationIsNamed(t *testing.T) {
	for _, c := range []struct {
		name     string
		response core.ResponseTraits
		want     string // empty for no separation
		row      func(int, *rand.Rand) (float64, []float64)
	}{
		{"complete, in a year", binomial, `"(Intercept)" and "x2" together predict`, func(i int, s *rand.Rand) (float64, []float64) {
			return indicator(i%20 > 6), []float64{s.NormFloat64(), float64(2000 + i%20), s.Float64()}
		}},
		{"by a sum", binomial, `terms "x1" and "x3" together`, func(_ int, s *rand.Rand) (float64, []float64) {
			x := []float64{s.NormFloat64(), s.NormFloat64(), 1e6 * s.NormFloat64()}
			return indicator(x[0]+x[2]/1e6 > 0), x
		}},
		{"one rare level", binomial, `"x2" predicts the response perfectly in 2 of 20000 rows (such as row 7778)`, func(i int, s *rand.Rand) (float64, []float64) {
			return indicator(i%7777 == 0 || s.IntN(2) == 0), []float64{s.NormFloat64(), indicator(i > 0 && i%7777 == 0)}
		}},
		{"a baseline of zeros", counts, `"(Intercept)", "x1" and "x2" together predict the response perfectly in 6667 of`, func(i int, s *rand.Rand) (float64, []float64) {
			return float64(i % 3 * s.IntN(4)), []float64{indicator(i%3 == 1), indicator(i%3 == 2), s.NormFloat64()}
		}},
		{"by groups", binomial, "every group has only", func(i int, s *rand.Rand) (float64, []float64) {
			return float64(i / 4 % 2), []float64{s.NormFloat64()}
		}},
		{"a level of ones is a fine count", counts, "", func(i int, s *rand.Rand) (float64, []float64) {
			return indicator(i%2 == 0 || s.IntN(2) == 0), []float64{indicator(i%2 == 0)}
		}},
		{"one row overlaps", binomial, "", func(i int, _ *rand.Rand) (float64, []float64) {
			return indicator(i > 9001 || i == 9000), []float64{float64(i)}
		}},
		{"continuous", core.ResponseTraits{}, "", func(i int, _ *rand.Rand) (float64, []float64) {
			return float64(i % 2), []float64{float64(i % 2)}
		}},
	} {
		err := Check(t.Context(), build(20_000, c.row), c.response)
		if errors.Is(err, core.ErrRefused) != (c.want != "") || err != nil && !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: got %v, want %q", c.name, err, c.want)
		}
	}
}

// In three dimensions, every edge of the cone is the cross product of two rows.
func separatedByAnEdge(data *core.Data) bool {
	for a := range slices.Chunk(data.X, 3) {
		for b := range slices.Chunk(data.X, 3) {
			edge := []float64{a[1]*b[2] - a[2]*b[1], a[2]*b[0] - a[0]*b[2], a[0]*b[1] - a[1]*b[0]}
			harmed, helped := false, false
			for i, y := range data.Y {
				margin := numeric.Dot(edge, data.X[3*i:])
				harmed = harmed || y < data.Trials[i] && margin > 0 || y > 0 && margin < 0
				helped = helped || data.Trials[i] > 0 && margin != 0
			}
			if helped && !harmed {
				return true
			}
		}
	}
	return false
}

func TestSmallDesignsAgreeWithEnumeration(t *testing.T) {
	source, separated := numeric.NewRand(5), 0
	const cases = 3000
	for range cases {
		var trials []float64
		data := build(5+source.IntN(8), func(i int, _ *rand.Rand) (float64, []float64) {
			if i < 3 { // These keep the rank full.
				trials = append(trials, 1)
				return float64(source.IntN(2)), []float64{indicator(i == 1), indicator(i == 2)}
			}
			trials = append(trials, float64(source.IntN(3)))
			return float64(source.IntN(int(trials[i]) + 1)), []float64{float64(source.IntN(4)), float64(source.IntN(3))}
		})
		data.Trials = trials
		got, want := newDesign(t.Context(), data, findSides(data, core.ResponseTraits{Binomial: true})).sparseDirection() != nil, separatedByAnEdge(data)
		if got != want {
			t.Fatalf("separation is %t, want %t, for X=%v y=%v trials=%v", got, want, data.X, data.Y, trials)
		}
		separated += int(indicator(want))
	}
	if separated < cases/10 || separated > cases*9/10 {
		t.Errorf("%d of %d cases are separated, which tests one answer only", separated, cases)
	}
}

func BenchmarkCheck(b *testing.B) {
	for _, noise := range []float64{1, 0} {
		data := build(100_000, func(_ int, s *rand.Rand) (float64, []float64) {
			x := make([]float64, 20)
			for u := range x {
				x[u] = s.NormFloat64()
			}
			return indicator(math.Signbit(x[0] + x[1] + noise*s.NormFloat64())), x
		})
		b.Run("noise="+strconv.Itoa(int(noise)), func(b *testing.B) {
			for b.Loop() {
				if err := Check(b.Context(), data, binomial); (err == nil) != (noise > 0) {
					b.Fatal(err)
				}
			}
		})
	}
}

func TestGroupsOfOneRowAreSeparatedOnlyIfTheyHaveSeveralTrials(t *testing.T) {
	for trials, want := range map[float64]bool{1: false, 3: true} {
		ones := slices.Repeat([]float64{1}, 4)
		data := &core.Data{
			Y: []float64{0, trials, trials, 0}, Trials: slices.Repeat([]float64{trials}, 4), X: ones, Z: ones,
			Fixed: []string{"(Intercept)"}, Random: []string{"(Intercept)"}, Groups: []string{"a", "b", "c", "d"}, Start: []int{0, 1, 2, 3, 4},
		}
		if err := Check(t.Context(), data, binomial); (err != nil) != want {
			t.Errorf("%g trials: got %v", trials, err)
		}
	}
}
