package kernel

import "math"

func scores(dst, coefficients, features []float64, points, m, width int) {
	for k := range points {
		row := coefficients[k*m : (k+1)*m]
		for j := 0; j < width; j += 4 {
			var s0, s1, s2, s3 float64
			for f, c := range row {
				x := (*[4]float64)(features[f*width+j:])
				s0, s1, s2, s3 = s0+c*x[0], s1+c*x[1], s2+c*x[2], s3+c*x[3]
			}
			*(*[4]float64)(dst[k*width+j:]) = [4]float64{s0, s1, s2, s3}
		}
	}
}

func softmax(scores, top, total []float64, points, width int) {
	top, total = top[:width], total[:width]
	copy(top, scores)
	clear(total)
	for k := 1; k < points; k++ {
		for j, v := range scores[k*width:][:width] {
			top[j] = max(top[j], v)
		}
	}
	for k := range points {
		row := scores[k*width:][:width]
		for j, v := range row {
			row[j] = math.Exp(max(v-top[j], floor))
			total[j] += row[j]
		}
	}
	for j, sum := range total {
		share := 1 / sum
		for k := range points {
			scores[k*width+j] *= share
		}
	}
}

func gather(sums, probabilities, features []float64, points, m, width int) {
	for k := range points {
		for f := range m {
			var s0, s1, s2, s3 float64
			for j := 0; j < width; j += 4 {
				p, x := (*[4]float64)(probabilities[k*width+j:]), (*[4]float64)(features[f*width+j:])
				s0, s1, s2, s3 = s0+p[0]*x[0], s1+p[1]*x[1], s2+p[2]*x[2], s3+p[3]*x[3]
			}
			sums[k*m+f] += (s0 + s1) + (s2 + s3)
		}
	}
}
