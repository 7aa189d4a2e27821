package specs_test

import (
	"bytes"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distmv"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/table"
	"github.com/ranef-project/ranef/inference"
	"github.com/ranef-project/ranef/specs"
)

// pupilRow is a raw row of the dense tests. time is a visit, and uneven is not a whole number.
type pupilRow struct {
	school, pupil, sex         int
	y, x, time, uneven, weight float64
}

// drawPupils returns unbalanced rows in random order, with missed visits.
func drawPupils(seed uint64) (rows []pupilRow) {
	random := numeric.NewRand(seed)
	for school := range 9 {
		effect := 3*float64(school%2) + random.NormFloat64()/2
		for pupil := range 2 + random.IntN(2) {
			own, slope, carried := random.NormFloat64(), random.NormFloat64(), 0.0
			for visit := range 5 {
				carried = (0.5-float64(seed%2))*carried + random.NormFloat64()
				r := pupilRow{school: school, pupil: pupil, sex: random.IntN(3), x: 0.5 + 2*random.Float64(), weight: 0.5 + random.Float64()}
				r.time = float64(visit + 6*pupil)
				r.uneven = 0.3*r.time + 0.1*random.Float64()
				r.y = 50 + r.x + effect + own + slope*r.x + carried*r.x
				if random.IntN(6) > 0 {
					rows = append(rows, r)
				}
			}
		}
	}
	random.Shuffle(len(rows), func(i, j int) { rows[i], rows[j] = rows[j], rows[i] })
	return rows
}

func writePupils(t *testing.T, rows []pupilRow) string {
	lines := []string{"school,pupil,sex,y,x,time,uneven,weight"}
	for _, r := range rows {
		lines = append(lines, strings.ReplaceAll(fmt.Sprintf("%d,%d,s%d,%v,%v,%v,%v,%v", r.school, r.pupil, r.sex, r.y, r.x, r.time, r.uneven, r.weight), "NaN", ""))
	}
	return writeLines(t, lines)
}

// denseModel writes out a fit's covariances entry by entry. Its first term is a random intercept.
type denseModel struct {
	core.Parameters
	structure core.Structure
	weighted  bool
	// further names the second term: "", "slope" for (0 + x | school), or "pupil" for (x | school:pupil).
	further string
	// points are the first term's masses, or a single zero where it is normal with that variance.
	points   []core.Point
	variance float64
}

func (m *denseModel) sd(r pupilRow) float64 {
	sd := math.Sqrt(m.Response[0])
	switch m.structure.Variance.Name {
	case "levels":
		sd *= []float64{1, m.Structure[0], m.Structure[1]}[r.sex]
	case "power":
		sd *= math.Pow(r.x, m.Structure[0])
	case "exp":
		sd *= math.Exp(m.Structure[0] * r.x)
	case "known":
		sd = math.Sqrt(r.x)
	}
	if m.weighted {
		sd /= math.Sqrt(r.weight)
	}
	return sd
}

// covariance is that of two rows of a school, given its mass.
func (m *denseModel) covariance(a, b pupilRow) float64 {
	sum := m.variance
	if m.further == "slope" {
		sum += m.Further[0][0] * a.x * b.x
	}
	if m.further == "pupil" && a.pupil != b.pupil {
		return sum
	}
	if m.further == "pupil" {
		g := m.Further[0]
		sum += g[0] + g[1]*(a.x+b.x) + g[3]*a.x*b.x
	}
	gap := map[string]float64{"time": a.time - b.time, "uneven": a.uneven - b.uneven}[m.structure.Correlation.Time]
	switch {
	case m.structure.Correlation.Name != "":
		sum += m.sd(a) * m.sd(b) * math.Pow(m.Structure[len(m.Structure)-1], math.Abs(gap))
	case a.time == b.time:
		sum += m.sd(a) * m.sd(b)
	}
	return sum
}

func (m *denseModel) mean(r pupilRow) float64 { return m.Fixed[0] + m.Fixed[1]*r.x }

// school returns the inverse covariance of a school's rows, and for each mass their residuals
// and the log of its weight times their density.
func (m *denseModel) school(rows []pupilRow) (inverse *mat.SymDense, residuals [][]float64, logs []float64) {
	covariance := mat.NewSymDense(len(rows), nil)
	for i, a := range rows {
		for j, b := range rows {
			covariance.SetSym(i, j, m.covariance(a, b))
		}
	}
	var root mat.Cholesky
	root.Factorize(covariance)
	for _, point := range m.points {
		var own []float64
		for _, r := range rows {
			own = append(own, r.y-m.mean(r)-point.At[0])
		}
		residuals = append(residuals, own)
		logs = append(logs, math.Log(point.Weight)+distmv.NormalLogProb(own, make([]float64, len(rows)), &root))
	}
	inverse = new(mat.SymDense)
	_ = root.InverseTo(inverse) // A failure shows in the figures.
	return inverse, residuals, logs
}

func ofSchool(rows []pupilRow, school int) []pupilRow {
	return slices.DeleteFunc(slices.Clone(rows), func(r pupilRow) bool { return r.school != school })
}

func (m *denseModel) logLik(rows []pupilRow) (sum float64) {
	for school := range 9 {
		_, _, logs := m.school(ofSchool(rows, school))
		sum += floats.LogSumExp(logs)
	}
	return sum
}

// given returns, for each mass, its posterior probability and the mean of a normal variable
// with the given covariances with a school's rows; and the variance that those rows explain.
func (m *denseModel) given(rows []pupilRow, covariance func(pupilRow) float64) (probabilities, means []float64, explained float64) {
	inverse, residuals, probabilities := m.school(rows)
	numeric.Softmax(probabilities)
	with := mat.NewVecDense(len(rows), nil)
	for i, r := range rows {
		with.SetVec(i, covariance(r))
	}
	for _, own := range residuals {
		means = append(means, mat.Inner(with, inverse, mat.NewVecDense(len(own), own)))
	}
	return probabilities, means, mat.Inner(with, inverse, with)
}

func TestStructuresMatchADenseLikelihood(t *testing.T) {
	variances := []string{"none", "{name: levels, of: sex}", "{name: power, of: x}", "{name: exp, of: x}", "{name: known, of: x}"}
	correlations := []string{"none", "{name: ar1, time: time}", "{name: ar1, time: uneven}"}
	terms := map[string]string{"": "", "slope": " + (0 + x | school)", "pupil": " + (x | school:pupil)"}
	// The cycles have no common factor, so that every two choices meet.
	for seed := range 30 {
		further, family := []string{"", "slope", "pupil"}[(seed+seed/15+seed/3)%3], []string{"normal", "npml"}[seed/2%2]
		keys := []string{"family", family, "masses", "2", "effort", "0.25", "se", "none", "variance", variances[seed%5], "correlation", correlations[seed%3]}
		if seed%7 < 3 {
			keys = append(keys, "weights", "weight")
		}
		t.Run(fmt.Sprint(seed, further, keys), func(t *testing.T) {
			rows := drawPupils(uint64(seed))
			result := fitFactors(t, writePupils(t, rows), "y ~ x + (1 | school)"+terms[further], keys...)
			var text bytes.Buffer
			if err := result.WriteJSON(&text); err != nil {
				t.Fatal(err)
			}
			saved := must(inference.Open(must(inference.ParseDocument(&text, "fit")), 0, specs.Builtin()))
			m := &denseModel{Parameters: saved.Parameters, structure: saved.Model.Structure, weighted: seed%7 < 3, further: further, points: saved.Fit.Support}
			if family == "normal" {
				m.points, m.variance = []core.Point{{At: []float64{0}, Weight: 1}}, m.Covariance[0]
			}
			m.checkOptimum(t, rows, saved.Fit)
			m.checkFurtherEffects(t, rows, saved.Fit)
			m.checkPredictions(t, rows, saved)
			m.checkDraws(t, rows, saved)
		})
	}
}

func (m *denseModel) checkOptimum(t *testing.T, rows []pupilRow, fit *core.Fit) {
	if dense := m.logLik(rows); fit.Status != core.Converged || math.Abs(dense-fit.LogLik) > 1e-6 {
		t.Errorf("ended as %s at %.8f, where the dense likelihood is %.8f", fit.Status, fit.LogLik, dense)
	}
	parts := [][]float64{m.Fixed[1:], m.Response}
	for i := range m.Structure {
		parts = append(parts, m.Structure[i:i+1])
	}
	for _, part := range append(parts, m.Further...) {
		for _, factor := range []float64{0.99, 1.01} {
			before := slices.Clone(part)
			floats.Scale(factor, part)
			if gain := m.logLik(rows) - fit.LogLik; gain > 1e-6 {
				t.Errorf("%g times %g gains %g", factor, before, gain)
			}
			copy(part, before)
		}
	}
}

func (m *denseModel) checkFurtherEffects(t *testing.T, rows []pupilRow, fit *core.Fit) {
	// The engine for several normal terms gives another SD: that with the other terms known.
	if m.further != "pupil" || fit.Method.EStep == "blocked" {
		return
	}
	g, effect := m.Further[0], fit.FurtherEffects[0].Levels[1]
	probabilities, means, explained := m.given(ofSchool(rows, 0), func(r pupilRow) float64 {
		if r.pupil != 1 {
			return 0
		}
		return g[2] + g[3]*r.x
	})
	mean, spread := stat.PopMeanVariance(means, probabilities)
	if sd := math.Sqrt(g[3] - explained + spread); effect.Group != "0:1" || math.Abs(effect.Mean[1]-mean) > 1e-6 || math.Abs(effect.SD[1]-sd) > 1e-5 {
		t.Errorf("the effect is %+v, want a slope of %g ± %g", effect, mean, sd)
	}
}

// checkPredictions predicts a missed visit, a later one and a new pupil, in a school of the fit
// and in a new school with the same rows.
func (m *denseModel) checkPredictions(t *testing.T, rows []pupilRow, saved *inference.Saved) {
	known := ofSchool(rows, 0)
	var targets []pupilRow
	for _, time := range []float64{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 30} {
		if !slices.ContainsFunc(known, func(r pupilRow) bool { return r.time == time }) {
			targets = append(targets, pupilRow{pupil: int(time) / 6, sex: 1, y: math.NaN(), x: 1.7, time: time, uneven: 0.3*time + 0.15, weight: 2})
		}
	}
	for _, school := range []int{0, 99} {
		given := slices.Concat(targets, known)
		for i := range given {
			given[i].school = school
		}
		data := must(saved.Data(must(table.Read(writePupils(t, given), table.Options{}))))
		got := must(saved.Predict(t.Context(), data, inference.PredictOptions{Interval: true}))
		for i, source := range data.Source {
			if int(source) >= len(targets) {
				continue
			}
			target := targets[source]
			probabilities, means, explained := m.given(known, func(r pupilRow) float64 { return m.covariance(r, target) })
			mean, below := 0.0, 0.0
			for k, probability := range probabilities {
				law := distuv.Normal{Mu: m.mean(target) + m.points[k].At[0] + means[k], Sigma: math.Sqrt(m.covariance(target, target) - explained)}
				mean += probability * law.Mu
				below += probability * law.CDF(got.Upper[i])
			}
			if math.Abs(got.Mean[i]-mean) > 1e-5 || math.Abs(below-0.975) > 1e-5 {
				t.Errorf("school %d at %g: predicted %g, want %g; the upper limit has %g below it", school, target.time, got.Mean[i], mean, below)
			}
		}
	}
}

// checkDraws simulates many copies of a school. Their covariance must be the dense one, and
// their quantile residuals independent and standard normal.
func (m *denseModel) checkDraws(t *testing.T, rows []pupilRow, saved *inference.Saved) {
	const copies = 400
	known := ofSchool(rows, 0)
	one := must(saved.Data(must(table.Read(writePupils(t, known), table.Options{}))))
	drawn := must(inference.Simulate(saved.Model, saved.Parameters, one.Select(make([]int, copies)), 1))
	whole := *m
	whole.variance, whole.points = m.Covariance[0], []core.Point{{At: []float64{0}, Weight: 1}}
	distance := 0.0
	ordered := slices.Clone(known)
	for i := range ordered {
		ordered[i] = known[one.Source[i]]
	}
	inverse, _, _ := whole.school(ordered)
	for ys := range slices.Chunk(drawn.Y, len(known)) {
		residuals := mat.NewVecDense(len(ys), nil)
		for i, y := range ys {
			residuals.SetVec(i, y-m.mean(ordered[i]))
		}
		distance += mat.Inner(residuals, inverse, residuals) / float64(len(drawn.Y))
	}
	for j := range drawn.Groups {
		drawn.Groups[j] = fmt.Sprint("new", j)
	}
	for f := range drawn.Further {
		for level := range drawn.Further[f].Levels {
			drawn.Further[f].Levels[level] = fmt.Sprint("new", level)
		}
	}
	residuals := must(saved.Predict(t.Context(), drawn, inference.PredictOptions{Residuals: true})).Quantile
	variance, lagged := stat.Variance(residuals, nil), stat.Correlation(residuals[1:], residuals[:len(residuals)-1], nil)
	// Each of the three has a standard error of about 0.025.
	if math.Abs(distance-1) > 0.1 || math.Abs(variance-1) > 0.1 || math.Abs(lagged) > 0.1 || math.IsNaN(variance) {
		t.Errorf("the draws have a mean squared distance of %g; their residuals a variance of %g and an autocorrelation of %g", distance, variance, lagged)
	}
}
