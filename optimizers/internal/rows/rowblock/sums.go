package rowblock

import (
	"math"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
)

// All that an E-step gives is a sum over the groups. So each task fills a part of its own, and the parts
// are added in order. Until [Finish], a part's Noise holds the sizes of the terms of its LogLik.

// Shape gives the lengths of a part's sums.
type Shape struct {
	// Fixed is the length of β. There are that many Units, of Size numbers each.
	Fixed, Units, Size int
	// Points counts the support points, Law the coordinates of LawScore, and Response the response's sums.
	Points, Law, Response int
}

// NewPart returns one task's share of an E-step.
func NewPart(s Shape) core.Expected {
	// The padding keeps two tasks' sums out of one cache line.
	const padding = 16
	p, d := s.Fixed, s.Size
	room := make(numeric.Arena, p+p*p+s.Units*d*(1+d+p)+s.Points+s.Law*(1+s.Law)+s.Response+padding)
	return core.Expected{
		FixedScore: room.Take(p), FixedCurvature: room.Take(p * p),
		Score: room.Take(s.Units * d), Curvature: room.Take(s.Units * d * d), Cross: room.Take(s.Units * d * p),
		Counts: room.Take(s.Points), LawScore: room.Take(s.Law), LawCurvature: room.Take(s.Law * s.Law), ResponseSums: room.Take(s.Response),
	}
}

// NewParts returns those of some tasks.
func NewParts(tasks int, s Shape) (parts []core.Expected) {
	for range tasks {
		parts = append(parts, NewPart(s))
	}
	return parts
}

// sums lists the slices of an E-step that are sums over groups.
func sums(e *core.Expected) [11]*[]float64 {
	return [...]*[]float64{
		&e.FixedScore, &e.FixedCurvature, &e.Score, &e.Curvature, &e.Cross, &e.Counts,
		&e.Second, &e.Sums, &e.LawScore, &e.LawCurvature, &e.ResponseSums,
	}
}

// ShapedLike returns room for another E-step of the same model.
func ShapedLike(e *core.Expected) core.Expected {
	room, from := core.Expected{At: make([]float64, len(e.At))}, sums(e)
	for i, values := range sums(&room) {
		*values = make([]float64, len(*from[i]))
	}
	for _, class := range e.Classes {
		room.Classes = append(room.Classes, core.ClassSums{
			Expected: ShapedLike(&class.Expected), Members: make([]float64, len(class.Members)), Prior: make([]float64, len(class.Prior)),
			ResponseScore: make([]float64, len(class.ResponseScore)),
		})
	}
	return room
}

// Clear sets the sums of e to zero.
func Clear(e *core.Expected) {
	e.LogLik, e.Noise = 0, 0
	for _, values := range sums(e) {
		clear(*values)
	}
	for k := range e.Classes {
		class := &e.Classes[k]
		Clear(&class.Expected)
		clear(class.Members)
		clear(class.Prior)
		class.Rows = 0
	}
}

// Begin readies a total for parts like a given one. It sizes the sums that the driver leaves to the E-step.
func Begin(total, like *core.Expected) {
	total.LawScore, total.LawCurvature = numeric.Resize(total.LawScore, len(like.LawScore)), numeric.Resize(total.LawCurvature, len(like.LawCurvature))
	if len(total.Classes) != len(like.Classes) {
		total.Classes = ShapedLike(like).Classes
	}
	Clear(total)
}

// Add adds a multiple of a part to a total.
func Add(total *core.Expected, weight float64, part *core.Expected) {
	total.LogLik += weight * part.LogLik
	total.Noise += weight * part.Noise
	to := sums(total)
	for i, from := range sums(part) {
		numeric.AddScaled((*to[i])[:len(*from)], weight, *from)
	}
	for k := range part.Classes {
		to, from := &total.Classes[k], &part.Classes[k]
		Add(&to.Expected, weight, &from.Expected)
		numeric.AddScaled(to.Members, weight, from.Members)
		numeric.AddScaled(to.Prior, weight, from.Prior)
		to.Rows += weight * from.Rows
	}
}

// Total overwrites out with the sum of some parts.
func Total(out *core.Expected, parts []core.Expected) {
	Begin(out, &parts[0])
	for task := range parts {
		Add(out, 1, &parts[task])
	}
}

// AddFixed adds a row's score·x to the gradient in β, and its weight·xx′ to the
// lower triangle of the curvature.
func AddFixed(part *core.Expected, x []float64, score, weight float64) {
	gradient := part.FixedScore[:len(x)]
	for u, value := range x {
		gradient[u] += score * value
		numeric.AddScaled(part.FixedCurvature[u*len(x):][:u+1], weight*value, x)
	}
}

// Finish completes a total of parts: it adds the constant, turns the sizes of the
// terms into a rounding error, and fills the upper triangle of the curvature in β.
func Finish(total *core.Expected, beta []float64, constant float64, rows int) {
	const rounding = 1e-15
	// The rounding of each η counts too, times its row's score. The weights tell how
	// large the scores are.
	squares := 0.0
	for u := range beta {
		squares = max(squares, total.FixedCurvature[u*len(beta)+u])
	}
	total.Noise += math.Sqrt(squares) * (1 + numeric.Norm(beta)) / 4
	total.LogLik += constant
	total.Noise = rounding * (total.Noise + math.Abs(constant) + float64(rows))
	if !numeric.Finite(total.LogLik) {
		total.LogLik = math.NaN()
	}
	numeric.Mirror(total.FixedCurvature, len(beta))
}
