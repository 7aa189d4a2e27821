package responses

import (
	"math"
	"sync"

	"github.com/ranef-project/ranef/families/internal/panels"
)

// stirling describes what Stirling's formula leaves of log Γ(k):
//
//	r(k) = log Γ(k) − (k − ½) log k + k − log √2π.
//
// Densities that are written in r keep their digits however large k is.
type stirling struct {
	// value is r, slope is k·r′, and second is k²·r″. All stay finite as k falls to zero.
	value, slope, second float64
}

// asymptotic is the k from which Stirling's series has full precision.
const asymptotic = 12

// stirlingPanels runs from ½ up to there.
var stirlingPanels = sync.OnceValue(func() *panels.Table {
	const low, width = 0.5, 0.125
	return panels.New(low, width, (asymptotic-low)/width, func(k float64) [3]float64 {
		r := stirlingSeries(k)
		return [3]float64{r.value, r.slope, r.second}
	})
})

func stirlingAt(k float64) stirling {
	value, slope, second, inside := stirlingPanels().At(k)
	if inside {
		return stirling{value, slope, second}
	}
	return stirlingOutside(k)
}

// stirlingOutside serves a k beyond the panels. A small one is a single step below them.
func stirlingOutside(k float64) stirling {
	value, slope, second, inside := stirlingPanels().At(k + 1)
	if !inside {
		return stirlingSeries(k)
	}
	log, share := math.Log1p(k)-math.Log(k), k/(k+1)
	return stirling{
		value:  value + (k+0.5)*log - 1,
		slope:  share*(slope-0.5) + k*log - 0.5,
		second: share*share*(second+0.5) - share + 0.5,
	}
}

// stirlingAtEach is stirlingAt for a batch.
func stirlingAtEach(dst *[batchRows]stirling, ks []float64, portable bool) {
	var read [batchRows]panels.Figures
	table := stirlingPanels()
	table.AtEach(read[:], ks, portable)
	for i, k := range ks {
		if _, inside := table.Place(k); inside {
			dst[i] = stirling{read[i][0], read[i][1], read[i][2]}
		} else {
			dst[i] = stirlingOutside(k)
		}
	}
}

// stirlingSeries takes a small k up to the series, by Γ(k+1) = kΓ(k).
func stirlingSeries(k float64) stirling {
	x, product, inverses, squares := k, 1.0, 0.0, 0.0
	for x < asymptotic {
		ratio := k / x
		product *= x
		inverses += ratio
		squares += ratio * ratio
		x++
	}
	u := 1 / x
	v := u * u
	r := stirling{
		value:  u * (1.0/12 - v*(1.0/360-v*(1.0/1260-v*(1.0/1680-v*(1.0/1188-v*691/360360))))),
		slope:  -u * (1.0/12 - v*(1.0/120-v*(1.0/252-v*(1.0/240-v*(1.0/132-v*691/32760))))),
		second: u * (1.0/6 - v*(1.0/30-v*(1.0/42-v*(1.0/30-v*(5.0/66-v*691/2730))))),
	}
	if x == k {
		return r
	}
	logX, logK, share := math.Log(x), math.Log(k), k*u
	return stirling{
		value:  r.value + (x-0.5)*logX - (k-0.5)*logK - (x - k) - math.Log(product),
		slope:  share*(r.slope-0.5) + k*(logX-logK) + 0.5 - inverses,
		second: share*share*(r.second+0.5) + k*(share-1) - 0.5 + squares,
	}
}
