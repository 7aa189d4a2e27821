package responses

import (
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"sync"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/families/internal/bounded"
	"github.com/ranef-project/ranef/families/internal/expression"
)

// Density returns the response "density", whose errors σe are independent with
//
//	f(e) = exp g(e) / Z,
//
// for an expression g in e and its parameters. ranef finds Z. The errors are not recentred.
func Density() core.Response { return density{new(sync.Map)} }

// density keeps each *stated by its options, since examining one takes longer than a small fit.
type density struct{ bound *sync.Map }

func (density) Info() core.Info {
	return core.Info{
		Name: "density", Summary: "independent errors with a log density that you write",
		Options: append(expression.Options("the log density of a standard error e, up to a constant", "-e - 2 * log1p(exp(-e))"),
			core.Option{Name: "symmetric", Type: "boolean", Summary: "that the law is the same at -e as at e, to be checked"}),
	}
}

// stated keeps phi = (log σ², the coordinates of the parameters that are estimated). Its sums
// are the number of rows, their scores in phi, and the outer products of those.
type stated struct {
	location
	g          *expression.Law
	parameters bounded.Parameters
	// estimated lists the places of the parameters that are identified. The others stay at their starts.
	estimated         []int
	kinked, offCentre bool

	// laws holds recent laws of e, under their coordinates.
	mutex sync.RWMutex
	laws  map[coordinates]*errorLaw
}

func (d density) Bind(options core.Options) (core.Distribution, error) {
	text, err := json.Marshal(options)
	if err != nil {
		return bindDensity(options) // That words the refusal.
	}
	key := string(text)
	if known, found := d.bound.Load(key); found {
		return known.(*stated), nil
	}
	distribution, err := bindDensity(options)
	if err == nil {
		d.bound.Store(key, distribution)
	}
	return distribution, err
}

func bindDensity(options core.Options) (core.Distribution, error) {
	g, err := expression.Read(options, "e")
	if err != nil {
		return nil, err
	}
	parameters := g.Parameters
	if slices.Contains(parameters.Names(), "sigma2") {
		return nil, core.Refuse(`a parameter cannot be named "sigma2", which is the errors' own squared scale: rename it`)
	}
	s := &stated{g: g, parameters: parameters, laws: map[coordinates]*errorLaw{}}
	err = s.lawAt(s.firstCoordinates()).err
	if err != nil && len(parameters) > 0 {
		return nil, fmt.Errorf("at the parameters' starts, %w; or give them others", err)
	}
	if err != nil {
		return nil, err
	}
	s.examine()
	return s, s.checkDeclared(options)
}

func (s *stated) Traits() core.ResponseTraits {
	n := 1 + len(s.estimated)
	traits := core.ResponseTraits{
		Names: append([]string{"sigma2"}, s.parameters.Names()...), Parameters: n, Sums: 1 + n + n*n,
		Location: true, AnyScale: true, OffCentre: s.offCentre, Kinked: s.kinked,
	}
	if s.g.NormalAt != nil {
		traits.Contains = []core.NestedResponse{{Response: "normal"}}
	}
	return traits
}

// law returns that of e at phi.
func (s *stated) law(phi []float64) *errorLaw {
	at := s.firstCoordinates()
	for i, place := range s.estimated {
		at[place] = phi[1+i]
	}
	return s.lawAt(at)
}

// Evaluate takes for the weight the secant of the score from the mode, which is that of
// reweighted least squares. Its floor serves a density that is flat, or has several modes.
func (s *stated) Evaluate(phi []float64, rows *core.Rows) {
	// Nearer to the mode than this many sizes, a secant is rounding error, or has no bound.
	const nearest, leastWeight = 1e-9, 0.25
	law, n := s.law(phi), len(rows.Y)
	inverse := math.Exp(-phi[0] / 2)
	logs, scores, weights := rows.LogDensity[:n], rows.Score[:n], rows.Weight[:n]
	for i, y := range rows.Y {
		weights[i] = (y - rows.Eta[i]) * inverse
	}
	law.slopes(0, logs, scores, weights, rows)
	constant, smoothing, square := -law.logMass-phi[0]/2, rows.Smoothing*law.size, law.size*law.size
	for i, e := range weights {
		distance := e - law.mode
		weight := -scores[i] / distance
		if s.kinked {
			// Within a rounded corner the score falls to zero, and the curvature does not.
			gap := e - law.nearestCorner(e)
			distance = max(math.Sqrt(gap*gap+smoothing*smoothing), nearest*law.size)
			weight = max(math.Abs(scores[i]), law.cornerSlope*smoothing/distance) / distance
		} else if math.Abs(distance) < nearest*law.size {
			weight = 1 / square
		}
		if floor := leastWeight / (square + distance*distance); !(weight > floor) {
			weight = floor
		}
		logs[i] += constant
		scores[i] *= -inverse
		weights[i] = weight * inverse * inverse
	}
}

func (s *stated) Accumulate(phi []float64, rows *core.Rows, posterior, sums []float64) {
	const block = 128
	law, n, inverse := s.law(phi), len(phi), math.Exp(-phi[0]/2)
	var e, logs [block]float64
	var scores [1 + bounded.MaxRead][block]float64
	for first := 0; first < len(rows.Y); first += block {
		m := min(block, len(rows.Y)-first)
		shares := posterior[first:][:m]
		for i, share := range shares {
			residual := rows.Y[first+i] - rows.Eta[first+i]
			if share == 0 {
				residual = 0 // A row of no weight may have overflowed.
			}
			e[i], scores[0][i] = residual*inverse, (residual*rows.Score[first+i]-1)/2
			sums[0] += share
		}
		for j, place := range s.estimated {
			column := scores[1+j][:m]
			law.slopes(1+place, logs[:m], column, e[:m], rows)
			chain, massSlope := s.parameters[place].Slope(phi[1+j]), law.massSlopes()[place]
			for i := range column {
				column[i] = chain*column[i] - massSlope
			}
		}
		for j := range n {
			for i, share := range shares {
				logs[i] = share * scores[j][i]
				sums[1+j] += logs[i]
			}
			for k := range n {
				sums[1+n+j*n+k] += numeric.Dot(logs[:m], scores[k][:m])
			}
		}
	}
}

// Update takes a step of scoring, with the outer product of the rows' scores for the
// information (Berndt, Hall, Hall and Hausman, 1974). It is no EM step, so the driver checks it.
func (s *stated) Update(phi, sums []float64, gain float64) {
	const (
		// Where σ is far too small, the outer product is far too large.
		farTooSmall = 0.5
		// The ridge, for each row, bounds the step on a bound, where the scores vanish.
		ridge   = 0.01
		longest = 1
	)
	n, count := len(phi), sums[0]
	step, information := slices.Clone(sums[1:1+n]), slices.Clone(sums[1+n:])
	step[0] -= gain
	if step[0] > farTooSmall*count {
		phi[0] += logRatio(2*step[0]+count, count)
		return
	}
	for j := range n {
		information[j*n+j] += ridge * count
	}
	numeric.Cholesky(information, n)
	numeric.Solve(information, step)
	numeric.AddScaled(phi, min(1, longest/numeric.Norm(step)), step)
}

func (s *stated) Score(phi, sums, gradient []float64) { copy(gradient, sums[1:1+len(phi)]) }

func (s *stated) Start(variance float64, phi []float64) {
	for i, place := range s.estimated {
		phi[1+i] = s.parameters[place].First()
	}
	phi[0] = math.Log(variance) - 2*math.Log(s.law(phi).size)
}

func (s *stated) MeanError(phi []float64) float64 {
	mean := s.law(phi).moments().mean
	if !s.offCentre || !numeric.Finite(mean) {
		return 0
	}
	return math.Exp(phi[0]/2) * mean
}

func (s *stated) Variance(phi []float64, _, _ float64) float64 {
	return math.Exp(phi[0]) * s.law(phi).moments().variance
}

func (s *stated) CDF(phi []float64, y, eta, _ float64) float64 {
	return s.law(phi).cdf(standardised(phi, y, eta))
}

func (s *stated) Draw(phi []float64, eta, _ float64, source *rand.Rand) float64 {
	return eta + math.Exp(phi[0]/2)*s.law(phi).quantile(source.Float64())
}

func (s *stated) Values(phi, values []float64) {
	values[0] = math.Exp(phi[0])
	copy(values[1:], s.law(phi).values)
}

func (s *stated) Restore(values, phi []float64) error {
	var at coordinates
	err := s.parameters.Restore(values[1:], at[:])
	if err != nil {
		return err
	}
	for place, p := range s.parameters {
		held := p.Value(p.First())
		if i := slices.Index(s.estimated, place); i >= 0 {
			phi[1+i] = at[place]
		} else if math.Abs(values[1+place]-held) > rounding*math.Abs(held) {
			return core.Refuse("%s is not identified, so it is held at %g, not %g", p.Name, held, values[1+place])
		}
	}
	err = s.law(phi).err
	if err != nil {
		return err
	}
	return s.location.Restore(values, phi)
}

func (s *stated) Limits(values []float64) (limits []string) {
	for place, p := range s.parameters {
		switch value := values[1+place]; {
		case !slices.Contains(s.estimated, place):
			limits = append(limits, fmt.Sprintf("The errors' parameter %s is not identified: it only rescales or shifts the law, or does what another does. "+
				"It is held at %.4g, and is not counted.", p.Name, value))
		case p.OnBound(value):
			limits = append(limits, fmt.Sprintf("The errors' parameter %s is at the end of its range, %.4g.", p.Name, value))
		}
	}
	phi := make([]float64, 1+len(s.estimated))
	if s.Restore(values, phi) != nil {
		return limits
	}
	// A mean of less than this many sizes is rounding error.
	const centred = 1e-8
	switch law := s.law(phi); {
	case !numeric.Finite(law.moments().mean):
		limits = append(limits, "The errors' law has no mean, so fitted values and predictions are those at e = 0, and not averages.")
	case math.Abs(law.moments().mean) > centred*law.size:
		limits = append(limits, fmt.Sprintf("The errors have the mean %.4g, and are not recentred. Predictions include it; the intercept and marginal means do not.", s.MeanError(phi)))
	}
	return limits
}
