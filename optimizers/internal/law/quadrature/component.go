package quadrature

import (
	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers/internal/law/integrator"
	"github.com/ranef-project/ranef/optimizers/internal/rows/rowblock"
)

// Component integrates the normal effects of one component of a mixture, a block of groups at a time. It keeps
// their nodes until the mixture knows how much each group counts in it. It serves one goroutine.
type Component interface {
	// Integrate takes a block in hand at some parameters, of which law is that of the effects. It
	// writes the groups' log-likelihoods, less their constants.
	Integrate(block rowblock.Block, state *core.State, law *core.Latent, logLiks []float64)
	// Add adds each group's share of the scores, of the response's sums, and of the curvature in β with the effects integrated out.
	Add(shares []float64, out *core.Expected)
	// Moments writes the posterior mean and covariance of the effects of the block's group j.
	Moments(j int, mean, covariance []float64)
}

// Components makes those of one rule of integration.
type Components struct {
	// BlockGroups is the most groups that a block may have.
	BlockGroups int
	// Accuracy is the integrator's, and is zero for a rule whose nodes never jump.
	Accuracy integrator.Accuracy

	New func(response core.Distribution) Component
}

// ComponentLevels is the number of rules that some data can afford.
func ComponentLevels(q, rows int, response core.ResponseTraits) int {
	return affordable(componentLadder(q, response), q, rows)
}

func componentLadder(q int, response core.ResponseTraits) []rung {
	if suits(response) {
		return ladder(0, q)
	}
	return integratorLadder(q)
}

// NewComponents takes one of those rules.
func NewComponents(data *core.Data, setup core.Setup, response core.ResponseTraits) Components {
	q := len(data.Random)
	own := componentLadder(q, response)[setup.Refinement]
	if own.nodes == 0 {
		return integratorComponents(data, integrator.Level(own.level, q), setup.Portable)
	}
	return ruleComponents(data, own.nodes, setup.Portable)
}

// RoughComponents takes the rule of a pilot.
func RoughComponents(data *core.Data, setup core.Setup, response core.Distribution) Components {
	// With these, a group's log-likelihood errs by about a ten-thousandth, and by much the same at any optimum.
	const roughNodes = 3
	_, isNested := response.(integrator.Nested)
	if traits := response.Traits(); isNested || traits.Location && !suits(traits) {
		// Heavy tails can give a group several modes.
		return integratorComponents(data, integrator.Rough(), setup.Portable)
	}
	return ruleComponents(data, roughNodes, setup.Portable)
}

func ruleComponents(data *core.Data, nodes int, portable bool) Components {
	// These just fill a strip of the kernel.
	const blockGroups = 16
	plan := rowblock.Plan{Groups: blockGroups}
	for first := 0; first < len(data.Groups); first += blockGroups {
		plan.Rows = max(plan.Rows, data.Start[min(first+blockGroups, len(data.Groups))]-data.Start[first])
	}
	d, _ := prepareRule(data, plan, nodes, portable) // No ladder has more nodes than a rule may.
	return Components{BlockGroups: blockGroups, New: func(response core.Distribution) Component {
		return ruleComponent{newWorker(d.newEvaluator(response))}
	}}
}

type ruleComponent struct{ *worker }

func (c ruleComponent) Integrate(block rowblock.Block, state *core.State, law *core.Latent, logLiks []float64) {
	c.state, c.factor = state, law.Factor
	c.load(block)
	c.findModes()
	c.integrate()
	for j := range c.groups {
		logLiks[j] = c.groups[j].logLik
	}
}

func (c ruleComponent) Add(shares []float64, out *core.Expected) {
	for j := range c.groups {
		c.groups[j].share = shares[j]
	}
	clear(c.gradient)
	own := core.Expected{FixedScore: out.FixedScore, FixedCurvature: out.FixedCurvature, ResponseSums: out.ResponseSums, Score: c.gradient}
	c.differentiate(&own)
	numeric.AddLower(out.LawScore, 1, c.gradient, c.q)
}

func (c ruleComponent) Moments(j int, mean, covariance []float64) {
	c.posterior(&c.groups[j], mean, covariance)
}

func integratorComponents(data *core.Data, accuracy integrator.Accuracy, portable bool) Components {
	q := len(data.Random)
	return Components{BlockGroups: 1, Accuracy: accuracy, New: func(response core.Distribution) Component {
		return &integratorComponent{
			groupIntegral: newGroupIntegral(data, integrator.New(integrator.StandardNormal(), response, q, accuracy, portable)),
			scores:        integrator.Scores{Centres: make([]float64, q), Factor: make([]float64, q*q)},
		}
	}}
}

type integratorComponent struct {
	groupIntegral
	scores integrator.Scores
}

func (c *integratorComponent) Integrate(block rowblock.Block, state *core.State, law *core.Latent, logLiks []float64) {
	c.set(law, state)
	logLiks[0] = c.integrate(block.First).LogLik
}

func (c *integratorComponent) Add(shares []float64, out *core.Expected) {
	if shares[0] > 0 {
		c.addScores(shares[0], &c.scores, out)
		numeric.AddLower(out.LawScore, shares[0], c.scores.Factor, len(c.scores.Centres))
	}
}

func (c *integratorComponent) Moments(_ int, mean, covariance []float64) {
	c.integrator.Moments(mean, covariance)
}
