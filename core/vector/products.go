package vector

// The routines of this file give the same bits on every processor, and so need no switch. The
// conversions keep the compiler from fusing a product with a sum.

// available spares each short call the question.
var available = Available()

// Dot returns x′y. y may be longer than x. It is quicker than a plain loop from about 32 values.
//
// Users should not need it.
func Dot(x, y []float64) (sum float64) {
	whole := len(x) / step * step
	y = y[:len(x)]
	if whole > 0 && available {
		sum = dotAVX(x[:whole], y)
	} else if whole > 0 {
		sum = dot(x[:whole], y)
	}
	for i := whole; i < len(x); i++ {
		sum += float64(x[i] * y[i])
	}
	return sum
}

func dot(x, y []float64) float64 {
	var sums [step]float64
	for first := 0; first < len(x); first += step {
		left, right := (*[step]float64)(x[first:]), (*[step]float64)(y[first:])
		for lane := range sums {
			sums[lane] += float64(left[lane] * right[lane])
		}
	}
	for half := step / 2; half > 0; half /= 2 {
		for lane := range half {
			sums[lane] += sums[half+lane]
		}
	}
	return sums[0]
}

// AddScaled adds s·x to dst. x may be longer than dst.
//
// Users should not need it.
func AddScaled(dst []float64, s float64, x []float64) {
	done := 0
	x = x[:len(dst)]
	if len(dst) >= step && available {
		done = len(dst) / step * step
		addScaledAVX(dst[:done], s, x)
	}
	for i := done; i < len(dst); i++ {
		dst[i] += float64(s * x[i])
	}
}
