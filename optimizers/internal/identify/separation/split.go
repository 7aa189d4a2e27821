package separation

import (
	"math"

	"github.com/ranef-project/ranef/core"
)

// Splits says whether a linear predictor puts every success above every failure of its own
// group, in data where some group has both. A threshold for each group then predicts all
// rows, so the likelihood levels off as the effects and their spread grow together.
func Splits(data *core.Data, eta func(group, row int) float64) bool {
	mixed := false
	sides := findSides(data, core.ResponseTraits{Binomial: true})
	for j := range data.Groups {
		lowestSuccess, highestFailure := math.Inf(1), math.Inf(-1)
		for i := data.Start[j]; i < data.Start[j+1]; i++ {
			switch sides[i] {
			case neither:
				return false
			case up:
				lowestSuccess = min(lowestSuccess, eta(j, i))
			case down:
				highestFailure = max(highestFailure, eta(j, i))
			}
		}
		if !(lowestSuccess > highestFailure) {
			return false
		}
		mixed = mixed || !math.IsInf(lowestSuccess-highestFailure, 1)
	}
	return mixed
}

// ChanceOfSplit returns the chance that rows in a random order would have all of each
// group's successes first.
func ChanceOfSplit(data *core.Data) float64 {
	logChance := 0.0
	for j := range data.Groups {
		rows, successes := data.Start[j+1]-data.Start[j], 0
		for _, y := range data.Y[data.Start[j]:data.Start[j+1]] {
			if y > 0 {
				logChance += math.Log(float64(successes+1) / float64(rows-successes))
				successes++
			}
		}
	}
	return math.Exp(logChance)
}
