package responses

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mathext"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/vector"
)

// Ordinal returns the response "ordinal", for ordered categories 1 to K (McCullagh, 1980):
//
//	P(y ≤ k | η) = F(θ_k − η).
//
// The option link is "logit" or "probit", for a logistic or a normal F. The thresholds
// have a mean of zero here, and η has an intercept: see [core.ResponseTraits.Ordered].
// Where no data say otherwise, K is 4.
func Ordinal() core.Response { return ordinal{} }

// ordinal keeps phi = the logs of the K−2 gaps between thresholds. Its sums are the
// gradient in the K−1 thresholds, then the diagonal of their information, and then the
// entries beside that, which are the only others.
type ordinal struct {
	core.BaseDistribution
	link       binomial
	categories int
	memo       *memo[[]band]
}

// band is the part of the latent scale that gives one category.
type band struct {
	lower, upper float64
	// For a logistic F, the probability is F(upper − η)·F(η − lower)·(1 − exp(lower − upper)).
	// logWidth is the log of the last factor w, and push the derivative of that in upper.
	logWidth, push float64
	// narrowing is w/(2 − w).
	narrowing float64
}

func (ordinal) Info() core.Info {
	return core.Info{
		Name: "ordinal", Summary: "ordered categories, by cumulative probabilities",
		Options: []core.Option{{Name: "link", Type: "string", Example: "probit", Summary: "logit or probit; logit if left out"}},
	}
}

func (o ordinal) Bind(options core.Options) (core.Distribution, error) {
	return o.BindCategories(options, 4)
}

func (ordinal) BindCategories(options core.Options, categories int) (core.Distribution, error) {
	link, err := chooseLink(options, core.LogitLink, core.ProbitLink)
	return ordinal{link: binomial{link: link}, categories: categories, memo: new(memo[[]band])}, err
}

func (o ordinal) Traits() core.ResponseTraits {
	traits := core.ResponseTraits{
		Parameters: o.categories - 2, Sums: 3 * (o.categories - 1), Categories: o.categories,
		Ordered: true, LogConcave: true, Discrete: true, NoDispersion: true, Extremes: core.CategoryExtremes,
	}
	for k := 1; k < o.categories; k++ {
		traits.Names = append(traits.Names, fmt.Sprintf("threshold[%d]", k))
	}
	return traits
}

// gap keeps the thresholds finite, and apart.
func gap(coordinate float64) float64 {
	const reach = 20
	return math.Exp(min(max(coordinate, -reach), reach))
}

func (o ordinal) Values(phi, values []float64) {
	values[0] = 0
	for k, coordinate := range phi {
		values[k+1] = values[k] + gap(coordinate)
	}
	floats.AddConst(-floats.Sum(values)/float64(len(values)), values)
}

func (o ordinal) bands(phi []float64) []band { return *o.memo.at(phi, o.newBands) }

func (o ordinal) newBands(phi []float64) []band {
	edges := make([]float64, o.categories+1)
	edges[0], edges[o.categories] = math.Inf(-1), math.Inf(1)
	o.Values(phi, edges[1:o.categories])
	bands := make([]band, o.categories)
	for k := range bands {
		width := edges[k+1] - edges[k]
		bands[k] = band{edges[k], edges[k+1], math.Log(-math.Expm1(-width)), 1 / math.Expm1(width), math.Tanh(width / 2)}
	}
	return bands
}

// ordinalRow describes the log of P = F(u) − F(l), where u and l are a band's ends less η.
type ordinalRow struct {
	log float64
	// upper and lower are its derivatives in u and in −l.
	upper, lower float64
	// The information on u and l is diag(upperCurvature, lowerCurvature) + shared·(1, −1)(1, −1)′.
	upperCurvature, lowerCurvature, shared float64
}

// logistic recovers a row's derivatives, without an exponential, from what Evaluate wrote.
// With a = 1 − F(u) and b = F(l), the score is b − a, the weight is a(1 − a) + b(1 − b), and
// P is both 1 − a − b and (1 − a)(1 − b)w. So P = (1 − score² − weight)·w/(2 − w).
func (b *band) logistic(score, weight float64, row *ordinalRow) {
	outside := 1 - (1-score*score-weight)*b.narrowing
	above, below := (outside-score)/2, (outside+score)/2
	row.upper, row.lower = above+b.push, below+b.push
	row.upperCurvature, row.lowerCurvature, row.shared = above*(1-above), below*(1-below), b.push*(1+b.push)
}

// normal works in the lower tail, where probabilities keep their digits.
func (b *band) normal(eta float64) ordinalRow {
	// Beyond this, η would round the two ends to one number. The probability is 0 or 1 in any case.
	const far = 1e5
	eta = min(max(eta, -far), far)
	u, l := b.upper-eta, b.lower-eta
	mirrored := u+l > 0
	if mirrored {
		u, l = -l, -u
	}
	table := normalPanels().Near
	log, slope, curvature := quickLogNormalCDF(table, u)
	row := ordinalRow{log: log, upper: slope, upperCurvature: curvature}
	if !math.IsInf(l, -1) {
		lowerLog, lowerSlope, _ := quickLogNormalCDF(table, l)
		// A band this narrow would magnify the panels' error.
		if narrow := 1e-3; u-l < narrow {
			log, slope, _ = logNormalCDF(u)
			lowerLog, lowerSlope, _ = logNormalCDF(l)
		}
		share := -math.Expm1(lowerLog - log)
		row = ordinalRow{log: log + math.Log(share), upper: slope / share, lower: lowerSlope * (1 - share) / share}
		row.shared = row.upper * row.lower
		row.upperCurvature = row.upper * (row.upper - row.lower + u)
		row.lowerCurvature = row.lower * (row.lower - row.upper - l)
	}
	if mirrored {
		row.upper, row.lower, row.upperCurvature, row.lowerCurvature = row.lower, row.upper, row.lowerCurvature, row.upperCurvature
	}
	return row
}

func (o ordinal) Evaluate(phi []float64, rows *core.Rows) {
	bands := o.bands(phi)
	if o.link.link == core.LogitLink {
		evaluateLogisticBands(bands, rows)
		return
	}
	for i, y := range rows.Y {
		row := bands[int(y)-1].normal(rows.Eta[i])
		rows.LogDensity[i], rows.Score[i], rows.Weight[i] = row.log, row.lower-row.upper, max(row.upperCurvature+row.lowerCurvature, 0)
	}
}

// distanceTo returns that of η from a band's end, up to one whose odds are nothing, and not yet subnormal.
func distanceTo(end, eta float64) float64 {
	const far = 300
	if distance := math.Abs(end - eta); !(distance > far) {
		return distance
	}
	return far
}

// evaluateLogisticBands takes the exponentials and logarithms of all the rows at once. At each
// end of a band it works with the odds of the less likely side, which cannot overflow.
func evaluateLogisticBands(bands []band, rows *core.Rows) {
	n := len(rows.Y)
	etas, logs, upperOdds, lowerOdds := rows.Eta[:n], rows.LogDensity[:n], rows.Score[:n], rows.Weight[:n]
	for i, y := range rows.Y {
		b := &bands[int(y)-1]
		upperOdds[i], lowerOdds[i] = -distanceTo(b.upper, etas[i]), -distanceTo(b.lower, etas[i])
	}
	vector.Exp(upperOdds, upperOdds, rows.Portable)
	vector.Exp(lowerOdds, lowerOdds, rows.Portable)
	for i, upper := range upperOdds {
		logs[i] = upper + lowerOdds[i] + upper*lowerOdds[i]
	}
	vector.Log1p(logs, logs, rows.Portable)
	for i, y := range rows.Y {
		b, eta := &bands[int(y)-1], etas[i]
		upper, lower := upperOdds[i], lowerOdds[i]
		inverse := 1 / ((1 + upper) * (1 + lower))
		above, below := upper*(1+lower)*inverse, lower*(1+upper)*inverse
		log, weight := b.logWidth-logs[i], above*(1-above)+below*(1-below)
		if eta > b.upper {
			log += b.upper - eta
			above = 1 - above
		} else if eta < b.lower {
			log += eta - b.lower
			below = 1 - below
		}
		logs[i], rows.Score[i], rows.Weight[i] = log, below-above, weight
	}
}

func (o ordinal) Mean(eta float64) float64 { return o.link.Mean(eta) }

// Variance is that of the category's number.
func (o ordinal) Variance(phi []float64, eta, _ float64) float64 {
	mean, square := 0.0, 0.0
	for k, b := range o.bands(phi) {
		probability := o.Mean(b.upper-eta) - o.Mean(b.lower-eta)
		mean += probability * float64(k)
		square += probability * float64(k*k)
	}
	return square - mean*mean
}

func (o ordinal) CDF(phi []float64, y, eta, _ float64) float64 {
	switch {
	case !(y >= 1):
		return 0
	case y >= float64(o.categories):
		return 1
	}
	return o.Mean(o.bands(phi)[int(y)-1].upper - eta)
}

func (o ordinal) Draw(phi []float64, eta, _ float64, source *rand.Rand) float64 {
	y, uniform := 1.0, source.Float64()
	for o.CDF(phi, y, eta, 1) <= uniform {
		y++
	}
	return y
}

func (o ordinal) Check(y, _ float64) error { return checkCategory(y, o.categories) }

func checkCategory(y float64, categories int) error {
	if y != math.Floor(y) || y < 1 || y > float64(categories) {
		return fmt.Errorf("the response %v is not the number of one of the %d categories, which count from 1", y, categories)
	}
	return nil
}

// quantile is the inverse of F.
func (o ordinal) quantile(probability float64) float64 {
	if o.link.link == core.ProbitLink {
		return mathext.NormalQuantile(probability)
	}
	return math.Log(probability / (1 - probability))
}

// Linearise takes the categories as equally likely, as Start does. The weight is the
// information on η in the latent response.
func (o ordinal) Linearise(y, _ float64) (eta, weight float64) {
	weight = 1.0 / 3
	if o.link.link == core.ProbitLink {
		weight = 1
	}
	return o.quantile((y - 0.5) / float64(o.categories)), weight
}

func (o ordinal) Start(_ float64, phi []float64) {
	share := 1 / float64(o.categories)
	for k := range phi {
		phi[k] = math.Log(o.quantile(float64(k+2)*share) - o.quantile(float64(k+1)*share))
	}
}

func (o ordinal) split(sums []float64) (gradient, diagonal, beside []float64) {
	n := o.categories - 1
	return sums[:n], sums[n : 2*n], sums[2*n:]
}

func (o ordinal) Accumulate(phi []float64, rows *core.Rows, posterior, sums []float64) {
	bands, isLogistic := o.bands(phi), o.link.link == core.LogitLink
	gradient, diagonal, beside := o.split(sums)
	var row ordinalRow
	for i, y := range rows.Y {
		share, k := posterior[i], int(y)-1
		if share == 0 {
			continue
		}
		if isLogistic {
			bands[k].logistic(rows.Score[i], rows.Weight[i], &row)
		} else {
			row = bands[k].normal(rows.Eta[i])
		}
		if k < len(gradient) {
			gradient[k] += share * row.upper
			diagonal[k] += share * (row.upperCurvature + row.shared)
		}
		if k > 0 {
			gradient[k-1] -= share * row.lower
			diagonal[k-1] += share * (row.lowerCurvature + row.shared)
			beside[k-1] -= share * row.shared
		}
	}
}

// toGaps takes a gradient in the thresholds to one in the gaps. A gap raises the thresholds
// above it, and lowers all of them by as much as keeps their mean.
func toGaps(gaps, thresholds []float64) {
	mean, above := floats.Sum(thresholds)/float64(len(thresholds)), 0.0
	for k := len(gaps) - 1; k >= 0; k-- {
		above += thresholds[k+1] - mean
		gaps[k] = above
	}
}

// Update takes Newton's step in the gaps, in which the log density is concave, and applies
// it to their logs.
func (o ordinal) Update(phi, sums []float64, _ float64) {
	// No gap changes by more than a factor of e.
	const longest = 1
	gradient, diagonal, beside := o.split(sums)
	n, m := len(gradient), len(phi)
	information, step := make([]float64, m*m), make([]float64, m)
	move, image := make([]float64, n), make([]float64, n)
	for g := range phi {
		for k := range move {
			move[k] = float64(g+1) / float64(n)
			if k <= g {
				move[k]--
			}
		}
		floats.MulTo(image, diagonal, move)
		for k := range n - 1 {
			image[k] += beside[k] * move[k+1]
			image[k+1] += beside[k] * move[k]
		}
		toGaps(information[g*m:(g+1)*m], image)
	}
	toGaps(step, gradient)
	numeric.Cholesky(information, m)
	numeric.Solve(information, step)
	for g, coordinate := range phi {
		step[g] /= gap(coordinate)
	}
	numeric.AddScaled(phi, longest/max(floats.Norm(step, math.Inf(1)), longest), step)
}

func (o ordinal) Score(phi, sums, gradient []float64) {
	thresholds, _, _ := o.split(sums)
	toGaps(gradient, thresholds)
	for g, coordinate := range phi {
		gradient[g] *= gap(coordinate)
	}
}

func (o ordinal) Restore(values, phi []float64) error {
	for k := range phi {
		if !(values[k+1] > values[k]) {
			return core.Refuse("the thresholds must rise, and threshold[%d] is not above threshold[%d]", k+2, k+1)
		}
		phi[k] = math.Log(values[k+1] - values[k])
	}
	if total := floats.Sum(values); !(math.Abs(total) <= rounding*(1+floats.Norm(values, 1))) {
		return core.Refuse("the thresholds must add up to zero beside an intercept, not to %g: see core.CentreThresholds", total)
	}
	return nil
}

func (o ordinal) Embed(response string, names []string, values, phi []float64) bool {
	return response == "ordinal" && len(names) == o.categories-1 && o.Restore(values, phi) == nil
}

// chooseLink reads the option link, which is the first of those allowed unless it is given.
func chooseLink(options core.Options, allowed ...core.LinkFunction) (core.LinkFunction, error) {
	var given struct {
		Link *core.LinkFunction `json:"link"`
	}
	if err := options.Decode(&given); err != nil {
		return "", err
	}
	chosen := *cmp.Or(given.Link, &allowed[0])
	var names []string
	for _, link := range allowed {
		if link == chosen {
			return link, nil
		}
		names = append(names, string(link))
	}
	return "", core.Refuse("unknown link %q: %s", chosen, core.Suggest(string(chosen), names))
}
