package posterior

import (
	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/optimizers/internal/rows/whiten"
)

// Unnest integrates normal terms that are nested in the first out of some rows. It serves
// prediction. The data have no fixed terms, and independent errors of variance 1; covariances
// holds that of each further term in the same unit.
//
// columns has the q + 1 values of [Z y] for each row. Where y is known they are whitened, so
// that y − z′b is standard normal. Where it is NaN they are the further terms' part of the
// row, as the known rows predict it from each column: given b, that part has the mean y − z′b,
// and the row's entry of variances.
func Unnest(data *core.Data, covariances [][]float64) (columns, variances []float64, err error) {
	return whiten.Unnest(data, covariances)
}
