// Package core is the vocabulary of ranef: grouped data, a model, a saved fit,
// the registry, and the interfaces that its components implement.
//
// The model is
//
//	y_jk | b_j ~ Response(x_jk′β + z_jk′b_j),   b_j ~ Family,
//
// for n groups, p fixed terms and q random terms. A [Family] is the law of b_j
// and a [Response] the law of a row. An [EStep] and a [CMStep] are the halves of
// a cycle of the fitting algorithm, and a [Criterion] compares fits.
//
// Every matrix is a flat slice, row by row. Structs in this package may gain
// fields, so write them with field names.
//
// Package core imports only the standard library, third-party modules and
// core/numeric.
package core
