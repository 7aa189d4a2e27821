package optimizers

import (
	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers/internal/frame"
)

// checkAbsorbed refuses a random effect that the fixed terms can equal in every level. The
// restricted likelihood is then the same at any variance, and the full one is highest at zero.
func checkAbsorbed(data *core.Data, working *frame.Frame) error {
	if len(data.Fixed) < 2 {
		return nil
	}
	for _, term := range data.Pairs().Terms() {
		for column, name := range term.Random {
			if len(term.Levels) > len(data.Fixed) || !isAbsorbed(term, column, working.Data) {
				continue
			}
			return core.Refuse("the fixed terms absorb the random effect %s of %s: they can already give each of its %d levels an effect of its own, "+
				"so the data say nothing of its variance. Leave out either that random effect, or the fixed terms that tell the levels of %[2]s apart",
				name, term.Factor, len(term.Levels))
		}
	}
	return nil
}

// isAbsorbed says whether X spans each level's part of one of a term's columns. The working
// columns of X are orthogonal with mean square one, so a projection is a sum of products.
func isAbsorbed(term core.Term, column int, working *core.Data) bool {
	// Rounding leaves about this share of a column's squares outside a space that holds it.
	const rounding = 1e-10
	p, q := len(working.Fixed), len(term.Random)
	products, squares := make([]float64, len(term.Levels)*p), 0.0
	for i, level := range term.Level {
		z := term.Z[i*q+column]
		numeric.AddScaled(products[int(level)*p:][:p], z, working.X[i*p:])
		squares += z * z
	}
	return numeric.Dot(products, products)/float64(len(term.Level)) > (1-rounding)*squares
}
