package identify

import (
	"fmt"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers/internal/working"
)

// absorbedEffect is a random effect that the fixed terms can equal in every level. The full
// likelihood is highest where its variance is zero, and the restricted one is the same at any.
type absorbedEffect struct {
	term, column int
	warning      string
}

// findAbsorbed returns those of a model.
func findAbsorbed(m *working.Model) (absorbed []absorbedEffect) {
	data := m.Data
	fewest := len(data.Groups)
	for _, term := range data.Further {
		fewest = min(fewest, len(term.Levels))
	}
	if fewest > len(data.Fixed) {
		return nil
	}
	for t, term := range data.Pairs().Terms() {
		for column, name := range term.Random {
			if len(term.Levels) > len(data.Fixed) || !isAbsorbed(term, column, m.Frame.Data) {
				continue
			}
			warning := fmt.Sprintf("The fixed terms absorb the random effect %s of %s: they already give each of its %d levels an effect of its own. "+
				"So the data say nothing of its variance, which is taken as zero, and the errors and tests hold for these levels only. "+
				"Leave out that random effect, or the fixed terms that tell the levels apart.", name, term.Factor, len(term.Levels))
			absorbed = append(absorbed, absorbedEffect{t, column, warning})
		}
	}
	return absorbed
}

// isAbsorbed says whether X spans each level's part of one of a term's columns. The working
// columns of X are orthogonal with mean square one, so a projection is a sum of products.
func isAbsorbed(term core.Term, column int, rows *core.Data) bool {
	// Rounding leaves about this share of a column's squares outside a space that holds it.
	const rounding = 1e-10
	p, q := len(rows.Fixed), len(term.Random)
	products, squares := make([]float64, len(term.Levels)*p), 0.0
	for i, level := range term.Level {
		z := term.Z[i*q+column]
		numeric.AddScaled(products[int(level)*p:][:p], z, rows.X[i*p:])
		squares += z * z
	}
	return numeric.Dot(products, products)/float64(len(term.Level)) > (1-rounding)*squares
}

// WithoutAbsorbed returns the parameters of normal effects with no variance for an absorbed one,
// and whether there is any.
func WithoutAbsorbed(m *working.Model, p core.Parameters) (core.Parameters, bool) {
	absorbed, covariances := findAbsorbed(m), p.Covariances()
	if absorbed == nil {
		return p, false
	}
	for _, effect := range absorbed {
		covariance := slices.Clone(covariances[effect.term])
		q := numeric.Side(covariance)
		for other := range q {
			covariance[effect.column*q+other], covariance[other*q+effect.column] = 0, 0
		}
		covariances[effect.term] = covariance
	}
	p.Covariance, p.Further = covariances[0], covariances[1:]
	p.Family = numeric.AppendLower(nil, numeric.Root(p.Covariance), len(m.Data.Random))
	return p, true
}
