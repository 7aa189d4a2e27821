package syntax

import (
	"math"

	"gonum.org/v1/gonum/mathext"

	"github.com/ranef-project/ranef/core/numeric"
)

// Function is a function of one number.
type Function struct {
	Value func(float64) float64
	// Slope is its derivative, as an expression in the argument x and the value y. It is empty
	// where a log density cannot use the function.
	Slope string
}

// Functions holds them by R's names. Nothing changes it.
var Functions = map[string]*Function{
	"as.numeric": {func(x float64) float64 { return x }, "1"},

	"abs":     {math.Abs, "sign(x)"},
	"sign":    {sign, "0"},
	"floor":   {math.Floor, "0"},
	"ceiling": {math.Ceil, "0"},
	"trunc":   {math.Trunc, "0"},

	"sqrt":  {math.Sqrt, "0.5 / y"},
	"exp":   {math.Exp, "y"},
	"expm1": {math.Expm1, "exp(x)"},
	"log":   {math.Log, "1 / x"},
	"log1p": {math.Log1p, "1 / (1 + x)"},
	"log2":  {math.Log2, "1 / (x * log(2))"},
	"log10": {math.Log10, "1 / (x * log(10))"},

	"sin":   {math.Sin, "cos(x)"},
	"cos":   {math.Cos, "-sin(x)"},
	"tan":   {math.Tan, "1 + y * y"},
	"asin":  {math.Asin, "1 / sqrt(1 - x * x)"},
	"acos":  {math.Acos, "-1 / sqrt(1 - x * x)"},
	"atan":  {math.Atan, "1 / (1 + x * x)"},
	"sinh":  {math.Sinh, "cosh(x)"},
	"cosh":  {math.Cosh, "sinh(x)"},
	"tanh":  {math.Tanh, "1 - y * y"},
	"asinh": {math.Asinh, "1 / sqrt(1 + x * x)"},
	"acosh": {math.Acosh, "1 / sqrt(x * x - 1)"},
	"atanh": {math.Atanh, "1 / (1 - x * x)"},

	"gamma":   {math.Gamma, "y * digamma(x)"},
	"lgamma":  {numeric.LogGamma, "digamma(x)"},
	"digamma": {mathext.Digamma, ""},

	"dnorm":  {func(x float64) float64 { return math.Exp(-x*x/2) / math.Sqrt(2*math.Pi) }, "-(x * y)"},
	"pnorm":  {func(x float64) float64 { return math.Erfc(-x/math.Sqrt2) / 2 }, "dnorm(x)"},
	"plogis": {func(x float64) float64 { return 1 / (1 + math.Exp(-x)) }, "y * (1 - y)"},
	"qlogis": {func(p float64) float64 { return math.Log(p / (1 - p)) }, "1 / (x * (1 - x))"},
}

// sign keeps zero and NaN as they are.
func sign(x float64) float64 {
	if x > 0 || x < 0 {
		return math.Copysign(1, x)
	}
	return x
}
