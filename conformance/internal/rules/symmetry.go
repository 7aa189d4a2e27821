package rules

import (
	"cmp"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ranef-project/ranef/conformance/internal/specimen"
	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
)

func checkSymmetry(t *trial) error {
	law := t.law
	if len(law.Traits.Symmetries) == 0 {
		return Skip("the law declares no symmetry")
	}
	return t.eachState(func(s state) (err error) {
		own := law.Fingerprint(s.theta, s.groups)
		for _, a := range law.Traits.Symmetries {
			if change, ok := t.densityChange(s.theta, a); ok {
				err = cmp.Or(err, within(change, rounding, "the map %.3g changes a log density", a))
				continue
			}
			mapped := law.Fingerprint(s.theta, specimen.Mapped(s.groups, a, law.Q))
			err = cmp.Or(err, within(distance(own, mapped), rounding, "the map %.3g changes a log-likelihood", a))
		}
		return err
	})
}

// densityChange returns how far the map a moves the log density, at effects that are spread as the
// law is. It serves a law whose fingerprint would carry the error of quadrature, which is above
// rounding. It is false for other laws, and where a variance of zero leaves b no density.
func (t *trial) densityChange(theta, a []float64) (change float64, ok bool) {
	if !t.law.Traits.DensityOnly {
		return 0, false
	}
	q := t.law.Q
	latent, logDensity := t.latent(theta)
	var inverse mat.Dense
	if inverse.Inverse(mat.NewDense(q, q, latent.Factor)) != nil {
		return 0, false
	}
	// A false symmetry shows at almost any point, so a few are enough.
	const probes = 20
	points := specimen.Normals(probes*q, 1, numeric.NewRand(1))
	var own, mapped []float64
	image := make([]float64, q)
	for component := range latent.LogWeights {
		for effect := range slices.Chunk(effectsAt(&latent, component, points, q), q) {
			numeric.MulVec(image, a, effect)
			own = append(own, logDensityAt(effect, &latent, inverse.RawMatrix().Data, logDensity))
			mapped = append(mapped, logDensityAt(image, &latent, inverse.RawMatrix().Data, logDensity))
		}
	}
	return distance(own, mapped), true
}

// logDensityAt returns that of an effect, up to a constant, given the inverse of the law's Factor.
func logDensityAt(effect []float64, latent *core.Latent, inverse []float64, logDensity func(points, logs []float64)) float64 {
	q, logs := len(effect), make([]float64, len(latent.LogWeights))
	points, centred := make([]float64, len(logs)*q), make([]float64, q)
	for k := range logs {
		floats.SubTo(centred, effect, latent.Centres[k*q:][:q])
		numeric.MulVec(points[k*q:][:q], inverse, centred)
	}
	logDensity(points, logs)
	floats.Add(logs, latent.LogWeights)
	return floats.LogSumExp(logs)
}
