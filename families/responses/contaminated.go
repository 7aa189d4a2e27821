package responses

import (
	"math"
	"math/rand/v2"

	"github.com/ranef-project/ranef/core"
)

// Contaminated returns the response "contaminated", whose errors have the law
//
//	(1 − ε)·N(0, σ²) + ε·N(0, κσ²).
//
// The options share and ratio fix ε and κ. Otherwise ε is estimated at ½ or less,
// and κ between 1 and 1000.
func Contaminated() core.Response { return contaminated{} }

const maxRatio = 1000

var (
	shares    = interval{1e-12, 0.5}
	logRatios = interval{0, math.Log(maxRatio)}
)

// contaminated keeps in phi log σ², then the coordinates of those of ε and log κ that
// are estimated. To the sums of location it adds Σ v and Σ v·e², where v is the
// probability that a row belongs to the wide part.
type contaminated struct {
	location
	share, ratio float64 // 0 when they are estimated
}

func (contaminated) Info() core.Info {
	return core.Info{
		Name: "contaminated", Summary: "normal errors, of which a share have a larger variance",
		Options: []core.Option{
			{Name: "share", Type: "number", Example: 0.05, Summary: "the share of rows with the larger variance; estimated, at 0.5 or less, if left out"},
			{Name: "ratio", Type: "number", Example: 9, Summary: "the larger variance over the smaller; estimated, at 1000 or less, if left out"},
		},
	}
}

func (contaminated) Bind(options core.Options) (core.Distribution, error) {
	var given struct {
		Share *float64 `json:"share"`
		Ratio *float64 `json:"ratio"`
	}
	if err := options.Decode(&given); err != nil {
		return nil, err
	}
	share, err := fixedShape("share", given.Share, 0, 1)
	if err != nil {
		return nil, err
	}
	ratio, err := fixedShape("ratio", given.Ratio, 1, math.Inf(1))
	return contaminated{share: share, ratio: ratio}, err
}

func (c contaminated) Traits() core.ResponseTraits {
	traits := core.ResponseTraits{Names: []string{"sigma2", "share", "ratio"}, Parameters: 1, Sums: 4, Location: true, Minorises: true}
	if c.share == 0 {
		traits.Parameters++
	}
	if c.ratio == 0 {
		// The step in κ does not know how the gain was split between the two parts, so
		// the driver must check it.
		traits.Parameters++
		traits.Minorises = false
	}
	return traits
}

func (c contaminated) shape(phi []float64) (share, ratio float64) {
	share, ratio = c.share, c.ratio
	if share == 0 {
		share = shares.value(phi[1])
	}
	if ratio == 0 {
		ratio = math.Exp(logRatios.value(phi[len(phi)-1]))
	}
	return share, ratio
}

// setShape writes those of ε and κ that are estimated, as nearly as their bounds allow.
func (c contaminated) setShape(phi []float64, share, ratio float64) {
	if c.share == 0 {
		phi[1] = shares.coordinate(share, phi[1])
	}
	if last := len(phi) - 1; c.ratio == 0 {
		phi[last] = logRatios.coordinate(math.Log(ratio), phi[last])
	}
}

// wideOdds returns the log odds that a row is wide, as intercept + slope·e².
func wideOdds(share, ratio float64) (intercept, slope float64) {
	return math.Log(share / ((1 - share) * math.Sqrt(ratio))), (1 - 1/ratio) / 2
}

func (c contaminated) Evaluate(phi []float64, rows *core.Rows) {
	share, ratio := c.shape(phi)
	intercept, slope := wideOdds(share, ratio)
	precision, constant, table := math.Exp(-phi[0]), math.Log1p(-share)-phi[0]/2, logistic()
	for i, y := range rows.Y {
		r := y - rows.Eta[i]
		square := r * r * precision
		odds := intercept + slope*square
		lesser, excess := table.tail(math.Abs(odds))
		wide, greater := lesser, -square/2
		if odds > 0 {
			wide, greater = 1-lesser, intercept-square/(2*ratio)
		}
		rows.LogDensity[i] = constant + greater + excess
		weight := precision * (1 - wide + wide/ratio)
		rows.Score[i], rows.Weight[i] = r*weight, weight
	}
}

func (contaminated) Constant(_, _ float64) float64 { return -logRootTwoPi }

func (c contaminated) Variance(phi []float64, _, _ float64) float64 {
	share, ratio := c.shape(phi)
	return math.Exp(phi[0]) * (1 - share + share*ratio)
}

func (c contaminated) CDF(phi []float64, y, eta, _ float64) float64 {
	share, ratio := c.shape(phi)
	e := standardised(phi, y, eta)
	return (1-share)*normalCDF(e) + share*normalCDF(e/math.Sqrt(ratio))
}

func (c contaminated) Draw(phi []float64, eta, _ float64, source *rand.Rand) float64 {
	variance := math.Exp(phi[0])
	if share, ratio := c.shape(phi); source.Float64() < share {
		variance *= ratio
	}
	return eta + math.Sqrt(variance)*source.NormFloat64()
}

func (c contaminated) Start(variance float64, phi []float64) {
	clear(phi)
	c.setShape(phi, 0.1, 9)
	phi[0] = math.Log(variance / 2)
}

func (c contaminated) Accumulate(phi []float64, rows *core.Rows, posterior, sums []float64) {
	c.location.Accumulate(phi, rows, posterior, sums)
	intercept, slope := wideOdds(c.shape(phi))
	precision, table := math.Exp(-phi[0]), logistic()
	for i, y := range rows.Y {
		if posterior[i] != 0 {
			square := (y - rows.Eta[i]) * (y - rows.Eta[i]) * precision
			wide := posterior[i] * table.cdf(intercept+slope*square)
			sums[2] += wide
			sums[3] += wide * square
		}
	}
}

func (c contaminated) Update(phi, sums []float64, gain float64) {
	rows, wideRows, wideSquares := sums[0], sums[2], sums[3]
	_, ratio := c.shape(phi)
	narrowSquares, next := max(sums[1]-wideSquares/ratio, 0), ratio
	if best := (wideSquares / wideRows) / (narrowSquares / (rows - wideRows)); best > 0 {
		next = best
	}
	c.setShape(phi, wideRows/rows, next)
	_, next = c.shape(phi)
	phi[0] += logRatio(narrowSquares+wideSquares/next-2*gain, rows)
}

func (c contaminated) Score(phi, sums, gradient []float64) {
	c.location.Score(phi, sums, gradient)
	share, ratio := c.shape(phi)
	if c.share == 0 {
		gradient[1] = (sums[2]/share - (sums[0]-sums[2])/(1-share)) * shares.slope(phi[1])
	}
	if last := len(phi) - 1; c.ratio == 0 {
		gradient[last] = (sums[3]/ratio - sums[2]) / 2 * logRatios.slope(phi[last])
	}
}

func (c contaminated) Values(phi, values []float64) {
	values[0] = math.Exp(phi[0])
	values[1], values[2] = c.shape(phi)
}

func (c contaminated) Restore(values, phi []float64) error {
	if err := checkShape("share", values[1], c.share, 0, shares.high); err != nil {
		return err
	}
	if err := checkShape("ratio", values[2], c.ratio, 1, maxRatio); err != nil {
		return err
	}
	clear(phi)
	c.setShape(phi, values[1], values[2])
	return c.location.Restore(values, phi)
}

func (c contaminated) Embed(response string, _ []string, values, phi []float64) bool {
	switch {
	case response == "normal" && c.ratio == 0:
		values = []float64{values[0], c.share, 1}
	case response == "normal" && c.share == 0:
		values = []float64{values[0], 0, c.ratio}
	case response != "contaminated":
		return false
	}
	return c.Restore(values, phi) == nil
}
