package optimizers

import (
	"context"
	"fmt"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers/internal/crossed"
	"github.com/ranef-project/ranef/optimizers/internal/frame"
)

// absorbedEffect is a random effect that the fixed terms can equal in every level. The full
// likelihood is highest where its variance is zero, and the restricted one is the same at any.
type absorbedEffect struct {
	term, column int
	warning      string
}

// findAbsorbed returns those of a data set, whose frame is given.
func findAbsorbed(data *core.Data, working *frame.Frame) (absorbed []absorbedEffect) {
	fewest := len(data.Groups)
	for _, term := range data.Further {
		fewest = min(fewest, len(term.Levels))
	}
	if fewest > len(data.Fixed) {
		return nil
	}
	for t, term := range data.Pairs().Terms() {
		for column, name := range term.Random {
			if len(term.Levels) > len(data.Fixed) || !isAbsorbed(term, column, working.Data) {
				continue
			}
			warning := fmt.Sprintf("The fixed terms absorb the random effect %s of %s: they already give each of its %d levels an effect of its own. "+
				"So the data say nothing of its variance, which is taken as zero, and the errors and tests hold for these levels only. "+
				"Leave out that random effect, or the fixed terms that tell the levels apart.", name, term.Factor, len(term.Levels))
			absorbed = append(absorbed, absorbedEffect{t, column, warning})
		}
	}
	return absorbed
}

// isAbsorbed says whether X spans each level's part of one of a term's columns. The working
// columns of X are orthogonal with mean square one, so a projection is a sum of products.
func isAbsorbed(term core.Term, column int, working *core.Data) bool {
	// Rounding leaves about this share of a column's squares outside a space that holds it.
	const rounding = 1e-10
	p, q := len(working.Fixed), len(term.Random)
	products, squares := make([]float64, len(term.Levels)*p), 0.0
	for i, level := range term.Level {
		z := term.Z[i*q+column]
		numeric.AddScaled(products[int(level)*p:][:p], z, working.X[i*p:])
		squares += z * z
	}
	return numeric.Dot(products, products)/float64(len(term.Level)) > (1-rounding)*squares
}

// absorbedWarnings words the absorbed effects of a data set.
func absorbedWarnings(data *core.Data, working *frame.Frame) (warnings []string) {
	for _, effect := range findAbsorbed(data, working) {
		warnings = append(warnings, effect.warning)
	}
	return warnings
}

// withoutAbsorbed moves a fit by REML to the one of its equal optima at which no absorbed effect varies.
func (s *Solution) withoutAbsorbed(ctx context.Context, e engine) (*Solution, error) {
	if !s.Model.REML {
		return s, nil
	}
	working, err := s.binding.problem.frame(ctx, true)
	if err != nil {
		return nil, err
	}
	absorbed := findAbsorbed(s.Data(), working)
	if absorbed == nil {
		return s, nil
	}
	p, covariances, terms := s.Parameters, s.Parameters.Covariances(), s.Data().Terms()
	for _, effect := range absorbed {
		covariance, q := slices.Clone(covariances[effect.term]), len(terms[effect.term].Random)
		for other := range q {
			covariance[effect.column*q+other], covariance[other*q+effect.column] = 0, 0
		}
		covariances[effect.term] = covariance
	}
	root := slices.Clone(covariances[0])
	numeric.Cholesky(root, len(terms[0].Random))
	p.Family, p.Covariance, p.Further = crossed.Point(nil, [][]float64{root}), covariances[0], covariances[1:]
	moved, err := restoreAtBestFixed(ctx, e, p)
	if err != nil {
		return nil, err
	}
	moved.Status, moved.Iterations, moved.Trace, moved.Search, moved.Warnings = s.Status, s.Iterations, s.Trace, s.Search, s.Warnings
	return moved, nil
}

// restoreAtBestFixed returns the normal model at some variances, with β by generalised least squares.
func restoreAtBestFixed(ctx context.Context, e engine, p core.Parameters) (*Solution, error) {
	start, err := e.restore(ctx, p)
	if err != nil {
		return nil, err
	}
	surface, err := start.SurfaceContext(ctx)
	if err != nil {
		return nil, err
	}
	x, fixed := surface.At, len(p.Fixed)
	root, step := surface.FixedInformation(x), surface.Gradient(x)[:fixed]
	numeric.CholeskyAbove(root, fixed, 0, 0)
	numeric.Solve(root, step)
	numeric.AddScaled(x[:fixed], 1, step)
	p.Fixed = surface.Parameters(x).Fixed
	return e.restore(ctx, p)
}
