// Package responses holds the laws of a row given its linear predictor.
// It imports only core and core/numeric.
package responses
