package formula

import (
	"math"
)

// arithmetic holds the operators and the functions of two numbers.
var arithmetic = map[string]func(a, b float64) float64{
	"+":    func(a, b float64) float64 { return a + b },
	"-":    func(a, b float64) float64 { return a - b },
	"*":    func(a, b float64) float64 { return a * b },
	"/":    func(a, b float64) float64 { return a / b },
	"^":    math.Pow,
	"%%":   remainder,
	"%/%":  func(a, b float64) float64 { return math.Round((a - remainder(a, b)) / b) },
	"pmin": func(a, b float64) float64 { return min(a, b) },
	"pmax": func(a, b float64) float64 { return max(a, b) },
}

// remainder has the sign of the divisor, as in R and Python.
func remainder(a, b float64) float64 {
	rest := math.Mod(a, b)
	if rest != 0 && (rest < 0) != (b < 0) {
		return rest + b
	}
	return rest
}

// round follows R: of the two neighbours that have so many decimals, it takes the one that is
// nearer as a float64, and in a tie the even one. So 0.15 goes down, and 0.45 to 0.4.
func round(x, digits float64) float64 {
	const mostDigits = 15 // that a float64 always holds
	if x < 0 {
		return -round(-x, digits)
	}
	decimals := int(min(max(math.Floor(digits+0.5), -maxExponent), maxExponent))
	if float64(decimals)+(math.Logb(x)+0.5)*math.Log10(2) > mostDigits {
		return x
	}
	scale := math.Pow10(decimals)
	count := math.Floor(x * scale)
	below, above := count/scale, math.Ceil(x*scale)/scale
	if x-below < above-x || x-below == above-x && math.Mod(count, 2) == 0 {
		return below
	}
	return above
}

// maxExponent is that of the largest power of ten in a float64.
const maxExponent = 308
