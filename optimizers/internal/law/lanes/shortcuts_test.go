package lanes

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/families/responses"
	"github.com/ranef-project/ranef/optimizers/internal/rows/rowblock"
	"github.com/ranef-project/ranef/optimizers/internal/rows/rowblock/rowblocktest"
)

// naiveExpect takes the E-step by its definition, one row and one point at a time.
func naiveExpect(data *core.Data, response core.Distribution, state *core.State) core.Expected {
	p, q := len(data.Fixed), len(data.Random)
	out, row := rowblock.NewPart(rowblock.Shape{Fixed: p, Units: len(weights), Size: q, Points: len(weights), Response: response.Traits().Sums}), rowblock.NewRows(1)
	for j := range data.Groups {
		posterior := make([]float64, len(weights))
		for k, weight := range weights {
			posterior[k] = math.Log(weight) + rowblocktest.LogConditional(data, response, state, j, state.Theta[k*q:(k+1)*q])
		}
		out.LogLik += numeric.Softmax(posterior)
		numeric.AddScaled(out.Counts, 1, posterior)
		for i := data.Start[j]; i < data.Start[j+1]; i++ {
			x, z := data.X[i*p:(i+1)*p], data.Z[i*q:(i+1)*q]
			for k, probability := range posterior {
				row.Y, row.Trials = data.Y[i:i+1], data.Trials[i:i+1]
				row.Eta[0] = data.Offset[i] + numeric.Dot(x, state.Beta) + numeric.Dot(z, state.Theta[k*q:])
				response.Evaluate(state.Phi, &row)
				response.Accumulate(state.Phi, &row, posterior[k:k+1], out.ResponseSums)
				score, weight := probability*row.Score[0], probability*row.Weight[0]
				numeric.AddScaled(out.FixedScore, score, x)
				numeric.AddOuter(out.FixedCurvature, weight, x, x)
				numeric.AddScaled(out.Score[k*q:(k+1)*q], score, z)
				numeric.AddOuter(out.Curvature[k*q*q:], weight, z, z)
				numeric.AddOuter(out.Cross[k*q*p:], weight, z, x)
			}
		}
	}
	return out
}

// repetitive returns data in which some groups repeat their covariates, and some
// are repeated whole. With slopeOnly, Z is a column that X does not begin with.
func repetitive(response core.Distribution, q int, slopeOnly bool) *core.Data {
	sizes := append(slices.Repeat([]int{1, 9, 4, 30, 2}, 8), longRows, longRows+1, 300, totalsRows+70)
	data := rowblocktest.Simulate(response, sizes, q)
	for j := 0; j < len(sizes); j += 3 {
		for i := data.Start[j] + 2; i < data.Start[j+1]; i++ {
			copy(data.X[3*i:][:3], data.X[3*(i-2):])
			copy(data.Z[q*i:][:q], data.Z[q*(i-2):])
			data.Offset[i] = data.Offset[i-2]
		}
	}
	for i := 0; slopeOnly && i < len(data.Y); i++ {
		data.Z[q*i] = data.X[3*i+2]
	}
	groups := []int{3, 3, 7, len(sizes) - 3}
	for j := range sizes {
		groups = append(groups, j)
	}
	return data.Select(groups)
}

// censored wraps a response, and so inherits its traits. Counts of 5 or more say nothing.
type censored struct{ core.Distribution }

func (c censored) Evaluate(phi []float64, rows *core.Rows) {
	c.Distribution.Evaluate(phi, rows)
	for i, y := range rows.Y {
		if y >= 5 {
			rows.LogDensity[i], rows.Score[i], rows.Weight[i] = 0, 0, 0
		}
	}
}

func TestShortcutsChangeNoSum(t *testing.T) {
	poisson, logit := rowblocktest.Bind(t, responses.Poisson(), nil), rowblocktest.Bind(t, responses.Binomial(), nil)
	cases := []struct {
		name      string
		response  core.Distribution
		points    []float64
		slopeOnly bool
		form      responseForm
	}{
		{"totals", poisson, []float64{-1, 0.2, 0.25, 2}, false, logLinear},
		{"a mass far out", poisson, []float64{-900, 0.2, 900, 2}, false, logLinear},
		{"a slope alone", poisson, []float64{-1, 0.2, 0.25, 2}, true, poolable},
		{"censored", censored{poisson}, []float64{-1, 0.2, 0.25, 2}, false, general},
		{"logit", logit, []float64{-1, 0.2, 0.5, -0.1, 0.52, -0.11, 2, 1}, false, logistic},
		{"binary", logit, []float64{-1, 0.2, 0.25, 2}, false, logistic},
		{"binary with a slope", logit, []float64{-1, 0.2, 0.5, -0.1, 0.52, -0.11, 2, 1}, false, logistic},
		{"binary with a mass far out", logit, []float64{-40, 0.2, 200, 2}, false, logistic},
		{"probit", rowblocktest.Bind(t, responses.Binomial(), core.Options{"link": "probit"}), []float64{-1, 0.2, 0.25, 2}, false, poolable},
		{"t", rowblocktest.Bind(t, responses.T(), nil), []float64{-1, 0.2, 0.5, -0.1, 0.52, -0.11, 2, 1}, true, general},
	}
	for _, c := range cases {
		q := len(c.points) / len(weights)
		data := repetitive(c.response, q, c.slopeOnly)
		isBinary := strings.HasPrefix(c.name, "binary")
		if isBinary {
			data = rowblocktest.Simulate(logit, append(slices.Repeat([]int{1, 9, 3, 2}, 30), longRows+1), q)
			for i, y := range data.Y {
				data.Y[i], data.Trials[i] = min(y, 1), 1
			}
		}
		state := &core.State{Beta: []float64{0.2, 0.6, -0.3}, Phi: rowblocktest.Phi(c.response), Theta: c.points}
		want := naiveExpect(data, c.response, state)
		for _, portable := range []bool{false, true} {
			t.Run(fmt.Sprint(c.name, "/portable=", portable), func(t *testing.T) {
				prepared, err := New().Prepare(data, core.Setup{Portable: portable})
				if err != nil {
					t.Fatal(err)
				}
				e := prepared.Evaluator([]core.Law{fourPoints{}}, c.response).(*evaluator)
				if e.form != c.form {
					t.Errorf("the form is %d, want %d", e.form, c.form)
				}
				if isBinary && e.layout.tasks[0][1].pieces[0].signs == nil {
					t.Error("the rows were not seen to be single trials")
				}
				got := rowblock.NewPart(rowblock.Shape{Fixed: 3, Units: len(weights), Size: q, Points: len(weights), Response: c.response.Traits().Sums})
				got.At = make([]float64, len(c.points))
				e.Expect(state, &got)
				checkSums(t, &got, &want)

				// A call at another β must leave nothing behind.
				logs := make([]float64, len(data.Groups))
				e.Conditionals(&core.State{Beta: make([]float64, 3), Phi: state.Phi}, c.points[:q], logs)
				e.Conditionals(state, c.points[q:2*q], logs)
				for j, log := range logs {
					log += rowblock.Constant(data, c.response, data.Start[j], data.Start[j+1])
					if want := rowblocktest.LogConditional(data, c.response, state, j, c.points[q:2*q]); !(math.Abs(log-want) < 1e-9) {
						t.Errorf("group %d has the conditional %g, want %g", j, log, want)
					}
				}
			})
		}
	}
}

func TestGroupsOfOneRowNeedNoFolding(t *testing.T) {
	poisson := rowblocktest.Bind(t, responses.Poisson(), nil)
	data := rowblocktest.Simulate(poisson, slices.Repeat([]int{1}, 37), 1)
	state := &core.State{Beta: []float64{0.2, 0.6, -0.3}, Theta: []float64{-1, 0.2, 0.25, 2}}
	e := prepare(data, core.Setup{}, pointRows).Evaluator([]core.Law{fourPoints{}}, poisson).(*evaluator)
	if !e.layout.tasks[0][0].pieces[0].single {
		t.Error("the groups were not seen to have one row each")
	}
	got, want := rowblock.NewPart(rowblock.Shape{Fixed: 3, Units: len(weights), Size: 1, Points: len(weights)}), naiveExpect(data, poisson, state)
	got.At = make([]float64, len(weights))
	e.Expect(state, &got)
	checkSums(t, &got, &want)
}

func checkSums(t *testing.T, got, want *core.Expected) {
	t.Helper()
	for name, pair := range map[string][2][]float64{
		"LogLik": {{got.LogLik}, {want.LogLik}}, "Counts": {got.Counts, want.Counts}, "ResponseSums": {got.ResponseSums, want.ResponseSums},
		"FixedScore": {got.FixedScore, want.FixedScore}, "FixedCurvature": {got.FixedCurvature, want.FixedCurvature},
		"Score": {got.Score, want.Score}, "Curvature": {got.Curvature, want.Curvature}, "Cross": {got.Cross, want.Cross},
	} {
		for i, value := range pair[1] {
			if !(math.Abs(pair[0][i]-value) <= 1e-9*(1+math.Abs(value))) {
				t.Errorf("%s[%d] is %.12g, want %.12g", name, i, pair[0][i], value)
			}
		}
	}
}

// broken has no density at one of the points.
type broken struct{ core.Distribution }

func (b broken) Evaluate(phi []float64, rows *core.Rows) {
	b.Distribution.Evaluate(phi, rows)
	for i, eta := range rows.Eta {
		if eta > 100 {
			rows.LogDensity[i] = math.NaN()
		}
	}
}

func TestADensityThatIsNoNumberIsNotLost(t *testing.T) {
	f := newFixture(t, broken{rowblocktest.Bind(t, responses.T(), nil)}, []int{3, 4}, 1)
	f.state.Theta[2] = 200
	if got := f.logLik(); !math.IsNaN(got) {
		t.Errorf("the log-likelihood is %g, want NaN", got)
	}
}
