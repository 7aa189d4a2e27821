package responses

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/mathext"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/vector"
)

// NegBinomial returns the response "negbinomial", for counts with mean μ = exp(η) and
// variance μ + μ²/k:
//
//	f(y | η) = Γ(y+k) / (Γ(k) y!) · (μ/(k+μ))ʸ (k/(k+μ))ᵏ.
//
// The option size fixes k. Otherwise it is estimated, up to 1e14. The option variance may
// choose [linearNegBinomial] instead.
func NegBinomial() core.Response { return negBinomial{} }

// maxSize stands for the Poisson limit. There a row's log density is within μ/1e14 or so of the Poisson's.
const maxSize = 1e14

// negBinomial works in α = 1/k, in which the likelihood is smooth all the way to the Poisson:
//
//	log f = A(y) + yη − (y + 1/α) log(1 + αμ) − log y!,   A(y) = Σ_{j<y} log(1 + jα).
//
// It keeps α = 1/maxSize + sinh²φ, so that the limit is an ordinary stationary point, and
// sums = (the gradient in α, about the information on it). It has neither if k is fixed.
type negBinomial struct {
	core.BaseDistribution
	fixed float64 // 0 when k is estimated
	memo  *memo[risingTable]
}

func (negBinomial) Info() core.Info {
	return core.Info{
		Name: "negbinomial", Summary: "counts that vary more than Poisson ones, with a log link",
		Options: []core.Option{
			{Name: "size", Type: "number", Example: 2, Summary: "the variance is mean + mean²/size; estimated if left out"},
			{Name: "variance", Type: "string", Example: "linear", Summary: "quadratic, or linear for mean·(1 + dispersion); quadratic if left out"},
		},
	}
}

func (negBinomial) Bind(options core.Options) (core.Distribution, error) {
	var given struct {
		Size     *float64 `json:"size"`
		Variance *string  `json:"variance"`
	}
	if err := options.Decode(&given); err != nil {
		return nil, err
	}
	switch {
	case given.Variance == nil || *given.Variance == "quadratic":
	case *given.Variance != "linear":
		return nil, core.Refuse("unknown variance %q: %s", *given.Variance, core.Suggest(*given.Variance, []string{"quadratic", "linear"}))
	case given.Size != nil:
		return nil, core.Refuse("under variance: linear the size moves with the mean, so it cannot be fixed: leave out one of the two options")
	default:
		return linearNegBinomial{}, nil
	}
	size, err := fixedShape("size", given.Size, 0, math.Inf(1))
	return negBinomial{fixed: size, memo: new(memo[risingTable])}, err
}

func (n negBinomial) Traits() core.ResponseTraits {
	traits := core.ResponseTraits{Names: []string{"size"}, LogConcave: true, Discrete: true, NoDispersion: true}
	if n.fixed == 0 {
		traits.Parameters, traits.Sums = 1, 2
		traits.Contains = []core.NestedResponse{{Response: "poisson"}}
	}
	return traits
}

func (n negBinomial) alpha(phi []float64) float64 {
	if n.fixed != 0 {
		return 1 / n.fixed
	}
	// This keeps αμ finite.
	const largest = 100
	sinh := math.Sinh(min(math.Abs(phi[0]), largest))
	return 1/maxSize + sinh*sinh
}

func alphaCoordinate(alpha float64) float64 { return math.Asinh(math.Sqrt(max(alpha-1/maxSize, 0))) }

// rising is the part of a count's log density that depends on α alone.
type rising struct {
	// log is A(y), slope its derivative in α, and shrink 1/(1 + αy).
	log, slope, shrink float64
}

// risingTable holds that for the usual counts.
type risingTable struct {
	alpha  float64
	counts []rising
}

// tableFor returns an empty table for a single row, which may have a size of its own.
func (n negBinomial) tableFor(phi []float64, rows int) risingTable {
	if rows == 1 {
		return risingTable{alpha: n.alpha(phi)}
	}
	return *n.memo.at(phi, n.tabulate)
}

func (n negBinomial) tabulate(phi []float64) risingTable {
	table := risingTable{alpha: n.alpha(phi), counts: make([]rising, 256)}
	log, slope := 0.0, 0.0
	for y := range table.counts {
		excess := float64(y) * table.alpha
		table.counts[y] = rising{log, slope, 1 / (1 + excess)}
		log += math.Log1p(excess)
		slope += float64(y) / (1 + excess)
	}
	return table
}

func (t *risingTable) at(y float64) rising {
	if y >= 0 && y < float64(len(t.counts)) {
		return t.counts[int(y)]
	}
	return t.beyond(y)
}

// beyond takes A(y) = log Γ(y+k) − log Γ(k) − y log k by Stirling's formula.
func (t *risingTable) beyond(y float64) rising {
	size, shrink := 1/t.alpha, 1/(1+t.alpha*y)
	log, before, after := math.Log1p(t.alpha*y), stirlingAt(size), stirlingAt(size+y)
	shrunk := y * shrink
	return rising{
		log:    (size+y-0.5)*log - y + after.value - before.value,
		slope:  y*shrunk - logExcess(shrunk, log, t.alpha) - shrunk/2 - size*(shrink*after.slope-before.slope),
		shrink: shrink,
	}
}

// logExcess returns (log(1 + αm) − αs)/α², given s = m/(1 + αm) and that logarithm. It is
// −log(1 − αs), whose series keeps the digits that the difference would lose.
func logExcess(shrunk, log, alpha float64) float64 {
	const seriesEnd = 0.01
	x := alpha * shrunk
	if x > seriesEnd {
		size := 1 / alpha
		return (log - x) * size * size
	}
	square := x * x
	return shrunk * shrunk * (1.0/2 + x*(1.0/3) + square*(1.0/4+x*(1.0/5)+square*(1.0/6+x*(1.0/7))))
}

func (n negBinomial) Evaluate(phi []float64, rows *core.Rows) {
	table, count := n.tableFor(phi, len(rows.Y)), len(rows.Y)
	alpha, size := table.alpha, 1/table.alpha
	etas, logs, scores, weights := rows.Eta[:count], rows.LogDensity[:count], rows.Score[:count], rows.Weight[:count]
	// Until the last step, weights holds μ and logs log(1 + αμ).
	vector.Exp(weights, etas, rows.Portable)
	for i, mean := range weights {
		if mean > largestMean {
			weights[i] = largestMean
		}
		logs[i] = alpha * weights[i]
	}
	vector.Log1p(logs, logs, rows.Portable)
	for i, y := range rows.Y {
		mean := weights[i]
		shrink := 1 / (1 + alpha*mean)
		logs[i] = table.at(y).log + y*capped(etas[i]) - (y+size)*logs[i]
		scores[i], weights[i] = (y-mean)*shrink, mean*shrink*(1+alpha*y)*shrink
	}
}

func (negBinomial) Mean(eta float64) float64 { return math.Exp(eta) }

func (n negBinomial) Variance(phi []float64, eta, _ float64) float64 {
	mean := math.Exp(eta)
	return mean * (1 + n.alpha(phi)*mean)
}

func (n negBinomial) CDF(phi []float64, y, eta, trials float64) float64 {
	// Below this share of the variance, the incomplete beta function loses more than the Poisson law misses.
	const asPoisson = 1e-6
	alpha := n.alpha(phi)
	excess := alpha * math.Exp(capped(eta))
	switch {
	case math.IsNaN(excess):
		return excess
	case y < 0 || excess < asPoisson:
		return poisson{}.CDF(nil, y, eta, trials)
	}
	return mathext.RegIncBeta(1/alpha, math.Floor(y)+1, 1/(1+excess))
}

func (n negBinomial) Draw(phi []float64, eta, trials float64, source *rand.Rand) float64 {
	size := 1 / n.alpha(phi)
	factor := distuv.Gamma{Alpha: size, Beta: size, Src: source}.Rand()
	return poisson{}.Draw(nil, eta+math.Log(factor), trials, source)
}

func (negBinomial) Check(y, _ float64) error { return checkCount("negbinomial", y) }

func (negBinomial) Constant(y, _ float64) float64 { return -numeric.LogGamma(y + 1) }

// Linearise weighs a count as a size of 2 would, so that a few large ones do not rule the start.
func (negBinomial) Linearise(y, _ float64) (eta, weight float64) {
	mean := y + 0.5
	return math.Log(mean), mean / (1 + mean/2)
}

// Start keeps away from the Poisson limit, where φ has no gradient.
func (n negBinomial) Start(variance float64, phi []float64) {
	const least, most = 0.05, 5
	if n.fixed == 0 {
		phi[0] = alphaCoordinate(min(max(variance/2, least), most))
	}
}

// Accumulate takes no logarithm, since Evaluate has left all that it needs. With
// s = μ/(1 + αμ), a row's gradient in α is
//
//	A′(y) − ys + (log(1 + αμ) − αs)/α²,
//
// and s²/2 is within a factor of two or so of its information.
func (n negBinomial) Accumulate(phi []float64, rows *core.Rows, posterior, sums []float64) {
	if n.fixed != 0 {
		return
	}
	table, count := n.tableFor(phi, len(rows.Y)), len(rows.Y)
	etas, logs, scores := rows.Eta[:count], rows.LogDensity[:count], rows.Score[:count]
	alpha, gradient, squares := table.alpha, 0.0, 0.0
	for i, share := range posterior[:count] {
		y := rows.Y[i]
		own := table.at(y)
		shrunk := (y - scores[i]) * own.shrink
		log := (own.log + y*capped(etas[i]) - logs[i]) * alpha * own.shrink
		gradient += share * (own.slope - y*shrunk + logExcess(shrunk, log, alpha))
		squares += share * shrunk * shrunk
	}
	sums[0] += gradient
	sums[1] += squares / 2
}

// Update takes a step of scoring in α. Far from the optimum that may be much too long, so
// a large α moves by a bounded factor.
func (n negBinomial) Update(phi, sums []float64, _ float64) {
	const factor, small = 4, 0.05
	if n.fixed != 0 || !(sums[1] > 0) {
		return
	}
	alpha := n.alpha(phi)
	next := min(max(alpha+sums[0]/sums[1], (alpha-small)/factor), factor*(alpha+small))
	phi[0] = math.Copysign(alphaCoordinate(next), phi[0])
}

func (n negBinomial) Score(phi, sums, gradient []float64) {
	if n.fixed == 0 {
		gradient[0] = sums[0] * math.Sinh(2*phi[0])
	}
}

func (n negBinomial) Values(phi, values []float64) {
	values[0] = n.fixed
	if n.fixed == 0 {
		values[0] = 1 / n.alpha(phi)
	}
}

func (n negBinomial) Restore(values, phi []float64) error {
	if !(values[0] > 0) {
		return core.Refuse("size must be positive, not %g", values[0])
	}
	if n.fixed == 0 {
		phi[0] = alphaCoordinate(1 / values[0])
	}
	return checkShape("size", values[0], n.fixed, 0, maxSize)
}

func (n negBinomial) Embed(response string, names []string, values, phi []float64) bool {
	if response == "poisson" && n.fixed == 0 {
		return n.Restore([]float64{maxSize}, phi) == nil
	}
	return response == "negbinomial" && slices.Equal(names, []string{"size"}) && n.Restore(values, phi) == nil
}

func (n negBinomial) Limits(values []float64) []string {
	// A climb ends this near to the limit, and no real count has such a size.
	const asLimit = 1e7
	if n.fixed != 0 || values[0] < asLimit {
		return nil
	}
	return []string{fmt.Sprintf("The negative binomial is at its Poisson limit (size %.0e), which is a valid optimum: "+
		"the counts vary no more than the Poisson law allows. The response poisson gives the same fit with one parameter fewer.", values[0])}
}
