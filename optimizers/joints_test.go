package optimizers_test

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distmv"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/within"
	"github.com/ranef-project/ranef/families/msnpml"
	"github.com/ranef-project/ranef/families/normal"
	"github.com/ranef-project/ranef/families/normalmix"
	"github.com/ranef-project/ranef/families/npml"
	"github.com/ranef-project/ranef/families/responses"
	"github.com/ranef-project/ranef/families/skewnormal"
	"github.com/ranef-project/ranef/families/studentt"
	"github.com/ranef-project/ranef/optimizers"
)

// These tests put together every law, response and feature that is served. They stop each
// climb early, so that no gradient is zero.

// design is one way to tie a group's rows together.
type design struct {
	name                     string
	structure                core.Structure
	weights, nested, crossed bool
	slopes                   bool
}

func designs() []design {
	ar1 := core.Correlation{Name: core.AR1, Time: "time"}
	variance := func(name, of string) core.Variance { return core.Variance{Name: name, Of: of} }
	return []design{
		{name: "plain"},
		{name: "slopes", slopes: true},
		{name: "weights", weights: true},
		{name: "levels", structure: core.Structure{Variance: variance(core.LevelsVariance, "kind")}},
		{name: "known", structure: core.Structure{Variance: variance(core.KnownVariance, "size")}},
		{name: "power+ar1", slopes: true, structure: core.Structure{Variance: variance(core.PowerVariance, "size"), Correlation: ar1}},
		{name: "nested", nested: true, slopes: true},
		{name: "nested+exp+ar1", nested: true, weights: true, structure: core.Structure{Variance: variance(core.ExpVariance, "size"), Correlation: ar1}},
		{name: "fixed+compound", structure: core.Structure{Variance: variance(core.FixedVariance, "size"), Correlation: core.Correlation{Name: core.Compound}}},
		{name: "levels+unstructured", structure: core.Structure{
			Variance: variance(core.LevelsVariance, "kind"), Correlation: core.Correlation{Name: core.Unstructured, Time: "visit", Of: "patient"},
		}},
		{name: "nested intercepts", nested: true},
		{name: "crossed", crossed: true},
		{name: "crossed+exp+ar1", crossed: true, weights: true, structure: core.Structure{Variance: variance(core.ExpVariance, "size"), Correlation: core.Correlation{Name: core.AR1, Time: "time", Of: "group"}}},
		{name: "crossed+known", crossed: true, structure: core.Structure{Variance: variance(core.KnownVariance, "size")}},
	}
}

// data has ten groups of unequal length, in units far from the working ones.
func (d design) data(response core.Distribution) *core.Data {
	source, traits := numeric.NewRand(26), response.Traits()
	data := &core.Data{Fixed: []string{"(Intercept)", "x"}, Random: []string{"(Intercept)"}, Start: []int{0}, Factor: "group"}
	if d.slopes {
		data.Random = data.Fixed
	}
	data.Columns = []core.Column{{Name: "time"}, {Name: "size"}, {Name: "kind", Levels: []string{"a", "b", "c"}}}
	for _, name := range []string{"visit", "patient"} {
		data.Columns = append(data.Columns, core.Column{Name: name, Levels: []string{"1", "2", "3"}})
	}
	term := core.Term{Factor: "part", Random: data.Fixed[:1]}
	phi := make([]float64, traits.Parameters)
	response.Start(0.3, phi)
	for j := range 10 {
		intercept, slope := float64(2*(j%2)-1)+source.NormFloat64()/2, source.NormFloat64()/2
		for i := range 6 + j%3 {
			x, level := []float64{1, 3 + source.NormFloat64()}, i%3
			if d.nested {
				level = 2*j + i%2
			}
			eta := 0.5 + intercept + (0.3+slope)*(x[1]-3) + math.Sin(float64(2*level))/2
			y := response.Draw(phi, eta, 1, source)
			if traits.Nominal {
				y = float64(1 + source.IntN(2) + j%2)
			}
			if traits.Location {
				y = 100 + 3*y
			}
			data.Y, data.X, data.Z = append(data.Y, y), append(data.X, x...), append(data.Z, x[:len(data.Random)]...)
			term.Level, term.Z = append(term.Level, int32(level)), append(term.Z, 1)
			for c, value := range []float64{float64(i*i/2 + i), 1 + 2*source.Float64(), float64((i + j) % 3), float64((i + j/2) % 3), float64(i / 3)} {
				data.Columns[c].Values = append(data.Columns[c].Values, value)
			}
			if d.weights {
				data.Weights = append(data.Weights, 1+4*source.Float64())
			}
		}
		data.Groups, data.Start = append(data.Groups, fmt.Sprint(j)), append(data.Start, len(data.Y))
	}
	if d.nested || d.crossed {
		term.Levels = make([]string, slices.Max(term.Level)+1)
		data.Further = []core.Term{term}
	}
	if traits.Categories > 0 {
		data.Categories = []string{"1", "2", "3"}
	}
	if traits.Nominal {
		return data.PerCategory()
	}
	return data
}

// everyCombination passes on each law, response and design that is served, some cycles from its start.
func everyCombination(t *testing.T, visit func(name string, d design, s *optimizers.Solution)) {
	for _, family := range []core.Family{normal.New(), studentt.New(), skewnormal.New(), normalmix.New(), npml.New(), msnpml.New()} {
		for _, response := range responses.All() {
			for _, d := range designs() {
				model := core.Model{Family: family, Masses: 2, Response: response, Structure: d.structure, Categories: 3}
				if s := stopEarly(t, d, model); s != nil {
					visit(family.Info().Name+","+response.Info().Name+","+d.name, d, s)
				}
			}
		}
	}
}

func TestTheJointsOfEveryCombination(t *testing.T) {
	served, compared := 0, 0
	everyCombination(t, func(name string, _ design, s *optimizers.Solution) {
		served++
		t.Run(name, func(t *testing.T) {
			checkObjective(t, s)
			compared += checkOtherPaths(t, s)
			checkNewRows(t, s)
			if s.Traits().Gaussian && s.ResponseTraits().Gaussian {
				checkAgainstDenseAlgebra(t, s)
			}
		})
	})
	if served < 150 || compared < 60 {
		t.Errorf("only %d combinations were served, and %d other paths compared", served, compared)
	}
}

// stopEarly returns a model some cycles from its start, or nil if it is not served or not tried.
func stopEarly(t *testing.T, d design, model core.Model) *optimizers.Solution {
	response, err := model.Distribution()
	if err != nil {
		return nil // It needs options.
	}
	data := d.data(response)
	model = model.With(data.Features())
	law := must(model.Law(data.Random, nil)).Traits()
	settings, err := optimizers.Serve(model, law, data.Features(), optimizers.Settings{})
	if errors.Is(err, core.ErrRefused) {
		return nil
	}
	// The integrator takes hundreds of nodes a group for two effects, and has tests of its own there.
	isIntegrated := law.Points == 0 && !response.Traits().Gaussian && (!law.Gaussian || !response.Traits().LogConcave)
	if settings.EStep != nil && isIntegrated && len(data.Random) > 1 || len(data.Random) > 2 {
		return nil
	}
	// Integrals inside integrals are dear, so they get a response with no parameter and one with a scale.
	isComposed := settings.EStep == nil && (!law.Gaussian || !response.Traits().Gaussian) && len(data.Further) > 0
	name := model.Response.Info().Name
	if isComposed && (d.slopes && !response.Traits().Gaussian && law.Points == 0 || d.nested && name != "poisson" && (name != "t" || law.Points == 0) ||
		!law.Gaussian && name != "poisson" && name != "normal" && name != "gamma") {
		return nil
	}
	return fit(t, data, model, optimizers.Settings{Random: true, Starts: 1, MaxIterations: 3, Threads: 1})
}

// slopeOf returns the central differences of some values along one coordinate.
func slopeOf(values func(x []float64) []float64, at []float64, coordinate int, step float64) []float64 {
	ahead, behind := slices.Clone(at), slices.Clone(at)
	ahead[coordinate] += step
	behind[coordinate] -= step
	slopes := values(ahead)
	floats.Sub(slopes, values(behind))
	return numeric.Scale(slopes, 1/(2*step))
}

func allNear(t *testing.T, what string, got, want []float64, tolerance float64) {
	t.Helper()
	if len(got) != len(want) || !(floats.Distance(got, want, math.Inf(1)) <= tolerance*(1+floats.Norm(want, math.Inf(1)))) {
		t.Errorf("%s are %.7g, want %.7g", what, got, want)
	}
}

// checkObjective holds the groups' log-likelihoods to their total, and each derivative to differences.
func checkObjective(t *testing.T, s *optimizers.Solution) {
	surface := must(s.Surface(t.Context()))
	at, n := surface.At, len(surface.At)
	near(t, "the surface's height", surface.LogLik(at), s.LogLik, 1e-8)
	near(t, "the number of coordinates", float64(n), float64(s.Free), 0)
	allNear(t, "the surface's fixed effects", surface.Parameters(at).Fixed, s.Parameters.Fixed, 1e-10)
	groups, scores := surface.GroupLogLiks(at), surface.Scores(0)
	if isCrossed := s.Data().Features().Has(core.CrossedTerms); isCrossed != (groups == nil) {
		t.Fatalf("the groups' log-likelihoods are %g", groups)
	}
	if groups != nil {
		near(t, "the groups' total", floats.Sum(groups), s.LogLik, 1e-7)
		allNear(t, "the posterior's log-likelihoods", must(s.Posteriors()).LogLik, groups, 1e-9)
	}
	if s.ResponseTraits().Kinked {
		return // A difference may straddle a corner.
	}
	step, tolerance := 2e-5, 2e-5
	if s.Method.EStep == "integrator" || s.At == nil && (s.Method.EStep == "nested" || s.Method.EStep == "crossed") {
		step, tolerance = 2e-4, 2e-3 // Its nodes change by jumps.
	}
	if s.Method.EStep == "crossed" && s.Data().Predictors != nil && s.Data().Predictors[0].Effect == core.DispersionEffect {
		step, tolerance = 2e-4, max(tolerance, 2e-4) // A dispersion's scores are differences, and this gradient differences them twice more.
	}
	gradient, information := surface.Gradient(at), surface.Information()
	// The information may have brought scores of its own.
	for c, recorded := range surface.Scores(0) {
		allNear(t, fmt.Sprint("the information's scores in coordinate ", c), recorded, scores[c], 5*tolerance)
	}
	logLik := func(x []float64) []float64 { return []float64{surface.LogLik(x)} }
	for c := range at {
		allNear(t, fmt.Sprint("the slopes in coordinate ", c), gradient[c:c+1], slopeOf(logLik, at, c, step), tolerance)
		allNear(t, fmt.Sprint("the curvatures in coordinate ", c), numeric.Row(information, c, n), numeric.Scale(slopeOf(surface.Gradient, at, c, step), -1), 20*tolerance)
		if groups != nil {
			floats.AddConst(gradient[c]/float64(len(groups)), scores[c])
			allNear(t, fmt.Sprint("the scores in coordinate ", c), scores[c], slopeOf(surface.GroupLogLiks, at, c, step), 5*tolerance)
		}
	}
}

// checkOtherPaths holds a solution to each other way of computing it, and counts those.
func checkOtherPaths(t *testing.T, s *optimizers.Solution) (others int) {
	want := must(s.Posteriors()).Terms()
	for _, estep := range optimizers.ESteps() {
		other, err := optimizers.Restore(t.Context(), s.Data(), s.InEffect(), s.Parameters, optimizers.Settings{EStep: estep, Threads: 1, Portable: true})
		if errors.Is(err, core.ErrRefused) {
			continue
		}
		// Quadrature is refined to this, and any other path is exact.
		name, tolerance := estep.Info().Name, 1e-7
		if s.At == nil && (name != "summary" || !s.ResponseTraits().Gaussian) {
			tolerance = 2e-3
		}
		near(t, "the log-likelihood by "+name, must(other, err).LogLik, s.LogLik, tolerance)
		for term, got := range must(other.Posteriors()).Terms() {
			allNear(t, "the means by "+name, got.Mean, want[term].Mean, tolerance)
			allNear(t, "the covariances by "+name, got.Covariance, want[term].Covariance, tolerance)
		}
		if name != s.Method.EStep {
			others++
		}
	}
	return others
}

// checkNewRows restores a solution on rows too few to estimate it, as those of a new group are.
func checkNewRows(t *testing.T, s *optimizers.Solution) {
	restored := func(count int) *optimizers.Solution {
		rows := make([]int, count)
		for i := range rows {
			rows[i] = i
		}
		data, _ := s.Data().SelectRows(rows)
		own, err := optimizers.Restore(t.Context(), data, s.InEffect(), s.Parameters, optimizers.Settings{Threads: 1})
		if err != nil || !numeric.Finite(own.LogLik) {
			t.Fatalf("%d rows have no likelihood: %v", count, err)
		}
		return own
	}
	if row := restored(1); s.Traits().Gaussian && s.ResponseTraits().Gaussian {
		checkAgainstDenseAlgebra(t, row)
	}
	if groups := must(s.Posteriors()).LogLik; groups != nil {
		near(t, "the first group's log-likelihood on its own", restored(s.Data().Start[1]).LogLik, groups[0], 2e-3)
	}
}

// checkAgainstDenseAlgebra holds the normal model to the covariance V of all its rows.
func checkAgainstDenseAlgebra(t *testing.T, s *optimizers.Solution) {
	data, p := s.Data(), s.Parameters
	n, terms := len(data.Y), data.Terms()
	errors := must(within.New(s.Model.Structure, p.Structure, data))
	v, residuals := make([]float64, n*n), slices.Clone(data.Y)
	for i, unit := range slices.Collect(slices.Chunk(numeric.Identity(n), n)) {
		errors.Colour(unit)
		numeric.AddOuter(v, p.Response[0], unit, unit)
		residuals[i] -= data.FixedPart(i, p.Fixed)
	}
	// shared holds each row's covariance with its own level's effects, term by term.
	shared := make([][]float64, len(terms))
	for k, term := range terms {
		q := len(term.Random)
		shared[k] = make([]float64, n*q)
		numeric.Mul(shared[k], term.Z, p.Covariances()[k], n, q, q)
		for at := range v {
			if a, b := at/n, at%n; term.Level[a] == term.Level[b] {
				v[at] += numeric.Dot(numeric.Row(shared[k], a, q), term.Z[b*q:])
			}
		}
	}
	law, _ := distmv.NewNormal(make([]float64, n), mat.NewSymDense(n, v), nil)
	near(t, "the log-likelihood", s.LogLik, law.LogProb(residuals), 1e-7)
	numeric.Solve(numeric.Root(v), residuals)
	for k, got := range must(s.Posteriors()).Terms() {
		q, means := len(terms[k].Random), make([]float64, len(got.Mean))
		for i, level := range terms[k].Level {
			numeric.AddScaled(numeric.Row(means, int(level), q), residuals[i], shared[k][i*q:])
		}
		allNear(t, "the posterior means", got.Mean, means, 1e-7)
	}
}
