package responses

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/integrate/quad"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/vector"
	"github.com/ranef-project/ranef/families/internal/panels"
	tail "github.com/ranef-project/ranef/families/internal/tails"
)

// SkewNormal returns the response "skewnormal", whose errors have Azzalini's (1985) law,
// with mean zero, variance σ² and a skew α between −30 and 30:
//
//	f(y | η) = 2/ω · φ(z) Φ(αz),   z = (y − η)/ω + δ√(2/π),
//	δ = α/√(1 + α²),   ω² = σ²/(1 − 2δ²/π).
func SkewNormal() core.Response { return skewed{} }

// SkewT returns the response "skewt", whose errors are skew-normal ones divided by the root
// of a χ²_ν/ν, and moved to a mean of zero (Azzalini and Capitanio, 2003). With δ and ω as
// for [SkewNormal], and t and T for Student's density and distribution function,
//
//	f(y | η) = 2/ω · t_ν(z) T_ν₊₁(αz √((ν+1)/(ν+z²))),
//	z = (y − η)/ω + δ √(ν/π) Γ((ν−1)/2) / Γ(ν/2).
//
// The option df fixes ν. Otherwise it is estimated between 1.05 and 1e10.
func SkewT() core.Response { return skewed{heavy: true} }

const (
	// maxSkew bounds α. With more, the law is all but half of a symmetric one, and its
	// likelihood has a cliff that no integral can follow.
	maxSkew = 30
	// leastSkewedDF keeps clear of ν = 1, where the errors have no mean.
	leastSkewedDF = 1.05
)

var (
	// slants holds asinh α, on which the information changes far less than on α.
	slants = interval{-math.Asinh(maxSkew), math.Asinh(maxSkew)}
	// skewedTails holds τ = 1/ν.
	skewedTails = interval{1 / maxDF, 1 / leastSkewedDF}
)

// skewed keeps phi = (log σ², the coordinate of asinh α, that of τ if it is estimated). Its
// sums are the number of rows, the gradient in log σ², asinh α and τ, and the outer product
// of the rows' gradients.
type skewed struct {
	location
	heavy bool
	df    float64 // 0 when it is estimated, or the law is the skew-normal
	// laws keeps the law by phi, and tails the panels of T by τ.
	laws  *memo[skewedLaw]
	tails *memo[panels.Student]
}

// skewedSums is the length of the sums.
const skewedSums = 1 + 3 + 3*3

func (s skewed) Info() core.Info {
	if !s.heavy {
		return core.Info{Name: "skewnormal", Summary: "skew-normal errors with mean zero"}
	}
	return core.Info{
		Name: "skewt", Summary: "skewed errors with heavy tails and mean zero",
		Options: []core.Option{{Name: "df", Type: "number", Example: 4, Summary: "degrees of freedom, above 1; estimated if left out"}},
	}
}

func (s skewed) Bind(options core.Options) (core.Distribution, error) {
	var given struct {
		DF *float64 `json:"df"`
	}
	if err := options.Decode(&given); err != nil {
		return nil, err
	}
	df, err := fixedShape("df", given.DF, 1, math.Inf(1))
	return skewed{heavy: s.heavy, df: df, laws: new(memo[skewedLaw]), tails: new(memo[panels.Student])}, err
}

func (s skewed) estimatesDF() bool { return s.heavy && s.df == 0 }

func (s skewed) Traits() core.ResponseTraits {
	traits := core.ResponseTraits{Names: []string{"sigma2", "skew", "df"}, Parameters: 2, Sums: skewedSums, Location: true, Skewed: true}
	switch {
	case !s.heavy:
		traits.Names, traits.LogConcave = traits.Names[:2], true
		traits.Contains = []core.NestedResponse{{Response: "normal"}}
	case s.df != 0:
		traits.Contains = []core.NestedResponse{{Response: "t", Options: core.Options{"df": s.df}}}
	default:
		traits.Parameters = 3
		traits.Contains = []core.NestedResponse{{Response: "t"}, {Response: "skewnormal"}}
	}
	return traits
}

// skewedLaw is the law at one phi. It serves one goroutine.
type skewedLaw struct {
	// tau is 0 for the skew-normal.
	alpha, delta, omega, tau float64
	// reach is the mean of z over δ, and reachSlope its derivative in τ.
	reach, reachSlope float64
	// constant is log 2/ω.
	constant float64

	density tail.Integral
	student tail.Student
	// below is set by [skewed.rowLaw]. The skew-normal has no right panels, and the last
	// figure of its others is the curvature of log Φ.
	below panels.Student
}

var normalPanels = sync.OnceValue(func() panels.Student {
	return panels.NewNormal(func(x float64) [3]float64 {
		log, ratio, curvature := logNormalCDF(x)
		return [3]float64{log, ratio, curvature}
	})
})

// rowLaw is law, made ready to evaluate rows.
func (s skewed) rowLaw(phi []float64) skewedLaw { return *s.laws.at(phi, s.newRowLaw) }

func (s skewed) newRowLaw(phi []float64) skewedLaw {
	l := s.law(phi)
	if s.heavy {
		l.below = *s.tails.at([]float64{l.tau}, func(taus []float64) panels.Student { return panels.NewStudent(taus[0]) })
	} else {
		l.below = normalPanels()
	}
	return l
}

func (s skewed) law(phi []float64) skewedLaw {
	slant := slants.value(phi[1])
	l := skewedLaw{alpha: math.Sinh(slant), delta: math.Tanh(slant), reach: math.Sqrt(2 / math.Pi)}
	l.omega = math.Exp(phi[0]/2) / math.Sqrt(1-2*l.delta*l.delta/math.Pi)
	l.constant = math.Log(2 / l.omega)
	if !s.heavy {
		return l
	}
	l.tau = 1 / s.df
	if s.df == 0 {
		l.tau = skewedTails.value(phi[2])
	}
	rest := 1 - l.tau
	l.reach *= math.Exp(-studentConstant(l.tau/rest)) / math.Sqrt(rest)
	l.reachSlope = l.reach * (0.5 - studentConstantSlope(l.tau/rest)/rest) / rest
	l.density.Reset(1/l.tau, 1)
	return l
}

func (l *skewedLaw) standardised(y, eta float64) float64 { return (y-eta)/l.omega + l.delta*l.reach }

// skewedBatch holds the terms of log t(z) + log T(w) at some z.
type skewedBatch struct {
	// root is that of the t's weight (ν + 1)/(ν + z²), and logSpread is log(1 + τz²). The skew-normal has neither.
	z, w, root, logSpread batch
	// below holds the figures of T at each w.
	below [batchRows]panels.Figures
	// slope is the derivative in z. byAlpha and byTau are the derivatives at a fixed z.
	slope, byAlpha, byTau batch
	// left and right are the rows whose w lies beyond the near panels.
	left, right farRows
}

// farRows holds the places of some of a batch's rows, with log |w| and the figures there.
type farRows struct {
	count  int
	places [batchRows]int
	logs   batch
	below  [batchRows]panels.Figures
}

// batches spares each call the clearing of its own.
var batches = sync.Pool{New: func() any { return new(skewedBatch) }}

// describe fills in a batch up to below, from its first n values of z.
func (l *skewedLaw) describe(b *skewedBatch, n int, portable bool) {
	if l.tau == 0 {
		floats.ScaleTo(b.w[:n], l.alpha, b.z[:n])
	} else {
		l.findRoots(b, n, portable)
		vector.Log1p(b.logSpread.whole(n), b.logSpread[:], portable)
	}
	l.below.Near.AtEach(b.below[:], b.w[:n], portable)

	// Each row is written to both lists, and counted in at most one. A branch would be a guess.
	const reach = panels.Reach * (1 - rounding)
	left, right := 0, 0
	for i, w := range b.w[:n] {
		b.left.places[left], b.left.logs[left] = i, -w
		b.right.places[right], b.right.logs[right] = i, w
		if !(w > -reach) {
			left++
		}
		if w >= reach {
			right++
		}
	}
	b.left.count, b.right.count = left, right
	l.describeFar(b, &b.left, l.below.Left, portable)
	// Below this τ, T is 1 to within rounding on the right.
	const almostNormal = 1e-3
	if l.tau >= almostNormal {
		l.describeFar(b, &b.right, l.below.Right, portable)
		return
	}
	for _, i := range b.right.places[:right] {
		b.below[i] = panels.Figures{}
	}
}

// findRoots fills in root and w, and leaves τz² in logSpread.
func (l *skewedLaw) findRoots(b *skewedBatch, n int, portable bool) {
	if n > 0 && !portable && vector.Available() {
		skewedRootsAVX(b.z.whole(n), b.logSpread[:], b.root[:], b.w[:], l.tau, l.alpha)
		return
	}
	for i, z := range b.z[:n] {
		spread := l.tau * z * z
		root := math.Sqrt((1 + l.tau) / (1 + spread))
		b.logSpread[i], b.root[i], b.w[i] = spread, root, l.alpha*z*root
	}
}

// describeFar fills in the figures of the rows on one side.
func (l *skewedLaw) describeFar(b *skewedBatch, far *farRows, side func() *panels.Table, portable bool) {
	if far.count == 0 {
		return
	}
	table := side()
	vector.Log(far.logs.whole(far.count), far.logs[:], portable)
	table.AtEach(far.below[:], far.logs[:far.count], portable)
	for k, i := range far.places[:far.count] {
		if _, inside := table.Place(far.logs[k]); inside {
			b.below[i] = far.below[k]
		} else if l.tau == 0 {
			b.below[i][0], b.below[i][1], b.below[i][2] = logNormalCDF(b.w[i])
		} else {
			below := l.student.At(b.w[i], 1/l.tau+1)
			b.below[i] = panels.Figures{below.Log, below.Ratio, below.Slope / (l.tau * l.tau)}
		}
	}
}

func (s skewed) Evaluate(phi []float64, rows *core.Rows) {
	l, b := s.rowLaw(phi), batches.Get().(*skewedBatch)
	defer batches.Put(b)
	inverse, centre := 1/l.omega, l.delta*l.reach
	for first, ys := range batchesOf(rows) {
		n, etas := len(ys), rows.Eta[first:]
		for i, y := range ys {
			b.z[i] = (y-etas[i])*inverse + centre
		}
		l.describe(b, n, rows.Portable)
		if l.tau == 0 {
			l.writeNormal(b, rows.LogDensity[first:][:n], rows.Score[first:][:n], rows.Weight[first:][:n])
		} else {
			l.writeStudent(b, rows.LogDensity[first:][:n], rows.Score[first:][:n], rows.Weight[first:][:n])
		}
	}
}

func (l *skewedLaw) writeNormal(b *skewedBatch, logs, scores, weights []float64) {
	alpha, inverse := l.alpha, 1/l.omega
	for i, z := range b.z[:len(logs)] {
		below := &b.below[i]
		logs[i], scores[i], weights[i] = l.constant+below[0]-z*z/2, (z-alpha*below[1])*inverse, (1+alpha*alpha*below[2])*inverse*inverse
	}
}

func (l *skewedLaw) writeStudent(b *skewedBatch, logs, scores, weights []float64) {
	nu, inverse := 1/l.tau, 1/l.omega
	peak, power, perRoot := l.constant+l.density.Log(0), (nu+1)/2, l.alpha*nu/(nu+1)
	for i, z := range b.z[:len(logs)] {
		root, w, ratio := b.root[i], b.w[i], b.below[i][1]
		// stretch is the slope of w in z.
		weight, stretch := root*root, perRoot*root*root*root
		// Like the weight of a t, this leaves out the terms that could make it negative.
		curvature := ratio * (ratio + w*(nu+2)/(nu+1+w*w))
		curvature = weight + stretch*stretch*(curvature+math.Abs(curvature))/2
		logs[i], scores[i], weights[i] = peak-power*b.logSpread[i]+b.below[i][0], (z*weight-stretch*ratio)*inverse, curvature*inverse*inverse
	}
}

// differentiate fills in the rest of a batch that has been described.
func (l *skewedLaw) differentiate(b *skewedBatch, n int) {
	if l.tau == 0 {
		for i, z := range b.z[:n] {
			ratio := b.below[i][1]
			b.slope[i], b.byAlpha[i], b.byTau[i] = l.alpha*ratio-z, z*ratio, 0
		}
		return
	}
	nu := 1 / l.tau
	logPeakWeight, slopeAtOne, perWeight := math.Log1p(l.tau), l.density.Slope(1), 1/(nu+1)
	for i, z := range b.z[:n] {
		root, ratio, byNu := b.root[i], b.below[i][1], b.below[i][2]
		weight := root * root
		inverse := weight * perWeight
		b.slope[i], b.byAlpha[i] = l.alpha*root*nu*inverse*ratio-z*weight, z*root*ratio

		// This is the density's Slope from the log in hand, or from that log's series where its terms would cancel.
		const cancels = 1e-3
		excess := (1 - z*z) * inverse
		densityByNu := slopeAtOne + (logPeakWeight-b.logSpread[i]-excess)/2
		if math.Abs(excess) < cancels {
			densityByNu = slopeAtOne - excess*excess*(1.0/4-excess*(1.0/6-excess*(1.0/8-excess*(1.0/10-excess*(1.0/12)))))
		}
		b.byTau[i] = -byNu + nu*nu*(ratio*b.w[i]*excess*perWeight/2-densityByNu)
	}
}

func (skewed) Constant(_, _ float64) float64 { return -logRootTwoPi }

func (s skewed) Variance(phi []float64, _, _ float64) float64 {
	l := s.law(phi)
	if l.tau >= 0.5 {
		return math.Inf(1)
	}
	mean := l.delta * l.reach
	return l.omega * l.omega * (1/(1-2*l.tau) - mean*mean)
}

// legendre holds the nodes and the weights of a rule on (0, 1), which takes Owen's integral to about 1e-10.
var legendre = sync.OnceValues(func() (nodes, weights []float64) {
	nodes, weights = make([]float64, 32), make([]float64, 32)
	quad.Legendre{}.FixedLocations(nodes, weights, 0, 1)
	return nodes, weights
})

// CDF takes twice Owen's (1956) integral, or its mean over the t's scale, from the symmetric law's:
//
//	F(z) = T(z) − 1/π ∫ (1 + τz² cosh²s)^(−1/2τ) / cosh s  ds,   s from 0 to asinh α.
func (s skewed) CDF(phi []float64, y, eta, _ float64) float64 {
	l, slant := s.law(phi), slants.value(phi[1])
	z := l.standardised(y, eta)
	nodes, weights := legendre()
	integral := 0.0
	for k, node := range nodes {
		cosh := math.Cosh(slant * node)
		fall := z * z * cosh * cosh
		if l.tau > 0 {
			fall = math.Log1p(l.tau*fall) / l.tau
		}
		integral += weights[k] * math.Exp(-fall/2) / cosh
	}
	return min(max(studentCDF(z, l.tau)-slant*integral/math.Pi, 0), 1)
}

func (s skewed) Draw(phi []float64, eta, _ float64, source *rand.Rand) float64 {
	l := s.law(phi)
	z := l.delta*math.Abs(source.NormFloat64()) + math.Sqrt(1-l.delta*l.delta)*source.NormFloat64()
	if l.tau > 0 {
		half := 1 / (2 * l.tau)
		z /= math.Sqrt(distuv.Gamma{Alpha: half, Beta: half, Src: source}.Rand())
	}
	return eta + l.omega*(z-l.delta*l.reach)
}

// startingSkew is well away from zero, where a skew-normal likelihood is always level.
const startingSkew = 1.5

func (s skewed) Start(variance float64, phi []float64) {
	phi[1] = slants.coordinate(math.Asinh(startingSkew), 0)
	if s.estimatesDF() {
		phi[2] = skewedTails.coordinate(1.0/6, 0)
	}
	phi[0] = math.Log(variance / (1 + 2*s.law(phi).tau))
}

func (s skewed) Accumulate(phi []float64, rows *core.Rows, posterior, sums []float64) {
	// A row of less weight than this is lost in the rounding of the others.
	const negligible = 1e-16
	l, b := s.rowLaw(phi), batches.Get().(*skewedBatch)
	defer batches.Put(b)
	var shares [batchRows]float64
	n, inverse, centre := 0, 1/l.omega, l.delta*l.reach
	for i, y := range rows.Y {
		if !(math.Abs(posterior[i]) < negligible) {
			b.z[n], shares[n] = (y-rows.Eta[i])*inverse+centre, posterior[i]
			n++
		}
		if n == batchRows || i == len(rows.Y)-1 {
			l.describe(b, n, rows.Portable)
			l.differentiate(b, n)
			l.addGradients(b, shares[:n], sums)
			n = 0
		}
	}
}

// addGradients adds the terms of a batch to the sums.
func (l *skewedLaw) addGradients(b *skewedBatch, shares, sums []float64) {
	squeeze, alphaBySlant := 1-l.delta*l.delta, math.Hypot(1, l.alpha)
	omegaByDelta, centre := 2*l.delta/(math.Pi-2*l.delta*l.delta), l.delta*l.reach
	var total, scale, slant, tau, scaleScale, scaleSlant, scaleTau, slantSlant, slantTau, tauTau float64
	for i, share := range shares {
		byLogOmega := -1 - b.slope[i]*(b.z[i]-centre)
		byScale := byLogOmega / 2
		bySlant := b.byAlpha[i]*alphaBySlant + squeeze*(b.slope[i]*l.reach+byLogOmega*omegaByDelta)
		byTau := b.byTau[i] + b.slope[i]*l.delta*l.reachSlope
		total, scale, slant, tau = total+share, scale+share*byScale, slant+share*bySlant, tau+share*byTau
		scaleScale, scaleSlant, scaleTau = scaleScale+share*byScale*byScale, scaleSlant+share*byScale*bySlant, scaleTau+share*byScale*byTau
		slantSlant, slantTau, tauTau = slantSlant+share*bySlant*bySlant, slantTau+share*bySlant*byTau, tauTau+share*byTau*byTau
	}
	floats.Add(sums[:skewedSums], []float64{
		total, scale, slant, tau,
		scaleScale, scaleSlant, scaleTau,
		scaleSlant, slantSlant, slantTau,
		scaleTau, slantTau, tauTau,
	})
}

// Update takes a step of scoring, with the outer product of the rows' gradients for the
// information (Berndt, Hall, Hall and Hausman, 1974). Near a skew of zero that is small, so
// the step carries on through the level point. While σ² is far out, it alone moves.
func (s skewed) Update(phi, sums []float64, _ float64) {
	const (
		farOut = 0.25
		// The longest steps, in log σ² and asinh α, and in τ.
		longest, longestInTau = 0.5, 0.15
	)
	rows, gradient, information := sums[0], sums[1:4], sums[4:]
	if math.Abs(gradient[0]) > farOut*rows {
		phi[0] += logRatio(rows+2*gradient[0], rows)
		return
	}
	slant, tau := slants.value(phi[1]), s.law(phi).tau
	low := [3]float64{-longest, max(-longest, slants.low-slant)}
	high := [3]float64{longest, min(longest, slants.high-slant)}
	if s.estimatesDF() {
		low[2], high[2] = max(-longestInTau, skewedTails.low-tau), min(longestInTau, skewedTails.high-tau)
	}
	step := stepInBox(gradient, information, low, high)
	phi[0] += step[0]
	phi[1] = slants.coordinate(slant+step[1], phi[1])
	if s.estimatesDF() {
		phi[2] = skewedTails.coordinate(tau+step[2], phi[2])
	}
}

// stepInBox raises g′x − ½ x′Hx between bounds, one coordinate at a time.
func stepInBox(gradient, information []float64, low, high [3]float64) (step [3]float64) {
	const sweeps = 30
	// A sweep that moves nothing by more than this has ended the search.
	const still = 1e-12
	for range sweeps {
		before := step
		for u := range step {
			row := information[3*u:]
			if row[u] > 0 {
				slope := gradient[u] - row[0]*step[0] - row[1]*step[1] - row[2]*step[2]
				step[u] = min(max(step[u]+slope/row[u], low[u]), high[u])
			}
		}
		if math.Abs(step[0]-before[0])+math.Abs(step[1]-before[1])+math.Abs(step[2]-before[2]) < still {
			break
		}
	}
	return step
}

func (s skewed) Score(phi, sums, gradient []float64) {
	gradient[0], gradient[1] = sums[1], sums[2]*slants.slope(phi[1])
	if s.estimatesDF() {
		gradient[2] = sums[3] * skewedTails.slope(phi[2])
	}
}

func (s skewed) Values(phi, values []float64) {
	l := s.law(phi)
	values[0], values[1] = math.Exp(phi[0]), l.alpha
	if s.estimatesDF() {
		values[2] = 1 / l.tau
	} else if s.heavy {
		values[2] = s.df
	}
}

func (s skewed) Restore(values, phi []float64) error {
	if !(math.Abs(values[1]) <= maxSkew*(1+rounding)) {
		return core.Refuse("skew must lie between %d and %d, not %g", -maxSkew, maxSkew, values[1])
	}
	phi[1] = slants.coordinate(math.Asinh(values[1]), 0)
	if s.heavy {
		if err := checkShape("df", values[2], s.df, leastSkewedDF, maxDF); err != nil {
			return err
		}
	}
	if s.estimatesDF() {
		phi[2] = skewedTails.coordinate(1/values[2], 0)
	}
	return s.location.Restore(values, phi)
}

func (s skewed) Embed(response string, names []string, values, phi []float64) bool {
	if !slices.Contains([]string{"normal", "t", "skewnormal", "skewt"}, response) || !slices.Contains(names, "sigma2") {
		return false
	}
	own := []float64{values[0], 0, maxDF}
	if i := slices.Index(names, "skew"); i >= 0 {
		own[1] = values[i]
	}
	if i := slices.Index(names, "df"); i >= 0 {
		own[2] = values[i]
	}
	if s.estimatesDF() {
		own[2] = min(max(own[2], leastSkewedDF), maxDF)
	}
	return (s.heavy || own[2] >= maxDF) && s.Restore(own, phi) == nil
}

// Restarts gives a skew of the other sign, and both signs for one that has stayed near zero.
func (skewed) Restarts(values []float64) (restarts [][]float64) {
	const nearZero = 0.3
	for _, sign := range []float64{1, -1} {
		if sign*values[1] < nearZero {
			restart := slices.Clone(values)
			restart[1] = sign * startingSkew
			restarts = append(restarts, restart)
		}
	}
	return restarts
}

func (s skewed) Limits(values []float64) (sentences []string) {
	// A climb ends this near to a bound.
	const near = 1e-3
	if math.Abs(values[1]) > maxSkew*(1-near) {
		sentences = append(sentences, fmt.Sprintf("The skew of the errors is at its bound of %.0f, which is a valid optimum: "+
			"they are as skewed as this law can be, with one side cut off. A transformed response, or the response gamma, may fit better.", values[1]))
	}
	if s.estimatesDF() && values[2] < leastSkewedDF*(1+near) {
		sentences = append(sentences, fmt.Sprintf("The df of the errors are at their bound of %g, below which skewed errors soon have no mean. "+
			"The response t allows heavier tails.", leastSkewedDF))
	}
	return sentences
}
