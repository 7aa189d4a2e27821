package responses

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/mathext"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ranef-project/ranef/core"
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
	return student{df: df}, err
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

func (s student) Evaluate(phi []float64, rows *core.Rows) {
	tau, precision, table := s.tau(phi), math.Exp(-phi[0]), logarithm()
	constant, power := studentConstant(tau)-phi[0]/2, (1+tau)/(2*tau)
	for i, y := range rows.Y {
		r := y - rows.Eta[i]
		log, inverse := table.log1p(r * r * precision * tau)
		rows.LogDensity[i] = constant - power*log
		weight := (1 + tau) * precision * inverse
		rows.Score[i], rows.Weight[i] = r*weight, weight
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
	e, tau := standardised(phi, y, eta), s.tau(phi)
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

func (s student) Accumulate(phi []float64, rows *core.Rows, posterior, sums []float64) {
	s.location.Accumulate(phi, rows, posterior, sums)
	tau, precision, table := s.tau(phi), math.Exp(-phi[0]), logarithm()
	weights, slope := 0.0, 0.0
	for i, y := range rows.Y {
		weights += posterior[i] * rows.Weight[i]
		if s.df == 0 && posterior[i] != 0 {
			r := y - rows.Eta[i]
			slope += posterior[i] * kernelSlope(r*r*precision, tau, table)
		}
	}
	sums[2] += weights / precision
	sums[3] += slope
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
	return logGamma(half+0.5) - logGamma(half) - math.Log(half)/2
}

// studentConstantSlope is the derivative of studentConstant.
func studentConstantSlope(tau float64) float64 {
	if square := tau * tau; tau < seriesTau {
		return -1.0/4 + square*(1.0/8+square*(-1.0/4+square*17/16))
	}
	half := 1 / (2 * tau)
	return half - 2*half*half*(mathext.Digamma(half+0.5)-mathext.Digamma(half))
}

// kernelSlope returns the derivative in τ of −(1+τ)/2τ · log(1 + τd).
// Where dividing by τ² would magnify rounding, it uses a series.
func kernelSlope(d, tau float64, table *logarithmTable) float64 {
	log, inverse := table.log1p(tau * d)
	shrunk := d * inverse
	y := tau * shrunk
	if tau < 1e-3 && y < 0.01 {
		return (shrunk*shrunk*(1.0/2+y*(1.0/3+y*(1.0/4+y*(1.0/5+y*(1.0/6+y/7))))) - shrunk) / 2
	}
	return ((log-y)/(tau*tau) - shrunk) / 2
}
