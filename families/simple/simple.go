// Package simple makes a family from its log density alone, or from its points and weights
// alone, as a function of named and bounded parameters. It supplies the starts, the
// updates, the constant, the moments and the draws, and moves the law's mean to zero. The
// family then pairs with every response.
//
// A [core.Law] of one's own, with its integrals and updates in closed form, is faster.
//
// The package imports only core and the helpers that families share.
package simple

import "github.com/ranef-project/ranef/core"

// Values holds the parameters by name. Each has one number, or one for each random term or
// mass; with both, the terms of the first mass come first. A function must not change or keep them.
type Values map[string][]float64

// Density is a continuous [core.Family] for one to three random terms. Its functions must be
// safe for concurrent use.
type Density struct {
	// Name and Summary are those of [core.Info].
	Name, Summary string
	Parameters    []Parameter
	// LogDensity is that of one group's effects b, in the user's units, up to a constant that
	// may depend on the parameters. It must be finite everywhere, with its mass around zero.
	LogDensity func(b []float64, p Values) float64
	// LogDensities may stand in for LogDensity. It writes the log density at m×q points.
	LogDensities func(points []float64, p Values, logs []float64)
	// Penalty, unless it is nil, is taken from the log-likelihood.
	Penalty func(p Values) float64

	// The rest is optional, and the conformance suite checks it.

	// Symmetric says that b and −b have one law. Symmetries returns further q×q maps that leave it unchanged.
	Symmetric  bool
	Symmetries func(q int) [][]float64
	Contains   []Contained
	Moments    func(p Values) Moments
}

// Info describes the family. It takes a number of masses if a parameter is [Parameter.PerMass].
func (d Density) Info() core.Info {
	return core.Info{Name: d.Name, Summary: d.Summary, Masses: anyPerMass(d.Parameters)}
}

// Points is a [core.Family] of point masses. Its functions must be safe for concurrent use.
type Points struct {
	// Name and Summary are those of [core.Info].
	Name, Summary string
	// Masses says that the family takes a number of masses. A parameter that is
	// [Parameter.PerMass] says so too.
	Masses     bool
	Parameters []Parameter
	// Points returns K×q points in the user's units, and their K weights, which need not add
	// up to one. K must not depend on p, and both must be smooth in it.
	Points func(p Values, masses int) (at, weights []float64)
	// Penalty, unless it is nil, is taken from the log-likelihood.
	Penalty func(p Values) float64

	// These are as in [Density].
	Symmetric  bool
	Symmetries func(q int) [][]float64
	Contains   []Contained
	Moments    func(p Values) Moments
}

// Info describes the family.
func (p Points) Info() core.Info {
	return core.Info{Name: p.Name, Summary: p.Summary, Masses: p.Masses || anyPerMass(p.Parameters)}
}
