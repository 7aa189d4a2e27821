package kernel

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core/vector"
)

// The loops take several columns at a time, as arrays: that spares checks of bounds,
// and keeps several sums in flight.

func portableKernel() Kernel {
	return Kernel{
		Name: "portable", Scores: scores, Softmax: softmax, Gather: gather,
		Multiply: multiply, DivideInto: divideInto, Trim: trim, Weigh: weigh, Fold: fold, Spread: spread, Logistic: logistic,
	}
}

func scores(dst, coefficients, features []float64, points, m, width int) {
	for k := range points {
		row := coefficients[k*m : (k+1)*m]
		for j := 0; j < width; j += 8 {
			var s0, s1, s2, s3, s4, s5, s6, s7 float64
			at := j
			for _, c := range row {
				x := (*[8]float64)(features[at : at+8])
				s0, s1, s2, s3 = s0+c*x[0], s1+c*x[1], s2+c*x[2], s3+c*x[3]
				s4, s5, s6, s7 = s4+c*x[4], s5+c*x[5], s6+c*x[6], s7+c*x[7]
				at += width
			}
			out := (*[8]float64)(dst[k*width+j:])
			out[0], out[1], out[2], out[3], out[4], out[5], out[6], out[7] = s0, s1, s2, s3, s4, s5, s6, s7
		}
	}
}

func softmax(scores, top, total []float64, points, width int) {
	scores = scores[:points*width]
	for j := 0; j < width; j += 4 {
		t0, t1, t2, t3 := scores[j], scores[j+1], scores[j+2], scores[j+3]
		for at := j + width; at < len(scores); at += width {
			x := (*[4]float64)(scores[at : at+4])
			t0, t1, t2, t3 = max(t0, x[0]), max(t1, x[1]), max(t2, x[2]), max(t3, x[3])
		}
		top[j], top[j+1], top[j+2], top[j+3] = t0, t1, t2, t3
		for at := j; at < len(scores); at += width {
			x := (*[4]float64)(scores[at : at+4])
			x[0], x[1], x[2], x[3] = max(x[0]-t0, floor), max(x[1]-t1, floor), max(x[2]-t2, floor), max(x[3]-t3, floor)
		}
	}
	vector.Exp(scores, scores, true)
	for j := 0; j < width; j += 4 {
		var s0, s1, s2, s3 float64
		for at := j; at < len(scores); at += width {
			x := (*[4]float64)(scores[at : at+4])
			s0, s1, s2, s3 = s0+x[0], s1+x[1], s2+x[2], s3+x[3]
		}
		total[j], total[j+1], total[j+2], total[j+3] = s0, s1, s2, s3
		s0, s1, s2, s3 = 1/s0, 1/s1, 1/s2, 1/s3
		for at := j; at < len(scores); at += width {
			x := (*[4]float64)(scores[at : at+4])
			x[0], x[1], x[2], x[3] = x[0]*s0, x[1]*s1, x[2]*s2, x[3]*s3
		}
	}
}

func gather(sums, probabilities, features []float64, points, m, width int) {
	for k := range points {
		row := probabilities[k*width:][:width]
		for f := range m {
			feature := features[f*width:][:width]
			var s0, s1, s2, s3 float64
			for j := 0; j <= len(row)-8; j += 8 {
				p, x := (*[8]float64)(row[j:j+8]), (*[8]float64)(feature[j:j+8])
				s0, s1, s2, s3 = s0+p[0]*x[0], s1+p[1]*x[1], s2+p[2]*x[2], s3+p[3]*x[3]
				s0, s1, s2, s3 = s0+p[4]*x[4], s1+p[5]*x[5], s2+p[6]*x[6], s3+p[7]*x[7]
			}
			sums[k*m+f] += (s0 + s1) + (s2 + s3)
		}
	}
}

func multiply(dst, features, factors []float64, m, width int) {
	for f := range m {
		out, feature := dst[f*width:][:width], features[f*width:][:width]
		for j, factor := range factors[:width] {
			out[j] = feature[j] * factor
		}
	}
}

func divideInto(divisors, factors []float64, m, width int) {
	for row := range slices.Chunk(divisors[:m*width], width) {
		floats.DivTo(row, factors[:width], row)
	}
}

func trim(probabilities, factors []float64, least float64, points, width int) {
	for k := range points {
		row := probabilities[k*width:][:width]
		for j, factor := range factors[:width] {
			if row[j] > least {
				row[j] *= factor
			} else {
				row[j] = 0
			}
		}
	}
}

// times returns value·weight, and zero for a weight of zero even where the value is not finite.
func times(value, weight float64) float64 {
	product := value * weight
	if product != product && weight == 0 {
		return 0
	}
	return product
}

func weigh(values, weights, totals []float64, points, width int) {
	values = values[:points*width]
	for j := 0; j < width; j += 4 {
		var s0, s1, s2, s3 float64
		for at := j; at < len(values); at += width {
			x, w := (*[4]float64)(values[at:at+4]), (*[4]float64)(weights[at:at+4])
			x0, x1, x2, x3 := times(x[0], w[0]), times(x[1], w[1]), times(x[2], w[2]), times(x[3], w[3])
			x[0], x[1], x[2], x[3] = x0, x1, x2, x3
			s0, s1, s2, s3 = s0+x0, s1+x1, s2+x2, s3+x3
		}
		totals[j], totals[j+1], totals[j+2], totals[j+3] = s0, s1, s2, s3
	}
}

func fold(dst, values, counts, starts []float64, lengths []int, points int) (sum float64) {
	for _, start := range starts[:points] {
		at := 0
		for _, length := range lengths {
			s0, s1, s2, s3 := start, start, start, start
			for range length {
				x, w := (*[Bundle]float64)(values[at:at+Bundle]), (*[Bundle]float64)(counts[at:at+Bundle])
				s0, s1, s2, s3 = s0+times(x[0], w[0]), s1+times(x[1], w[1]), s2+times(x[2], w[2]), s3+times(x[3], w[3])
				at += Bundle
			}
			dst[3], dst[2], dst[1], dst[0] = s3, s2, s1, s0
			sum += (s0 + s1) + (s2 + s3)
			dst = dst[Bundle:]
		}
		values = values[at:]
	}
	return sum
}

func spread(dst, values, counts []float64, lengths []int, points int) {
	for range points {
		at := 0
		for _, length := range lengths {
			v3, v2, v1, v0 := values[3], values[2], values[1], values[0]
			for range length {
				out, w := (*[Bundle]float64)(dst[at:at+Bundle]), (*[Bundle]float64)(counts[at:at+Bundle])
				out[0], out[1], out[2], out[3] = v0*w[0], v1*w[1], v2*w[2], v3*w[3]
				at += Bundle
			}
			values = values[Bundle:]
		}
		dst = dst[at:]
	}
}

func logistic(products, scores, odds, signs []float64, lengths []int, points int) (sum float64) {
	for range points {
		at := 0
		for _, length := range lengths {
			product := [Bundle]float64{1, 1, 1, 1}
			for range length {
				for lane, sign := range signs[at : at+Bundle] {
					o := times(odds[at+lane], sign*sign)
					seen := 1 / (1 + o)
					product[lane] *= 1 + o
					scores[at+lane], odds[at+lane] = -sign*o*seen, o*seen*seen
				}
				at += Bundle
			}
			sum += (product[0] + product[1]) + (product[2] + product[3])
			products = products[copy(products, product[:]):]
		}
		scores, odds = scores[at:], odds[at:]
	}
	return sum
}
