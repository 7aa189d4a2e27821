package law

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
)

// Spread gives a key's value for each coordinate.
func Spread(key string, given []float64, otherwise float64, terms []string) ([]float64, error) {
	switch len(given) {
	case 0:
		return slices.Repeat([]float64{otherwise}, len(terms)), nil
	case 1:
		return slices.Repeat(given, len(terms)), nil
	case len(terms):
		return given, nil
	}
	return nil, core.Refuse("%s has %d numbers: give one, or one for each of %s", key, len(given), strings.Join(terms, ", "))
}

// margin is the law of one coordinate.
type margin interface {
	Mean() float64
	Variance() float64
	Quantile(p float64) float64
}

// product joins independent margins, and draws each by its quantile function.
func product(margins []margin) *Sampler {
	d := len(margins)
	s := &Sampler{Mean: make([]float64, d), Covariance: make([]float64, d*d)}
	for i, m := range margins {
		s.Mean[i], s.Covariance[i*d+i] = m.Mean(), m.Variance()
	}
	s.Draw = func(source *rand.Rand, m int) (values, scales []float64, err error) {
		values = make([]float64, m*d)
		for i := range values {
			values[i] = margins[i%d].Quantile(source.Float64())
		}
		return values, nil, nil
	}
	return s
}

func (l Law) bounds(terms []string) (low, high []float64, err error) {
	low, errLow := Spread("min", l.Min, 0, terms)
	high, errHigh := Spread("max", l.Max, 1, terms)
	if err := errors.Join(errLow, errHigh); err != nil {
		return nil, nil, err
	}
	for i := range low {
		if low[i] >= high[i] {
			return nil, nil, core.Refuse("min must be below max, but they are %v and %v", low[i], high[i])
		}
	}
	return low, high, nil
}

func (l Law) uniform(terms []string) (*Sampler, error) {
	low, high, err := l.bounds(terms)
	var margins []margin
	for i := range low {
		margins = append(margins, distuv.Uniform{Min: low[i], Max: high[i]})
	}
	return product(margins), err
}

func (l Law) triangular(terms []string) (*Sampler, error) {
	low, high, errBounds := l.bounds(terms)
	mode, errMode := Spread("mode", l.Mode, 0, terms)
	if err := errors.Join(errBounds, errMode); err != nil {
		return nil, err
	}
	var margins []margin
	for i := range low {
		if len(l.Mode) == 0 {
			mode[i] = (low[i] + high[i]) / 2
		} else if mode[i] < low[i] || mode[i] > high[i] {
			return nil, core.Refuse("mode must lie between min and max, but is %v", mode[i])
		}
		margins = append(margins, distuv.NewTriangle(low[i], high[i], mode[i], nil))
	}
	return product(margins), nil
}

// exponentialMargin is an exponential law with this mean, or its mirror image.
type exponentialMargin float64

func (e exponentialMargin) Mean() float64              { return float64(e) }
func (e exponentialMargin) Variance() float64          { return float64(e * e) }
func (e exponentialMargin) Quantile(p float64) float64 { return -float64(e) * math.Log1p(-p) }

func (l Law) exponential(terms []string) (*Sampler, error) {
	means, err := Spread("mean", l.Mean, 1, terms)
	var margins []margin
	for _, mean := range means {
		margins = append(margins, exponentialMargin(mean))
	}
	return product(margins), err
}

// elliptical is the normal law, or the t law mean + Lz/√u with u ~ Gamma(ν/2, rate ν/2).
func (l Law) elliptical(terms []string) (*Sampler, error) {
	d, df := len(terms), l.DF
	mean, errMean := Spread("mean", l.Mean, 0, terms)
	covariance, root, errScale := l.scale(terms)
	switch err := errors.Join(errMean, errScale); {
	case err != nil:
		return nil, err
	case l.Name == "t" && df == 0:
		return nil, core.Refuse(`the law t needs the key "df"`)
	case df > 0:
		floats.Scale(df/math.Max(df-2, 0), covariance)
	}
	draw := func(source *rand.Rand, m int) (values, scales []float64, err error) {
		values = make([]float64, m*d)
		z := make([]float64, d)
		for row := range slices.Chunk(values, d) {
			size := 1.0
			if df > 0 {
				size = 1 / math.Sqrt(distuv.Gamma{Alpha: df / 2, Beta: df / 2, Src: source}.Rand())
			}
			for i := range z {
				z[i] = size * source.NormFloat64()
			}
			numeric.MulVec(row, root, z)
			floats.Add(row, mean)
		}
		return values, nil, nil
	}
	return &Sampler{Mean: mean, Covariance: covariance, Draw: draw}, nil
}

// scale returns the matrix that sd or covariance gives, and its Cholesky factor.
func (l Law) scale(terms []string) (matrix, root []float64, err error) {
	d := len(terms)
	sd, err := Spread("sd", l.SD, 1, terms)
	matrix = slices.Concat(l.Covariance...)
	switch {
	case err != nil:
		return nil, nil, err
	case slices.Min(sd) < 0:
		return nil, nil, core.Refuse("sd cannot be negative")
	case l.Covariance == nil:
		matrix = make([]float64, d*d)
		for i := range sd {
			matrix[i*d+i] = sd[i] * sd[i]
		}
	case l.SD != nil:
		return nil, nil, core.Refuse("give sd or covariance, not both")
	case len(l.Covariance) != d || slices.ContainsFunc(l.Covariance, func(row []float64) bool { return len(row) != d }):
		return nil, nil, core.Refuse("covariance must have a row and a column for each of %s", strings.Join(terms, ", "))
	}
	root = slices.Clone(matrix)
	numeric.Cholesky(root, d)
	square := make([]float64, d*d)
	numeric.Mul(square, root, numeric.Transpose(root, d, d), d, d, d)
	if !floats.EqualApprox(square, matrix, 1e-8) {
		return nil, nil, core.Refuse("covariance must be symmetric and positive semidefinite")
	}
	return matrix, root, nil
}
