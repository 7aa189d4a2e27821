package byclass

import (
	"math"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers/internal/rows/rowblock"
)

// This file serves any E-step of classes: it keeps their parameters and their [core.ClassSums].

// Class is one class as a plain model.
type Class struct {
	core.Class
	Phi []float64
	// Latent is the law of its normal effects, whose Factor is their r×r L.
	Latent core.Latent
}

// NewClasses returns room for some classes with r normal effects each.
func NewClasses(count, r int) []Class {
	classes := make([]Class, count)
	for k := range classes {
		classes[k].Latent.Reset(r)
		classes[k].Latent.LogWeights[0] = -float64(r) * math.Log(2*math.Pi) / 2
	}
	return classes
}

// Set gives the classes their parameters at a state.
func Set(classes []Class, law core.ClassLaw, state *core.State) {
	for k := range classes {
		c := &classes[k]
		law.Class(state.Theta, k, &c.Class)
		c.Phi = append(c.Phi[:0], state.Phi...)
		if law.OwnScales() {
			c.Phi[0] += c.LogScale
		}
		numeric.UnpackLower(c.Latent.Factor, c.Root, numeric.Side(c.Latent.Factor))
	}
}

// NewPart returns one task's share of an E-step of some classes.
func NewPart(design *core.ClassDesign, count, p int, response core.ResponseTraits) core.Expected {
	w, r, shape := len(design.Membership), len(design.Random), rowblock.Shape{Fixed: p, Response: response.Sums}
	part := rowblock.NewPart(shape)
	for range count {
		sums := core.ClassSums{Expected: rowblock.NewPart(shape), Members: make([]float64, w), Prior: make([]float64, w*w), ResponseScore: make([]float64, response.Parameters)}
		sums.LawScore = make([]float64, r*(r+1)/2)
		part.Classes = append(part.Classes, sums)
	}
	return part
}

// Finish completes each class's sums, and makes its mean a unit of the E-step's quadratic, as a point
// mass is. In working coordinates the mixture's columns lead X.
func Finish(out *core.Expected, response core.Distribution, classes []Class) {
	p, m := len(out.FixedScore), len(out.Score)/len(out.Classes)
	for k := range out.Classes {
		sums := &out.Classes[k]
		// Beside further terms an empty class can fall just below zero, which no update expects.
		sums.Groups = max(sums.Members[0], 0)
		numeric.Mirror(sums.FixedCurvature, p)
		if len(sums.ResponseScore) > 0 {
			response.Score(classes[k].Phi, sums.ResponseSums, sums.ResponseScore)
		}
		numeric.AddScaled(out.FixedCurvature, 1, sums.FixedCurvature)
		copy(numeric.Row(out.Score, k, m), sums.FixedScore)
		copy(numeric.Row(out.Cross, k, m*p), sums.FixedCurvature)
		for a := range m {
			copy(numeric.Row(out.Curvature, k*m+a, m), sums.FixedCurvature[a*p:])
		}
	}
}
