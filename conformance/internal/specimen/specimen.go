// Package specimen examines a law on its own, without the driver.
//
// Its tool is the fingerprint: the log marginal likelihoods of a fixed set of made-up
// groups. Two values of theta give the same distribution when their fingerprints
// agree, however the law lays theta out, and whichever kind of law it is.
//
// The package imports only core and core/numeric.
package specimen

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
)

// Specimen is a law with q random terms. Its methods return new slices.
type Specimen struct {
	Law    core.Law
	Traits core.Traits
	Q      int
	// Stopped, if it is set and returns an error, cuts short the integrals of a density, which are then NaN.
	Stopped func() error
	// toLaw takes effects of unit size to the law's coordinates, and toUser those to the user's.
	toLaw, toUser []float64
}

// New binds a model's family. With a nil basis the law works in the user's units.
func New(model core.Model, terms []string, basis []float64) (*Specimen, error) {
	law, err := model.Law(terms, basis)
	if err != nil {
		return nil, err
	}
	s := &Specimen{Law: law, Traits: law.Traits(), Q: len(terms)}
	s.toLaw, s.toUser = numeric.Identity(s.Q), numeric.Identity(s.Q)
	if s.Traits.UsesBasis {
		copy(s.toUser, basis)
	} else {
		copy(s.toLaw, basis)
	}
	return s, nil
}

// Start returns the law's starting values, centred, for a guess of about unit size.
func (s *Specimen) Start(attempt int, source *rand.Rand) []float64 {
	theta, _ := s.StartWithMean(attempt, source)
	return theta
}

// StartWithMean is Start, and also returns the mean that was taken out, in the user's units.
func (s *Specimen) StartWithMean(attempt int, source *rand.Rand) (theta, mean []float64) {
	const groups = 40
	q := s.Q
	guess := &core.Guess{Effects: make([]float64, groups*q), Covariance: make([]float64, q*q), Attempt: attempt, Seed: source.Uint64()}
	for effect := range slices.Chunk(guess.Effects, q) {
		numeric.MulVec(effect, s.toLaw, Normals(q, 1, source))
		numeric.AddOuter(guess.Covariance, 1.0/groups, effect, effect)
	}
	theta, mean = s.Traits.NewTheta(), make([]float64, q)
	s.Law.Start(guess, theta)
	if len(s.Traits.Shifts) > 0 {
		s.Law.Centre(theta, mean)
		numeric.MulVec(mean, s.toUser, slices.Clone(mean))
	}
	return theta, mean
}

// Normals draws n independent normal numbers with mean zero.
func Normals(n int, sd float64, source *rand.Rand) []float64 {
	values := make([]float64, n)
	for i := range values {
		values[i] = sd * source.NormFloat64()
	}
	return values
}

// Centred returns theta as the driver keeps it, with any declared shift taken out.
func (s *Specimen) Centred(theta []float64) []float64 {
	theta = slices.Clone(theta)
	if len(s.Traits.Shifts) > 0 {
		s.Law.Centre(theta, make([]float64, s.Q))
	}
	return theta
}

// Updated returns where one EM cycle on some groups takes theta.
func (s *Specimen) Updated(theta []float64, groups *core.Likelihoods) []float64 {
	_, stats := s.Expect(theta, groups)
	theta = slices.Clone(theta)
	s.Law.Update(theta, stats)
	return s.Centred(theta)
}

// Values returns the parameters as users see them.
func (s *Specimen) Values(theta []float64) []float64 {
	values := make([]float64, len(s.Traits.Names))
	s.Law.Values(theta, values)
	return values
}

// Restore is the inverse of Values.
func (s *Specimen) Restore(values []float64) ([]float64, error) {
	theta := s.Traits.NewTheta()
	return theta, s.Law.Restore(values, theta)
}

// Free returns the unconstrained coordinates.
func (s *Specimen) Free(theta []float64) []float64 {
	free := make([]float64, s.Traits.Parameters)
	s.Law.Free(theta, free)
	return free
}

// Unfree is the inverse of Free.
func (s *Specimen) Unfree(free []float64) []float64 {
	theta := s.Traits.NewTheta()
	s.Law.Unfree(free, theta)
	return theta
}

// Groups makes up the likelihoods of m short groups whose effects follow the law.
func (s *Specimen) Groups(theta []float64, m int, source *rand.Rand) *core.Likelihoods {
	q := s.Q
	effects, scales := core.Draw(s.Law, theta, q, m, source.Uint64())
	groups := &core.Likelihoods{
		Rows: make([]float64, m), Squares: make([]float64, m),
		Linear: make([]float64, m*q), Quadratic: make([]float64, m*q*q),
	}
	for j := range m {
		for range 1 + j%(q+4) {
			z := Normals(q, 1, source)
			y := numeric.Dot(z, effects[j*q:]) + source.NormFloat64()/math.Sqrt(scales[j])
			numeric.AddScaled(groups.Linear[j*q:(j+1)*q], y, z)
			numeric.AddOuter(groups.Quadratic[j*q*q:(j+1)*q*q], 1, z, z)
			groups.Rows[j]++
			if s.Traits.SharedScale {
				groups.Squares[j] += y * y
			}
		}
	}
	return groups
}

// Fingerprint returns the log marginal likelihood of each group.
func (s *Specimen) Fingerprint(theta []float64, groups *core.Likelihoods) []float64 {
	logLiks, _ := s.Expect(theta, groups)
	return logLiks
}

// Expect takes an E-step on some groups.
func (s *Specimen) Expect(theta []float64, groups *core.Likelihoods) (logLiks []float64, stats *core.Statistics) {
	if s.Traits.Points > 0 {
		return s.sum(theta, groups)
	}
	if s.Traits.DensityOnly {
		return s.integrateDensity(theta, groups), &core.Statistics{Groups: float64(len(groups.Rows))}
	}
	m, q := len(groups.Rows), s.Q
	out := &core.Integrals{
		LogLik: make([]float64, m), Weight: slices.Repeat([]float64{1}, m),
		First: make([]float64, m*q), Second: make([]float64, m*q*q), Sums: make([]float64, s.Traits.Sums),
	}
	s.Law.Integrate(theta, groups, out)
	stats = &core.Statistics{Groups: float64(m), Second: make([]float64, q*q), Sums: out.Sums}
	for second := range slices.Chunk(out.Second, q*q) {
		numeric.AddScaled(stats.Second, 1, second)
	}
	return out.LogLik, stats
}

// sum is the E-step for point masses.
func (s *Specimen) sum(theta []float64, groups *core.Likelihoods) (logLiks []float64, stats *core.Statistics) {
	points, q := s.Traits.Points, s.Q
	at, weights := core.Support(s.Law, theta, q)
	stats = &core.Statistics{
		Groups: float64(len(groups.Rows)), Counts: make([]float64, points),
		Linear: make([]float64, points*q), Quadratic: make([]float64, points*q*q),
	}
	posterior, product := make([]float64, points), make([]float64, q)
	for j := range groups.Rows {
		h, p := groups.Linear[j*q:(j+1)*q], groups.Quadratic[j*q*q:(j+1)*q*q]
		for k, weight := range weights {
			b := at[k*q : (k+1)*q]
			numeric.MulVec(product, p, b)
			posterior[k] = math.Log(weight) + numeric.Dot(h, b) - numeric.Dot(product, b)/2
		}
		logLiks = append(logLiks, numeric.Softmax(posterior))
		numeric.AddScaled(stats.Counts, 1, posterior)
		numeric.AddOuter(stats.Linear, 1, posterior, h)
		numeric.AddOuter(stats.Quadratic, 1, posterior, p)
	}
	return logLiks, stats
}

// Mapped returns the groups as functions of c, where their effect is Ac. A law's
// fingerprint on them is that of the law of Ab on the groups as they were.
func Mapped(groups *core.Likelihoods, a []float64, q int) *core.Likelihoods {
	out := *groups
	out.Linear, out.Quadratic = make([]float64, len(groups.Linear)), make([]float64, len(groups.Quadratic))
	for j := range groups.Rows {
		numeric.AddMulTVec(out.Linear[j*q:(j+1)*q], 1, a, groups.Linear[j*q:(j+1)*q])
		numeric.AddCongruent(out.Quadratic[j*q*q:(j+1)*q*q], 1, a, groups.Quadratic[j*q*q:(j+1)*q*q], q)
	}
	return &out
}

// Jittered returns the groups with each one's responses scaled by a random 1 ± size.
func Jittered(groups *core.Likelihoods, size float64, source *rand.Rand) *core.Likelihoods {
	out, q := *groups, len(groups.Linear)/len(groups.Rows)
	out.Linear, out.Squares = slices.Clone(groups.Linear), slices.Clone(groups.Squares)
	for j, change := range Normals(len(groups.Rows), size, source) {
		h := out.Linear[j*q : (j+1)*q]
		numeric.AddScaled(h, change, h)
		out.Squares[j] *= (1 + change) * (1 + change)
	}
	return &out
}
