package byclass

import (
	"math"
	"slices"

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

// NewSums returns room for those of some classes on a data set.
func NewSums(design *core.ClassDesign, count, p int, response core.ResponseTraits) []core.ClassSums {
	w, r, sums := len(design.Membership), len(design.Random), make([]core.ClassSums, count)
	for k := range sums {
		sums[k] = core.ClassSums{
			Expected: rowblock.NewPart(p, 0, 0, 0, response.Sums),
			Members:  make([]float64, w), Prior: make([]float64, w*w), ResponseScore: make([]float64, response.Parameters),
		}
		sums[k].LawScore = make([]float64, r*(r+1)/2)
	}
	return sums
}

// ClearSums sets them to zero.
func ClearSums(sums []core.ClassSums) {
	for k := range sums {
		rowblock.Clear(&sums[k].Expected)
		clear(sums[k].LawScore)
		clear(sums[k].Members)
		clear(sums[k].Prior)
		sums[k].Rows = 0
	}
}

// AddSums adds those of a task to a total.
func AddSums(total, part []core.ClassSums) {
	for k := range total {
		rowblock.Add(&total[k].Expected, &part[k].Expected)
		numeric.AddScaled(total[k].LawScore, 1, part[k].LawScore)
		numeric.AddScaled(total[k].Members, 1, part[k].Members)
		numeric.AddScaled(total[k].Prior, 1, part[k].Prior)
		total[k].Rows += part[k].Rows
	}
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
	out.LawScore = out.LawScore[:0]
}

// AddLower adds a multiple of the lower triangle of an r×r matrix to a packed one.
func AddLower(packed []float64, weight float64, matrix []float64, r int) {
	for a := range r {
		numeric.AddScaled(packed[a*(a+1)/2:][:a+1], weight, matrix[a*r:])
	}
}

// Curver gives β the curvature that is left of a group's rows once a class's normal effects are
// integrated out. So the means take the step of generalised least squares, where EM's would crawl.
type Curver struct{ scaled, precision, explained []float64 }

// NewCurver returns one for p fixed effects and r normal ones.
func NewCurver(p, r int) *Curver {
	return &Curver{scaled: make([]float64, r), precision: make([]float64, r*r), explained: make([]float64, p*r)}
}

// Add adds a multiple of X′WX − U′U, where U = R⁻¹L′Z′WX and RR′ = I + L′Z′WZL. root is L.
func (c *Curver) Add(sums *core.ClassSums, multiple float64, x, z, weights, root []float64) {
	p, r := len(sums.FixedScore), len(c.scaled)
	clear(c.precision)
	clear(c.explained)
	for i, weight := range weights {
		row := numeric.Row(x, i, p)
		rowblock.AddFixed(&sums.Expected, row, 0, multiple*weight)
		if r == 0 {
			continue
		}
		clear(c.scaled)
		numeric.AddMulTVec(c.scaled, 1, root, numeric.Row(z, i, r))
		numeric.AddOuter(c.precision, weight, c.scaled, c.scaled)
		numeric.AddOuter(c.explained, weight, row, c.scaled)
	}
	if r == 0 {
		return
	}
	for a := range r {
		c.precision[a*r+a]++
	}
	numeric.CholeskyAbove(c.precision, r, 0, 0)
	for column := range slices.Chunk(c.explained, r) {
		numeric.SolveLower(c.precision, column)
	}
	for a := range p {
		for b := range a + 1 {
			sums.FixedCurvature[a*p+b] -= multiple * numeric.Dot(numeric.Row(c.explained, a, r), c.explained[b*r:])
		}
	}
}
