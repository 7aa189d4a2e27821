package conformance_test

import (
	"math"
	"slices"
	"sync/atomic"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/families/msnpml"
	"github.com/ranef-project/ranef/families/normal"
	"github.com/ranef-project/ranef/families/npml"
	"github.com/ranef-project/ranef/families/simple"
	"github.com/ranef-project/ranef/families/studentt"
)

// altered is a sound family whose laws are changed as they are bound.
type altered struct {
	core.Family
	alter func(core.Law, core.Shape) core.Law
}

func (a altered) Bind(shape core.Shape) (core.Law, error) {
	law, err := a.Family.Bind(shape)
	if err != nil {
		return nil, err
	}
	return a.alter(law, shape), nil
}

// broken puts a law of type T, which overrides some methods, in place of a family's own.
func broken[T interface {
	~struct{ core.Law }
	core.Law
}](family core.Family) core.Family {
	return altered{family, func(law core.Law, _ core.Shape) core.Law { return T{law} }}
}

// declaring changes what a family's laws declare.
func declaring(family core.Family, change func(traits *core.Traits, q int)) core.Family {
	return altered{family, func(law core.Law, shape core.Shape) core.Law {
		traits := law.Traits()
		change(&traits, len(shape.Terms))
		return declared{law, traits}
	}}
}

type declared struct {
	core.Law
	traits core.Traits
}

func (l declared) Traits() core.Traits { return l.traits }

func withoutFree(family core.Family) core.Family {
	return declaring(family, func(t *core.Traits, _ int) { t.Free, t.Score = false, false })
}

func claimMirror(traits *core.Traits, q int) {
	mirror := make([]float64, q*q)
	numeric.AddScaled(mirror, -1, numeric.Identity(q))
	traits.Symmetries = [][]float64{mirror}
}

// lopsidedEffects have a Gumbel law, which is not symmetric.
var lopsidedEffects = simple.Density{
	Name: "lopsided", Symmetric: true,
	LogDensity: func(b []float64, _ simple.Values) (sum float64) {
		for _, x := range b {
			sum += x - math.Exp(x)
		}
		return sum
	},
}

// fault is a family that breaks a rule.
type fault struct {
	name, rule string
	family     core.Family
	// problem shows it, and says is part of what the failure must say.
	problem, says string
}

func faults() []fault {
	mirrored, free := msnpml.New(), npml.New()
	// The driver has its own integrals for a law that declares itself Gaussian.
	gaussian := declaring(normal.New(), func(t *core.Traits, _ int) { t.Gaussian = false })
	return []fault{
		{"a name used twice", "traits", declaring(mirrored, func(t *core.Traits, _ int) { t.Names[1] = t.Names[0] }), "balanced", "used twice"},
		{"too few links", "traits", declaring(mirrored, func(t *core.Traits, _ int) { t.Links = t.Links[1:] }), "balanced", "Links"},
		{"weights short of one", "weights", broken[leakyWeights](mirrored), "balanced", "sum of the weights"},
		{"a lost constant", "weights", broken[lostConstant](gaussian), "balanced", "integral"},
		{"undeclared shifts", "mean", declaring(free, func(t *core.Traits, _ int) { t.Shifts = nil }), "balanced", "misses zero"},
		{"a false symmetry", "symmetry", declaring(free, claimMirror), "balanced", "[-1]"},
		{"the same with only a density", "symmetry", lopsidedEffects, "balanced", "changes a log density"},
		{"the same with only points", "symmetry", twoPoints(true, 1), "balanced", "changes a log-likelihood"},
		{"a false variance of stated points", "moments", twoPoints(false, 1.01), "balanced", "declared variance"},
		{"an excess kurtosis for a kurtosis", "moments", powerEffects(math.Sqrt2, 3), "balanced", "declared kurtosis"},
		{"a normal case of the wrong scale", "nesting", powerEffects(1, 0), "balanced", "changes the log-likelihood"},
		{"the paper's count for NPML", "parameters", declaring(withoutFree(free), func(t *core.Traits, q int) { t.Parameters += q }), "unbalanced", "8 parameters, but the rank is 6"},
		{"a count too low", "parameters", declaring(withoutFree(mirrored), func(t *core.Traits, _ int) { t.Parameters-- }), "balanced", "2 parameters, but the rank is 3"},
		{"an idle coordinate", "parameters", declaring(gaussian, func(t *core.Traits, _ int) { t.Parameters++ }), "balanced", "2 parameters, but the rank is 1"},
		{"rounded values", "roundtrip", broken[roundedValues](gaussian), "unbalanced", "Values then Restore"},
		{"a tidy that drops signs", "roundtrip", broken[signlessTidy](mirrored), "unbalanced", "Tidy"},
		{"half the score", "score", broken[halfScore](mirrored), "balanced", "finite differences"},
		{"wide draws", "draws", broken[wideDraws](gaussian), "balanced", "covariance"},
		{"moments that are 5% off", "moments", broken[wideMoments](gaussian), "unbalanced", "of Integrate"},
		{"the same with a shared scale", "moments", broken[wideMoments](studentt.New()), "balanced", "of Integrate"},
		{"the same with only a density", "moments", broken[wideMoments](laplaceEffects), "balanced", "of LogDensity"},
		{"a density 1.5 times too large", "moments", broken[largeDensity](studentt.New()), "balanced", "integral of LogDensity is 1.5"},
		{"the same with only a density", "weights", broken[largeDensity](laplaceEffects), "balanced", "integral"},
		{"an integral that is 0.01% off", "likelihood", broken[tiltedIntegral](gaussian), "balanced", "quadrature"},
		{"an error that grows with the rows", "likelihood", broken[driftingIntegral](studentt.New()), "balanced", "one more row"},
		{"points that ignore the basis", "likelihood", broken[rawValues](mirrored), "bad-scaling", "the rows'"},
		{"posterior means that are shrunk", "draws", broken[shrunkMeans](gaussian), "balanced", "posterior mean"},
		{"a model that it cannot equal", "nesting", declaring(mirrored, func(t *core.Traits, _ int) { t.Contains = []core.Nested{{Family: "normal"}} }), "balanced", "Embed refuses"},
		{"a careless Embed", "nesting", broken[carelessEmbed](studentt.New()), "balanced", "log-likelihood"},
		{"equation (11) as printed", "monotone", broken[asPrinted](mirrored), "balanced", "lowers the log-likelihood"},
		{"a penalty that is not declared", "monotone", declaring(penalisedMSNPML, func(t *core.Traits, _ int) { t.Penalised = false }), "balanced", "lowers"},
		{"a penalty that Update ignores", "monotone", broken[idlePenalty](mirrored), "balanced", "lowers"},
		{"an update to NaN", "monotone", broken[notANumber](mirrored), "balanced", "cycle 1"},
		{"weights never updated", "stationary", broken[fixedWeights](mirrored), "balanced", "free coordinate 0"},
		{"the same without free coordinates", "stationary", withoutFree(broken[fixedWeights](mirrored)), "balanced", "weight[1] against weight[2]"},
		{"a floor in the user's units", "equivariance", broken[flooredMass](mirrored), "balanced", "dividing y"},
		{"memory of the last group", "equivariance", broken[carriedOver](gaussian), "balanced", "reordering"},
		{"equation (11) as printed, on whitened rows", "errors", broken[asPrinted](mirrored), "balanced", "structured errors"},
		{"an update to NaN, beside a further term", "terms", broken[notANumber](mirrored), "balanced", "a start with a nested term"},
		{"chance of its own", "seed", broken[unseededStart](mirrored), "balanced", "two fits"},
		{"a start at a saddle", "recovery", broken[saddleStart](gaussian), "large", "below the truth's"},
		{"draws from another law", "recovery", broken[wideDraws](gaussian), "large", "rejects the truth"},
		{"a panic", "seed", broken[panicking](gaussian), "balanced", "Integrate panicked at broken_test.go"},
	}
}

// asPrinted takes equation (11) of Nguyen and McLachlan (2016) at its word: the matrix
// to invert is Σ_j Z_j′Z_j, which is the sum of all the points' P_k.
type asPrinted struct{ core.Law }

func (l asPrinted) Update(theta []float64, stats *core.Statistics) {
	points := len(stats.Counts)
	size := len(stats.Quadratic) / points
	half := make([]float64, size) // A mass adds up those of its two points.
	for p := range slices.Chunk(stats.Quadratic, size) {
		numeric.AddScaled(half, 0.5, p)
	}
	printed := *stats
	printed.Quadratic = slices.Repeat(half, points)
	l.Law.Update(theta, &printed)
}

type leakyWeights struct{ core.Law }

func (l leakyWeights) Points(theta, at, weights []float64) {
	l.Law.Points(theta, at, weights)
	weights[0] *= 0.999
}

type lostConstant struct{ core.Law }

func (l lostConstant) Integrate(theta []float64, groups *core.Likelihoods, out *core.Integrals) {
	l.Law.Integrate(theta, groups, out)
	out.LogLik[0] += 0.001
}

type tiltedIntegral struct{ core.Law }

func (l tiltedIntegral) Integrate(theta []float64, groups *core.Likelihoods, out *core.Integrals) {
	l.Law.Integrate(theta, groups, out)
	for j := range groups.Rows {
		out.LogLik[j] += 1e-4
	}
}

type driftingIntegral struct{ core.Law }

func (l driftingIntegral) Integrate(theta []float64, groups *core.Likelihoods, out *core.Integrals) {
	l.Law.Integrate(theta, groups, out)
	numeric.AddScaled(out.LogLik, 1e-4, groups.Rows)
}

type wideMoments struct{ core.Law }

func (l wideMoments) Moments(theta, mean, covariance []float64) {
	l.Law.Moments(theta, mean, covariance)
	numeric.AddScaled(covariance, 0.05, covariance)
}

type largeDensity struct{ core.Law }

func (l largeDensity) Latent(theta []float64, out *core.Latent) {
	l.Law.Latent(theta, out)
	out.LogWeights[0] += math.Log(1.5)
}

type idlePenalty struct{ core.Law }

func (l idlePenalty) Traits() core.Traits             { return evenWeights(l).Traits() }
func (l idlePenalty) Penalty(theta []float64) float64 { return evenWeights(l).Penalty(theta) }

type shrunkMeans struct{ core.Law }

func (l shrunkMeans) Integrate(theta []float64, groups *core.Likelihoods, out *core.Integrals) {
	l.Law.Integrate(theta, groups, out)
	numeric.AddScaled(out.First, -0.1, out.First)
}

type carelessEmbed struct{ core.Law }

func (l carelessEmbed) Embed(other *core.Fitted, theta []float64) bool {
	embedded := l.Law.Embed(other, theta)
	theta[0] *= 1.01
	return embedded
}

// carriedOver forgets to clear its scratch space between groups.
type carriedOver struct{ core.Law }

func (l carriedOver) Integrate(theta []float64, groups *core.Likelihoods, out *core.Integrals) {
	l.Law.Integrate(theta, groups, out)
	for j := 1; j < len(groups.Rows); j++ {
		out.LogLik[j] += 0.01 * out.LogLik[j-1]
	}
}

type roundedValues struct{ core.Law }

func (l roundedValues) Values(theta, values []float64) {
	l.Law.Values(theta, values)
	for i, v := range values {
		values[i] = math.Round(v*1e4) / 1e4
	}
}

type signlessTidy struct{ core.Law }

func (signlessTidy) Tidy(theta []float64) {
	for i, v := range theta {
		theta[i] = math.Abs(v)
	}
}

type halfScore struct{ core.Law }

func (l halfScore) Score(theta []float64, stats *core.Statistics, gradient []float64) {
	l.Law.Score(theta, stats, gradient)
	gradient[0] /= 2
}

type wideDraws struct{ core.Law }

func (l wideDraws) Draw(theta []float64, seed uint64, effects, scales []float64) {
	l.Law.Draw(theta, seed, effects, scales)
	numeric.AddScaled(effects, 0.25, effects)
}

// rawValues works in the basis, but reports its values as they stand.
type rawValues struct{ core.Law }

func (rawValues) Values(theta, values []float64)        { copy(values, theta) }
func (rawValues) Restore(values, theta []float64) error { copy(theta, values); return nil }

type notANumber struct{ core.Law }

func (notANumber) Update(theta []float64, _ *core.Statistics) { theta[0] = math.NaN() }

// fixedWeights updates only the locations of two masses.
type fixedWeights struct{ core.Law }

func (l fixedWeights) Update(theta []float64, stats *core.Statistics) {
	first, second := theta[0], theta[1]
	l.Law.Update(theta, stats)
	theta[0], theta[1] = first, second
}

// flooredMass keeps the last mass 0.01 from zero, whatever its units.
type flooredMass struct{ core.Law }

func (l flooredMass) Update(theta []float64, stats *core.Statistics) {
	l.Law.Update(theta, stats)
	values, last := make([]float64, len(theta)), len(theta)-1
	l.Values(theta, values)
	values[last] = math.Copysign(max(math.Abs(values[last]), 0.01), values[last])
	_ = l.Restore(values, theta)
}

var starts atomic.Int64

type unseededStart struct{ core.Law }

func (l unseededStart) Start(guess *core.Guess, theta []float64) {
	l.Law.Start(guess, theta)
	theta[len(theta)-1] += 0.01 * math.Sin(float64(starts.Add(1)))
}

// saddleStart starts from a variance of zero, which no cycle leaves, unless its guess is
// from few groups, as that for the truth is.
type saddleStart struct{ core.Law }

func (l saddleStart) Start(guess *core.Guess, theta []float64) {
	l.Law.Start(guess, theta)
	if len(guess.Effects) != 80 {
		clear(theta)
	}
}

type panicking struct{ core.Law }

func (panicking) Integrate(theta []float64, groups *core.Likelihoods, _ *core.Integrals) {
	theta[len(groups.Rows)] = 0
}
