package quadrature

import (
	"fmt"
	"math"
	"reflect"
	"slices"
	"testing"

	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/families/normal"
	"github.com/ranef-project/ranef/families/normalmix"
	"github.com/ranef-project/ranef/families/responses"
	"github.com/ranef-project/ranef/families/skewnormal"
	"github.com/ranef-project/ranef/families/skewt"
	"github.com/ranef-project/ranef/families/studentt"
	"github.com/ranef-project/ranef/optimizers/internal/law/marginal"
	"github.com/ranef-project/ranef/optimizers/internal/rows/rowblock"
	"github.com/ranef-project/ranef/optimizers/internal/rows/rowblock/rowblocktest"
)

func bindLaw(t testing.TB, family core.Family, options core.Options, terms []string) core.Law {
	t.Helper()
	law, err := core.Model{Family: family, FamilyOptions: options, Masses: 2, Unshared: true}.Law(terms, nil)
	if err != nil {
		t.Fatal(err)
	}
	return law
}

// generalFixture puts the integrator on some data, at a law's first start.
func generalFixture(t testing.TB, family core.Family, response core.Distribution, data *core.Data, level, threads int) (*fixture, core.Law) {
	q := len(data.Random)
	laws := make([]core.Law, threads)
	for i := range laws {
		laws[i] = bindLaw(t, family, nil, data.Random)
	}
	f := &fixture{data: data, response: response, out: rowblock.NewPart(rowblock.Shape{Fixed: len(data.Fixed), Units: 1, Size: q * q, Response: response.Traits().Sums})}
	f.ContinuousEvaluator = prepareGeneral(data, core.Setup{}, level).Evaluator(laws, response).(core.ContinuousEvaluator)
	f.state = core.State{Beta: []float64{0.2, 0.6, -0.3}, Phi: rowblocktest.Phi(response), Theta: laws[0].Traits().NewTheta()}
	guess := core.Guess{Covariance: numeric.Identity(q)}
	source := numeric.NewRand(2)
	for range 8 * q {
		guess.Effects = append(guess.Effects, source.NormFloat64())
	}
	laws[0].Start(&guess, f.state.Theta)
	return f, laws[0]
}

func posteriorsOf(e core.Evaluator, state *core.State, groups, q int) core.Posteriors {
	out := core.Posteriors{
		LogLik: make([]float64, groups), Scale: make([]float64, groups), Mean: make([]float64, groups*q), Covariance: make([]float64, groups*q*q),
	}
	e.(core.ContinuousEvaluator).Posteriors(state, &out)
	return out
}

func checkWithin(t *testing.T, name string, got, want []float64, tolerance float64) {
	t.Helper()
	if !floats.EqualApprox(got, want, tolerance) {
		t.Errorf("%s is %.9g, want %.9g", name, got, want)
	}
}

func TestIntegratorMatchesTheClosedForms(t *testing.T) {
	response := rowblocktest.Bind(t, responses.Normal(), nil)
	for _, family := range []core.Family{normal.New(), normalmix.New(), skewnormal.New()} {
		for q := 1; q <= 3; q++ {
			// A singular factor makes a skew-normal law half-normal, and a mixture's components flat.
			for _, singular := range []bool{false, true} {
				t.Run(fmt.Sprintf("%s,q=%d,singular=%v", family.Info().Name, q, singular), func(t *testing.T) {
					data := rowblocktest.Simulate(response, []int{1, 4, 30}, q)
					data.Trials = nil
					f, law := generalFixture(t, family, response, data, 1, 1)
					if singular {
						f.state.Theta[q*(q+1)/2-1] = 0
					}
					// The closed forms are given residuals, with no offset.
					numeric.AddScaled(data.Y, -1, data.Offset)
					data.Offset = nil
					closed, err := marginal.Prepare(data, core.Setup{Continuous: true, Threads: 1})
					if err != nil {
						t.Fatal(err)
					}
					got, want := posteriorsOf(f, &f.state, 3, q), posteriorsOf(closed.Evaluator([]core.Law{law}, response), &f.state, 3, q)
					checkWithin(t, "the log-likelihood", got.LogLik, want.LogLik, 1e-5)
					checkWithin(t, "the mean", got.Mean, want.Mean, 1e-4)
					checkWithin(t, "the covariance", got.Covariance, want.Covariance, 1e-4)
				})
			}
		}
	}
}

// oneGroup has a random intercept, and no fixed effect.
func oneGroup(y ...float64) *core.Data {
	ones := slices.Repeat([]float64{1}, len(y))
	return &core.Data{
		Y: y, Trials: ones, Offset: make([]float64, len(y)), Z: ones, X: make([]float64, 3*len(y)),
		Fixed: []string{"a", "b", "c"}, Random: []string{"(Intercept)"}, Groups: []string{"1"}, Start: []int{0, len(y)},
	}
}

func TestIntegratorMatchesAFineGridOnHardShapes(t *testing.T) {
	bind := func(response core.Response, options core.Options) core.Distribution {
		return rowblocktest.Bind(t, response, options)
	}
	heavy := bind(responses.T(), core.Options{"df": 4})
	// The skew-t law, before it is centred, from its definition.
	const nu, slant = 5, 3
	skewDensity := func(b float64) float64 {
		shift := math.Sqrt(nu/math.Pi) * math.Gamma((nu-1)/2.0) / math.Gamma(nu/2.0) * slant
		z := (b + shift) / math.Hypot(1, slant)
		skew := distuv.StudentsT{Sigma: 1, Nu: nu + 1}.CDF(slant * z * math.Sqrt((nu+1)/(nu+z*z)))
		return math.Log(2*skew/math.Hypot(1, slant)) + distuv.StudentsT{Sigma: 1, Nu: nu}.LogProb(z)
	}
	for _, c := range []struct {
		name     string
		family   core.Family
		values   []float64
		density  func(b float64) float64
		response core.Distribution
		data     *core.Data
	}{
		{"zeros under a wide law", normal.New(), []float64{12}, distuv.Normal{Sigma: 12}.LogProb, bind(responses.Poisson(), nil), oneGroup(0, 0, 0, 0)},
		{"failures under a wide law", normal.New(), []float64{12}, distuv.Normal{Sigma: 12}.LogProb, bind(responses.Binomial(), nil), oneGroup(0, 0, 0)},
		{"corners", normal.New(), []float64{2}, distuv.Normal{Sigma: 2}.LogProb, bind(responses.Laplace(), nil), oneGroup(0.3, 1.1, 1.2, -2)},
		{"a heavy law's two modes", studentt.New(), []float64{0.02, 2}, distuv.StudentsT{Sigma: 0.02, Nu: 2}.LogProb, bind(responses.Normal(), nil), oneGroup(3)},
		{"a group of outliers", normal.New(), []float64{1}, distuv.UnitNormal.LogProb, heavy, oneGroup(11, 11.2, 10.9, 11.1, 11)},
		{"rows in two clumps", normal.New(), []float64{15}, distuv.Normal{Sigma: 15}.LogProb, heavy, oneGroup(-30, -30.2, -29.9, -30, 20, 20.1, 20.3, 20)},
		{"a skewed, heavy law", skewt.New(), []float64{1, slant, nu}, skewDensity, bind(responses.Poisson(), nil), oneGroup(0, 1, 0)},
	} {
		t.Run(c.name, func(t *testing.T) {
			f, law := generalFixture(t, c.family, c.response, c.data, 0, 1)
			if err := law.Restore(c.values, f.state.Theta); err != nil {
				t.Fatal(err)
			}
			const step = 0.002
			total, mean := 0.0, 0.0
			for k := -35_000; k <= 35_000; k++ {
				b := step * float64(k)
				weight := step * math.Exp(c.density(b)+rowblocktest.LogConditional(c.data, c.response, &f.state, 0, []float64{b}))
				total += weight
				mean += weight * b
			}
			got := posteriorsOf(f, &f.state, 1, 1)
			if want := math.Log(total); !(math.Abs(got.LogLik[0]-want) < 1e-5) {
				t.Errorf("the log-likelihood is %.8f, want %.8f", got.LogLik[0], want)
			}
			checkWithin(t, "the mean", got.Mean, []float64{mean / total}, 1e-4)
		})
	}
}

func TestIntegratorsGradientIsThatOfTheLikelihood(t *testing.T) {
	for _, c := range []struct {
		family   core.Family
		response core.Response
		q        int
	}{
		{normal.New(), responses.T(), 2},
		{normal.New(), responses.Laplace(), 1},
		{normalmix.New(), responses.Binomial(), 2},
		{studentt.New(), responses.Gamma(), 1},
		{skewnormal.New(), responses.Poisson(), 2},
		{skewt.New(), responses.Contaminated(), 1},
	} {
		t.Run(c.family.Info().Name+","+c.response.Info().Name, func(t *testing.T) {
			response := rowblocktest.Bind(t, c.response, nil)
			f, law := generalFixture(t, c.family, response, rowblocktest.Simulate(response, []int{1, 5, 12}, c.q), 2, 1)
			free := make([]float64, law.Traits().Parameters)
			law.Free(f.state.Theta, free)
			logLik := func() float64 {
				law.Unfree(free, f.state.Theta)
				return f.logLik()
			}
			logLik()
			fixed, own, phi := slices.Clone(f.out.FixedScore), slices.Clone(f.out.LawScore), make([]float64, len(f.state.Phi))
			response.Score(f.state.Phi, f.out.ResponseSums, phi)
			rowblocktest.CheckGradient(t, "beta", fixed, f.state.Beta, logLik)
			rowblocktest.CheckGradient(t, "phi", phi, f.state.Phi, logLik)
			rowblocktest.CheckGradient(t, "the law", own, free, logLik)
		})
	}
}

// With little or no normal part in one direction, a skew-normal law has a cliff there.
func TestIntegratorsGradientFollowsACliff(t *testing.T) {
	response := rowblocktest.Bind(t, responses.Poisson(), nil)
	for _, noise := range []float64{0, 0.002, 0.03, 0.2} {
		f, law := generalFixture(t, skewnormal.New(), response, rowblocktest.Simulate(response, []int{1, 5, 12}, 2), 0, 1)
		if err := law.Restore([]float64{0.7, 0.2, noise, 0.5, -0.9}, f.state.Theta); err != nil {
			t.Fatal(err)
		}
		f.logLik()
		got, free := slices.Clone(f.out.LawScore), make([]float64, law.Traits().Parameters)
		law.Free(f.state.Theta, free)
		fine, _ := generalFixture(t, skewnormal.New(), response, f.data, 1, 1)
		want := fd.Gradient(nil, func(free []float64) float64 {
			law.Unfree(free, fine.state.Theta)
			return fine.logLik()
		}, free, &fd.Settings{Formula: fd.Central, Step: 1e-4})
		checkWithin(t, fmt.Sprint("the gradient at a noise of ", noise), got, want, 5e-4)
	}
}

// A group this long is evaluated twice, since its rows at all nodes are too many to keep.
func TestIntegratorServesLongGroups(t *testing.T) {
	response := rowblocktest.Bind(t, responses.Gamma(), nil)
	want := newFixture(t, response, []int{9000}, 1, 25, 1)
	got, _ := generalFixture(t, normal.New(), response, want.data, 1, 1)
	got.state = want.state
	checkWithin(t, "the log-likelihood", []float64{got.logLik()}, []float64{want.logLik()}, 1e-9)
	checkWithin(t, "the gradient", slices.Concat(got.out.FixedScore, got.out.LawScore), slices.Concat(want.out.FixedScore, want.out.LawScore), 1e-5)
}

func TestIntegratorDependsOnTheStateAlone(t *testing.T) {
	response := rowblocktest.Bind(t, responses.T(), nil)
	data := rowblocktest.Simulate(response, slices.Repeat([]int{3, 9, 1}, 60), 1)
	fresh, _ := generalFixture(t, skewnormal.New(), response, data, 0, 1)
	used, _ := generalFixture(t, skewnormal.New(), response, data, 0, 3)
	used.Expect(&core.State{Beta: []float64{math.NaN(), 0, 0}, Phi: used.state.Phi, Theta: used.state.Theta}, &used.out)
	if !math.IsNaN(used.out.LogLik) {
		t.Errorf("a NaN parameter gave the log-likelihood %g", used.out.LogLik)
	}
	used.Expect(&core.State{Beta: []float64{9, 0, 0}, Phi: used.state.Phi, Theta: []float64{0, 3}}, &used.out)
	fresh.logLik()
	used.logLik()
	if !reflect.DeepEqual(fresh.out, used.out) {
		t.Errorf("one thread gave %v, and three gave %v", fresh.out, used.out)
	}
}

func TestIntegratorServesManyTerms(t *testing.T) {
	const q, rows = 6, 12
	response, source := rowblocktest.Bind(t, responses.Normal(), nil), numeric.NewRand(3)
	data := oneGroup(make([]float64, rows)...)
	data.Trials, data.Offset, data.Z, data.Random = nil, nil, nil, []string{"a", "b", "c", "d", "e", "f"}
	for range rows * q {
		data.Z = append(data.Z, source.NormFloat64())
	}
	f, law := generalFixture(t, normalmix.New(), response, data, 0, 1)
	closed, err := marginal.Prepare(data, core.Setup{Continuous: true, Threads: 1})
	if err != nil {
		t.Fatal(err)
	}
	got, want := posteriorsOf(f, &f.state, 1, q), posteriorsOf(closed.Evaluator([]core.Law{law}, response), &f.state, 1, q)
	if !(math.Abs(got.LogLik[0]-want.LogLik[0]) < 5e-3) {
		t.Errorf("the log-likelihood is %g, want %g", got.LogLik[0], want.LogLik[0])
	}
}

// Rows fall in up to three clumps at random, so that the posterior often has rival modes.
func TestIntegratorFindsRivalModes(t *testing.T) {
	const cases, step, reach = 1000, 0.1, 1000
	source := numeric.NewRand(4)
	response := rowblocktest.Bind(t, responses.T(), core.Options{"df": 3})
	for range cases {
		spread, sd := 30*source.Float64(), 1+12*source.Float64()
		clumps := []float64{spread * (2*source.Float64() - 1), spread * (2*source.Float64() - 1), 2 * spread}
		y := make([]float64, 1+source.IntN(9))
		for i := range y {
			y[i] = clumps[i%(2+len(y)%2)] + 0.5*source.NormFloat64()
		}
		f, _ := generalFixture(t, normal.New(), response, oneGroup(y...), 1, 1)
		f.state.Theta[0], f.state.Phi[0] = sd, 0
		total := 0.0
		for k := -reach; k <= reach; k++ {
			b := step * float64(k)
			density := step * distuv.Normal{Sigma: sd}.Prob(b)
			for _, value := range y {
				root := 3 + (value-b)*(value-b)
				density *= 6 * math.Sqrt(3) / math.Pi / (root * root)
			}
			total += density
		}
		if got := f.logLik(); !(math.Abs(got-math.Log(total)) < 1e-4) {
			t.Errorf("the rows %.3f under an sd of %.3f give %.6f, want %.6f", y, sd, got, math.Log(total))
		}
	}
}
