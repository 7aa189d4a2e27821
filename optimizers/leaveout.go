package optimizers

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/families/normal"
	"github.com/ranef-project/ranef/optimizers/internal/rows/rowblock"
)

// mostErrors is how far, in the normal model's standard errors, a member may move a fixed effect
// under a normal response. Chance does that to one estimate in 370, even if the member is exact.
const mostErrors = 3

// leaveOut gives a reason to each member that would mislead the average, unless that is all of them.
func leaveOut(ctx context.Context, members []Member) error {
	reasons, err := farFromNormal(ctx, members)
	if err != nil {
		return err
	}
	exact := slices.ContainsFunc(members, func(m Member) bool { return !m.Laplace })
	for k, member := range members {
		lost, err := member.losesAClass()
		if err != nil {
			return err
		}
		switch {
		case member.Runaway || lost:
			reasons[k] = "a mass has run off to fit groups whose responses are all alike, so its law has no mean"
		case member.Laplace && exact:
			reasons[k] = "its likelihood is Laplace's approximation, which cannot be weighed against the others"
		}
	}
	if slices.Contains(reasons, "") {
		for k, reason := range reasons {
			members[k].LeftOut = reason
		}
	}
	return nil
}

// losesAClass says whether a mixture has a component so far out on a link's scale that the rows no
// longer place it. With a weight π and the information I, it leaves the mean an error of π/√I.
func (s *Solution) losesAClass() (bool, error) {
	// mostError is a factor of e in every rate or odds.
	const mostError = 1
	if !s.traits.Mixture() || !s.traits.Density || !s.ResponseTraits().Discrete {
		return false, nil
	}
	data, response := s.Data().Pairs(), s.binding.model.Distribution
	law, err := s.InEffect().Law(data.Random, nil)
	if err != nil {
		return false, err
	}
	theta, phi := law.Traits().NewTheta(), make([]float64, response.Traits().Parameters)
	if err := cmp.Or(law.Restore(s.Parameters.Family, theta), response.Restore(s.Parameters.Response, phi)); err != nil {
		return false, err
	}
	var latent core.Latent
	latent.Reset(len(data.Random))
	law.Latent(theta, &latent)
	numeric.Softmax(latent.LogWeights)
	rows := rowblock.NewRows(len(data.Y))
	rows.Y, rows.Trials = data.Y, data.Trials
	for k, weight := range latent.LogWeights {
		centre := numeric.Row(latent.Centres, k, len(data.Random))
		for i := range rows.Eta {
			rows.Eta[i] = data.FixedPart(i, s.Parameters.Fixed) + numeric.Dot(centre, numeric.Row(data.Z, i, len(centre)))
		}
		response.Evaluate(phi, &rows)
		if information := weight * numeric.Sum(rows.Weight); weight > mostError*math.Sqrt(information) {
			return true, nil
		}
	}
	return false, law.Err()
}

// farFromNormal words, for each member, a fixed effect that it moves too far from the normal model's.
// A mixture can put each arm of a trial in a component of its own, and call the gap an effect.
// Through a link the normal model can itself be far off, and judges nothing.
func farFromNormal(ctx context.Context, members []Member) (reasons []string, err error) {
	reasons = make([]string, len(members))
	if !members[0].ResponseTraits().Gaussian {
		return reasons, nil
	}
	model, data := members[0].Model.Under(core.Choice{Family: normal.New()}), members[0].Data()
	// The errors by REML are the right ones. Those by maximum likelihood are smaller, and at hand.
	for _, model.REML = range []bool{false, true} {
		var reference *Solution
		if k := slices.IndexFunc(members, func(m Member) bool { return sameModel(m.Model, model) }); k >= 0 {
			reference = members[k].Solution
		} else if reference, err = members[0].FitBeside(ctx, model); err != nil {
			return reasons, context.Cause(ctx)
		}
		deviations, err := reference.fixedErrors(ctx)
		if err != nil {
			return nil, err
		}
		clear(reasons)
		for k, member := range members {
			for i, term := range data.Fixed {
				distance := math.Abs(member.Parameters.Fixed[i]-reference.Parameters.Fixed[i]) / deviations[i]
				// The means of the random terms compare no groups, and are free to move with the law.
				if distance > mostErrors && !slices.Contains(data.Random, term) {
					reasons[k] = fmt.Sprintf("it moves %s by %.1f of the normal model's standard errors", term, distance)
				}
			}
		}
		if slices.Max(reasons) == "" {
			break
		}
	}
	return reasons, nil
}

// fixedErrors returns the standard errors of the fixed effects, where the effects and the errors are normal.
func (s *Solution) fixedErrors(ctx context.Context) (deviations []float64, err error) {
	surface, err := s.Surface(ctx)
	if err != nil {
		return nil, err
	}
	// With the information RR′ in coordinates that are linear in β, the columns of R′⁻¹ are independent unit errors.
	p := len(s.Parameters.Fixed)
	root, centre := surface.FixedInformation(surface.At), surface.Parameters(surface.At).Fixed
	numeric.CholeskyAbove(root, p, 0, 0)
	deviations = make([]float64, p)
	for axis := range slices.Chunk(numeric.Identity(p), max(p, 1)) {
		numeric.SolveUpper(root, axis)
		x := slices.Clone(surface.At)
		numeric.AddScaled(x[:p], 1, axis)
		for i, moved := range surface.Parameters(x).Fixed {
			deviations[i] = math.Hypot(deviations[i], moved-centre[i])
		}
	}
	return deviations, surface.Err()
}
