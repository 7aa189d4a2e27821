package inference

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers"
)

// addFingerprint records what the family computes, if its code can change apart from ranef's.
func addFingerprint(fit *core.Fit, s *optimizers.Solution) error {
	family, versioned := s.Model.Family.(core.Versioned)
	if !versioned {
		return nil
	}
	version, err := family.Version(s.Model.FamilyOptions)
	if err != nil {
		return err
	}
	law, err := bindFitted(s.InEffect(), s.Data().Random, s.Parameters.Family)
	if err != nil {
		return err
	}
	// Draws that are so stretched cover the law's centre and its tails.
	stretches := []float64{0.25, 0.5, 1, 1, 1, 1, 2, 4}
	at, _ := core.Draw(law.Law, law.theta, law.q, len(stretches), 0)
	for k, stretch := range stretches {
		numeric.Scale(at[k*law.q:][:law.q], stretch)
	}
	fit.Fingerprint = &core.Fingerprint{Version: version, At: []float64{}, Logs: []float64{}}
	// A law with a variance of zero has no density to record.
	if logs := law.logsAt(at); numeric.Finite(at...) && numeric.Finite(logs...) {
		fit.Fingerprint.At, fit.Fingerprint.Logs = at, logs
	}
	return law.Err()
}

// checkFingerprint refuses a family that gives the saved parameters another law than the fit had.
// Another version that gives them the same law, as one with faster updates does, serves as well.
// unread is the failure, if any, to read those parameters.
func (s *Saved) checkFingerprint(unread error) error {
	// Two builds find a stated density's constant to this accuracy.
	const tolerance = 1e-5
	saved, terms := s.Fit.Fingerprint, s.Document.Design.Random
	if saved == nil {
		return nil
	}
	if unread == nil && len(saved.At) == len(saved.Logs)*len(terms) && len(saved.Logs) > 0 {
		law, err := bindFitted(s.Model, terms, s.Parameters.Family)
		if err != nil {
			return err
		}
		if floats.EqualApprox(law.logsAt(saved.At), saved.Logs, tolerance) || law.Err() != nil {
			return law.Err()
		}
		return s.refuseOtherLaw()
	}
	// With no law to compare, the version decides.
	family, versioned := s.Model.Family.(core.Versioned)
	if !versioned {
		return nil
	}
	version, err := family.Version(s.Model.FamilyOptions)
	if err == nil && version != saved.Version {
		return s.refuseOtherLaw()
	}
	return err
}

func (s *Saved) refuseOtherLaw() error {
	return core.Refuse("the family %q has changed: it computes another law than it did for this fit, when its plugin had the version %s. "+
		"Name that plugin, with the modules that it then imported, or fit again", s.Fit.Family, cmp.Or(s.Fit.Fingerprint.Version, "unknown"))
}

// fittedLaw is a family's law at some values, in the user's units.
type fittedLaw struct {
	core.Law
	theta []float64
	q     int
}

func bindFitted(model core.Model, terms []string, values []float64) (*fittedLaw, error) {
	law, err := core.Model{Family: model.Family, FamilyOptions: model.FamilyOptions, Masses: model.Masses}.Law(terms, nil)
	if err != nil {
		return nil, err
	}
	theta := law.Traits().NewTheta()
	return &fittedLaw{law, theta, len(terms)}, law.Restore(values, theta)
}

// logsAt returns [core.Fingerprint.Logs]. Saved fits depend on its definition.
func (l *fittedLaw) logsAt(at []float64) []float64 {
	if l.Traits().DensityOnly {
		return l.logDensities(at)
	}
	q, m := l.q, len(at)/l.q
	precision := make([]float64, q*q)
	for term := range q {
		squares := 0.0
		for effect := range slices.Chunk(at, q) {
			squares += effect[term] * effect[term]
		}
		precision[term*q+term] = float64(m) / cmp.Or(squares, 1)
	}
	// Each effect stands for a group that measures b with that precision.
	groups := &core.Likelihoods{Rows: slices.Repeat([]float64{float64(q)}, m), Linear: make([]float64, m*q), Quadratic: slices.Repeat(precision, m)}
	for j := range m {
		numeric.MulVec(groups.Linear[j*q:][:q], precision, at[j*q:][:q])
		groups.Squares = append(groups.Squares, numeric.Dot(at[j*q:][:q], groups.Linear[j*q:]))
	}
	points, weights := core.Support(l.Law, l.theta, q)
	if points == nil {
		out := &core.Integrals{
			LogLik: make([]float64, m), Weight: slices.Repeat([]float64{1}, m),
			First: make([]float64, m*q), Second: make([]float64, m*q*q), Sums: make([]float64, l.Traits().Sums),
		}
		l.Integrate(l.theta, groups, out)
		return out.LogLik
	}
	logs, terms, pulled := make([]float64, m), make([]float64, len(weights)), make([]float64, q)
	for j := range logs {
		for k, weight := range weights {
			point := points[k*q:][:q]
			numeric.MulVec(pulled, precision, point)
			terms[k] = math.Log(weight) + numeric.Dot(point, groups.Linear[j*q:]) - numeric.Dot(point, pulled)/2
		}
		logs[j] = floats.LogSumExp(terms)
	}
	return logs
}

// logDensities returns the density of b itself, which owes nothing to the units that the law gives u.
func (l *fittedLaw) logDensities(at []float64) []float64 {
	q, logs := l.q, slices.Repeat([]float64{math.NaN()}, len(at)/l.q)
	var latent core.Latent
	latent.Reset(q)
	l.Latent(l.theta, &latent)
	var inverse mat.Dense
	if !numeric.Finite(latent.Factor...) || inverse.Inverse(mat.NewDense(q, q, latent.Factor)) != nil {
		return logs
	}
	logDeterminant, _ := mat.LogDet(&inverse)
	components := len(latent.LogWeights)
	points, terms, centred := make([]float64, components*q), make([]float64, components), make([]float64, q)
	for j := range logs {
		for k := range components {
			floats.SubTo(centred, at[j*q:][:q], latent.Centres[k*q:][:q])
			numeric.MulVec(points[k*q:][:q], inverse.RawMatrix().Data, centred)
		}
		l.LogDensity(latent.Shape, points, terms)
		floats.Add(terms, latent.LogWeights)
		// Far out a light tail overflows, and its log has no digits to compare.
		const lowest = -100
		logs[j] = max(floats.LogSumExp(terms), lowest) + logDeterminant
	}
	return logs
}
