package rowblock

import "github.com/ranef-project/ranef/core"

// SharedColumns returns how many of the first columns of X equal those of Z.
func SharedColumns(data *core.Data) int {
	p, q := len(data.Fixed), len(data.Random)
	shared := min(p, q)
	for i := range data.Y {
		for c := range shared {
			if data.X[i*p+c] != data.Z[i*q+c] {
				shared = c
				break
			}
		}
	}
	return shared
}
