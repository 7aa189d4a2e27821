package uncertainty

import (
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/inference/internal/bound"
	"github.com/ranef-project/ranef/inference/internal/delta"
	"github.com/ranef-project/ranef/inference/internal/result"
	"github.com/ranef-project/ranef/optimizers"
)

// Through a link, skewed effects bias the fixed effect that is their mean under every
// symmetric family alike, so anchoring cannot see it. These decide when that is warned of.
const (
	// clearSkew is for a statistic that errs on the low side. In the coverage simulation,
	// symmetric effects pass it in about 1 of 100 data sets.
	clearSkew = 2.0
	// harmfulBias is the bias, in standard errors, at which a 95% interval covers only 92%.
	harmfulBias = 0.5
)

// skewedTerm is a random term whose effects look skewed, and the bias that this gives its fixed effect.
type skewedTerm struct {
	term string
	// bias is in standard errors.
	bias float64
}

// findSkew returns the terms of a fit with normal effects whose skew is clear and harmful.
//
// It widens the normal law of a term's standardised effect u by the Gram–Charlier factor
// 1 + a₁He₁(u) + a₂He₂(u) + a₃He₃(u), where a₁ moves the mean and a₃ is a sixth of the skewness.
// A group's score for a_k is E[He_k(u) | y], which is the kth derivative of its likelihood in
// the mean of u, over that likelihood. Regressing ones on the scores gives one scoring step.
func findSkew(e *delta.Expansion) (skewed []skewedTerm) {
	data := e.Solution.Data()
	if data.Further != nil && core.Outermost(data.Terms()) != 0 {
		// The test takes the first term's groups as independent.
		return nil
	}
	q, constant := len(data.Random), result.FindBoundary(e.Solution).Terms[0].Zero
	for r, term := range data.Random {
		c := slices.Index(data.Fixed, term)
		deviation := math.Sqrt(e.Solution.Parameters.Covariance[r*q+r])
		// Effects that do not vary have no skew, whatever rounding makes of their scores.
		if c < 0 || !(deviation > 0) || slices.Contains(constant, r) {
			continue
		}
		scores := hermiteScores(e, c, deviation)
		if scores == nil {
			continue
		}
		statistic, shift := scoringStep(scores)
		bias := -shift * deviation / e.StandardError(c)
		if math.Abs(statistic) > clearSkew && math.Abs(bias) > harmfulBias {
			skewed = append(skewed, skewedTerm{term, bias})
		}
	}
	return skewed
}

// hermiteScores returns the n×3 scores for the term whose mean is fixed effect c, or nil if there are none.
func hermiteScores(e *delta.Expansion, c int, deviation float64) []float64 {
	// h is the step in u. The likelihood is smooth over a whole unit of it.
	const h = 0.1
	change := make([]float64, len(e.Layout.Fixed))
	change[c] = 1
	moves := e.FixedMoves(change)
	if moves == nil {
		return nil
	}
	var logLiks [5][]float64
	for k := range logLiks {
		x := slices.Clone(e.Surface.At)
		numeric.AddScaled(x[:len(change)], float64(k-2)*h*deviation, moves[0])
		logLiks[k] = e.Surface.GroupLogLiks(x)
	}
	var scores []float64
	for j, centre := range logLiks[2] {
		var f [5]float64
		for k := range f {
			f[k] = math.Exp(logLiks[k][j] - centre)
		}
		first := (f[0] - 8*f[1] + 8*f[3] - f[4]) / (12 * h)
		second := (f[1] - 2*f[2] + f[3]) / (h * h)
		third := (f[4] - 2*f[3] + 2*f[1] - f[0]) / (2 * h * h * h)
		scores = append(scores, first, second, third)
	}
	return scores
}

// scoringStep returns the score statistic of a₃, and the step in a₁ that goes with freeing it.
//
// The groups' own scores underrate the information in a₃ when they are few, since it lies
// in rare extreme groups. So the statistic takes at least 6nρ³, which is what n groups with
// normal errors would carry at the same reliability ρ = E[He₁(u) | y]².
func scoringStep(scores []float64) (statistic, shift float64) {
	const width = 3
	information, step := make([]float64, width*width), make([]float64, width)
	// At the fit the other two scores sum to zero, but for the quadrature's error.
	total := 0.0
	for score := range slices.Chunk(scores, width) {
		numeric.AddOuter(information, 1, score, score)
		total += score[2]
	}
	groups := float64(len(scores) / width)
	reliability := information[0] / groups
	numeric.Cholesky(information, width)
	// The factor's last entry is the root of the information that the other two leave.
	root := max(information[width*width-1], math.Sqrt(6*groups*reliability*reliability*reliability))
	step[2] = total
	numeric.Solve(information, step)
	return total / root, step[0]
}

// followsSkew says whether a solution's family can be skewed: its mean is free, or its
// fitted effects of a term fall on one side of zero more often than on the other.
func followsSkew(s *optimizers.Solution, term string) (bool, error) {
	// imbalance is four standard errors of the mean sign of that many draws.
	const draws, imbalance = 10_000, 0.04
	if s.Traits().Gaussian {
		return false, nil
	}
	// An average has already weighed the skew that any of its members can follow.
	isFree := func(m optimizers.Member) bool { return len(m.Traits().Shifts) > 0 }
	if len(s.Traits().Shifts) > 0 || slices.ContainsFunc(s.Averaged, isFree) {
		return true, nil
	}
	terms := s.Data().Random
	m, err := bound.New(s.InEffect(), s.Parameters, terms)
	if err != nil {
		return false, err
	}
	effects, _ := core.Draw(m.Law, m.Theta, m.Q, draws, bound.SampleSeed)
	balance := 0.0
	for i := slices.Index(terms, term); i < len(effects); i += m.Q {
		if effects[i] != 0 {
			balance += math.Copysign(1.0/draws, effects[i])
		}
	}
	return math.Abs(balance) > imbalance, m.Law.Err()
}

// warnOfSkew warns of the skewed terms that the solution's family cannot follow.
func warnOfSkew(fit *core.Fit, s *optimizers.Solution, skewed []skewedTerm) error {
	for _, found := range skewed {
		follows, err := followsSkew(s, found.term)
		if err != nil {
			return err
		}
		biased := "the fixed effect " + found.term
		if s.ResponseTraits().Ordered && found.term == s.Data().Fixed[0] {
			biased = "the thresholds"
		}
		if !follows {
			result.Warn(fit, "The random effects of %s look skewed. Through a link, that biases %s and the predicted means "+
				"under every symmetric family, and their intervals do not allow for it. Fit family npml, which follows skew.", found.term, biased)
		}
	}
	return nil
}
