package responses

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/mathext"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/vector"
)

// T returns the response "t", whose errors are independent with density
//
//	f(y | η) = Γ((ν+1)/2) / (Γ(ν/2) √(νπσ²)) · (1 + (y − η)²/νσ²)^(−(ν+1)/2).
//
// The option df fixes ν. Otherwise it is estimated between 1 and 1e10.
func T() core.Response { return student{} }

// The bounds of an estimated ν. At the upper one, the log-likelihood of a million
// rows is at most 5e-5 below the normal one.
const minDF, maxDF = 1, 1e10

// tails holds τ = 1/ν, in which the likelihood is smooth all the way to the normal law.
var tails = interval{1 / maxDF, 1 / minDF}

// student keeps phi = (log σ², the coordinate of τ if it is estimated). To the sums
// of location it adds the weights u = (ν+1)/(ν+e²), and the derivative in τ of the
// log density less its constant.
type student struct {
	location
	df float64 // 0 when it is estimated
	// kernels keeps what [student.kernel] returns.
	kernels *memo[studentKernel]
}

func (student) Info() core.Info {
	return core.Info{
		Name: "t", Summary: "independent Student t errors, which down-weight outlying rows",
		Options: []core.Option{{Name: "df", Type: "number", Example: 4, Summary: "degrees of freedom; estimated, at 1 or more, if left out"}},
	}
}

func (student) Bind(options core.Options) (core.Distribution, error) {
	var given struct {
		DF *float64 `json:"df"`
	}
	if err := options.Decode(&given); err != nil {
		return nil, err
	}
	df, err := fixedShape("df", given.DF, 0, math.Inf(1))
	return student{df: df, kernels: new(memo[studentKernel])}, err
}

func (s student) Traits() core.ResponseTraits {
	traits := core.ResponseTraits{Names: []string{"sigma2", "df"}, Parameters: 1, Sums: 4, Location: true, Minorises: true}
	if s.df == 0 {
		// The step in ν is not an EM step, so the driver must check it.
		traits.Parameters, traits.Minorises = 2, false
	}
	return traits
}

func (s student) tau(phi []float64) float64 {
	if s.df != 0 {
		return 1 / s.df
	}
	return tails.value(phi[1])
}

// studentKernel holds the terms of the log density, which is constant − power·log(1 + τe²), and 1/σ².
type studentKernel struct{ tau, constant, power, precision float64 }

func (s student) kernel(phi []float64) *studentKernel {
	return s.kernels.at(phi, func(phi []float64) studentKernel {
		tau := s.tau(phi)
		return studentKernel{tau, studentConstant(tau) - phi[0]/2, (1 + tau) / (2 * tau), math.Exp(-phi[0])}
	})
}

func (s student) Evaluate(phi []float64, rows *core.Rows) {
	k, n, done := s.kernel(phi), len(rows.Y), vectorRows(rows)
	constant, power := k.constant, k.power
	etas, logs, scores, weights := rows.Eta[:n], rows.LogDensity[:n], rows.Score[:n], rows.Weight[:n]
	scale, greatestWeight := k.precision*k.tau, k.precision*(1+k.tau)
	if done > 0 {
		done = studentAVX(rows.Y[:done], etas, logs, scores, weights, scale, constant, power, greatestWeight)
	}
	if done == n {
		return
	}
	// Until the last step, weights holds τe² and logs log(1 + τe²).
	for i := done; i < n; i++ {
		r := rows.Y[i] - etas[i]
		weights[i] = r * r * scale
	}
	vector.Log1p(logs[done:], weights[done:], rows.Portable)
	for i := done; i < n; i++ {
		weight := greatestWeight / (1 + weights[i])
		logs[i] = constant - power*logs[i]
		scores[i], weights[i] = (rows.Y[i]-etas[i])*weight, weight
	}
}

func (student) Constant(_, _ float64) float64 { return -logRootTwoPi }

func (s student) Variance(phi []float64, _, _ float64) float64 {
	if tau := s.tau(phi); tau < 0.5 {
		return math.Exp(phi[0]) / (1 - 2*tau)
	}
	return math.Inf(1)
}

func (s student) CDF(phi []float64, y, eta, _ float64) float64 {
	return studentCDF(standardised(phi, y, eta), s.tau(phi))
}

// studentCDF is the distribution function with 1/τ degrees of freedom.
func studentCDF(e, tau float64) float64 {
	if tau < 1e-6 {
		// Here the incomplete beta function loses digits, and Fisher's expansion does not.
		return normalCDF(e * (1 - tau/4) / math.Sqrt(1+e*e*tau/2))
	}
	return distuv.StudentsT{Sigma: 1, Nu: 1 / tau}.CDF(e)
}

func (s student) Draw(phi []float64, eta, _ float64, source *rand.Rand) float64 {
	return distuv.StudentsT{Mu: eta, Sigma: math.Exp(phi[0] / 2), Nu: 1 / s.tau(phi), Src: source}.Rand()
}

func (s student) Start(variance float64, phi []float64) {
	if s.df == 0 {
		phi[1] = tails.coordinate(1.0/6, 0)
	}
	phi[0] = math.Log(variance / (1 + 2*min(s.tau(phi), 1)))
}

// Accumulate takes no logarithm, since Evaluate has left all that it needs. With
// s = e²/(1 + τe²) and x = τs, the derivative in τ of −(1+τ)/2τ · log(1 + τe²) is
//
//	((log(1 + τe²) − x)/τ² − s)/2.
func (s student) Accumulate(phi []float64, rows *core.Rows, posterior, sums []float64) {
	k := s.kernel(phi)
	tau, constant, power := k.tau, k.constant, k.power
	total := totalStudent(rows, posterior, constant)
	sums[0] += total.rows
	sums[1] += total.squares
	sums[2] += total.weights / k.precision
	if s.df != 0 {
		return
	}
	shrunk := total.squares / (1 + tau)
	excess := (total.falls/power - tau*shrunk) / (tau * tau)
	if tau < nearlyNormal {
		excess = totalExcess(rows, posterior, tau, constant, power)
	}
	sums[3] += (excess - shrunk) / 2
}

// studentTotals holds posterior totals of 1, Weight·(y − η)², Weight, and the fall of
// LogDensity from its peak.
type studentTotals struct{ rows, squares, weights, falls float64 }

func totalStudent(rows *core.Rows, posterior []float64, peak float64) (total studentTotals) {
	n, done := len(rows.Y), vectorRows(rows)
	etas, logs, scores, weights := rows.Eta[:n], rows.LogDensity[:n], rows.Score[:n], rows.Weight[:n]
	if done > 0 {
		total.rows, total.squares, total.weights, total.falls = studentTotalsAVX(rows.Y[:done], etas, logs, scores, weights, posterior[:n], peak)
	}
	for i := done; i < n; i++ {
		total.rows += posterior[i]
		total.squares += posterior[i] * (rows.Y[i] - etas[i]) * scores[i]
		total.weights += posterior[i] * weights[i]
		total.falls += posterior[i] * (peak - logs[i])
	}
	return total
}

// nearlyNormal is the τ below which dividing by τ² would magnify rounding.
const nearlyNormal = 1e-3

// totalExcess returns the posterior total of (log(1 + τe²) − x)/τ² for a small τ. The
// logarithm is −log(1 − x), whose series serves all rows but gross outliers.
func totalExcess(rows *core.Rows, posterior []float64, tau, peak, power float64) (total float64) {
	const seriesEnd = 0.01
	share := tau / (1 + tau)
	for i, y := range rows.Y {
		x := share * (y - rows.Eta[i]) * rows.Score[i]
		square := x * x
		excess := square * (1.0/2 + x*(1.0/3) + square*(1.0/4+x*(1.0/5)+square*(1.0/6+x*(1.0/7))))
		if x > seriesEnd {
			excess = (peak-rows.LogDensity[i])/power - x
		}
		total += posterior[i] * excess
	}
	return total / (tau * tau)
}

// Update divides the squares by Σu and not by the number of rows, which is still an EM
// step and a faster one (Kent, Tyler and Vardi, 1994). EM would raise ν by one a cycle
// at most, so τ takes a step of Fisher scoring, along the ridge that it shares with σ².
func (s student) Update(phi, sums []float64, gain float64) {
	phi[0] += logRatio(sums[1]-2*gain, sums[2])
	if s.df != 0 {
		return
	}
	tau := s.tau(phi)
	ridge := 2 / (1 + tau)
	score := studentConstantSlope(tau) + (sums[3]-ridge*(sums[1]-sums[0])/2)/sums[0]
	// This is within 2% of a row's information on τ when σ² is unknown.
	information := 1.5 * math.Pow(1+tau, -2.2)
	const longest = 0.15
	next := tails.clamp(tau + min(max(score/information, -longest), longest))
	phi[0] -= ridge * (next - tau)
	phi[1] = tails.coordinate(next, phi[1])
}

func (s student) Score(phi, sums, gradient []float64) {
	s.location.Score(phi, sums, gradient)
	if s.df == 0 {
		gradient[1] = (sums[0]*studentConstantSlope(s.tau(phi)) + sums[3]) * tails.slope(phi[1])
	}
}

func (s student) Values(phi, values []float64) {
	values[0], values[1] = math.Exp(phi[0]), s.df
	if s.df == 0 {
		values[1] = 1 / s.tau(phi)
	}
}

func (s student) Restore(values, phi []float64) error {
	if err := checkShape("df", values[1], s.df, minDF, maxDF); err != nil {
		return err
	}
	if s.df == 0 {
		phi[1] = tails.coordinate(1/values[1], 0)
	}
	return s.location.Restore(values, phi)
}

func (s student) Embed(response string, _ []string, values, phi []float64) bool {
	switch {
	case response == "normal" && s.df == 0:
		values = []float64{values[0], maxDF}
	case response == "t" && s.df == 0:
		values = []float64{values[0], min(values[1], maxDF)}
	case response != "t":
		return false
	}
	return s.Restore(values, phi) == nil
}

// seriesTau is the τ below which differences of log Γ give way to their series.
const seriesTau = 0.02

// studentConstant returns log Γ((ν+1)/2) − log Γ(ν/2) − ½ log(ν/2), for ν = 1/τ.
func studentConstant(tau float64) float64 {
	if square := tau * tau; tau < seriesTau {
		return tau * (-1.0/4 + square*(1.0/24+square*(-1.0/20+square*17/112)))
	}
	half := 1 / (2 * tau)
	return numeric.LogGamma(half+0.5) - numeric.LogGamma(half) - math.Log(half)/2
}

// studentConstantSlope is the derivative of studentConstant.
func studentConstantSlope(tau float64) float64 {
	if square := tau * tau; tau < seriesTau {
		return -1.0/4 + square*(1.0/8+square*(-1.0/4+square*17/16))
	}
	half := 1 / (2 * tau)
	return half - 2*half*half*(mathext.Digamma(half+0.5)-mathext.Digamma(half))
}
