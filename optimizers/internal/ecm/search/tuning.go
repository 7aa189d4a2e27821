package search

import (
	"context"
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
)

// None of the numbers in this file changes what an optimum is, only how soon the best one is
// found. The counts and chances are empirical: judge a change by how often the search reaches
// the best known optima in the tests of package optimizers, and by the cycles that it takes.

// Agree is the distance in log-likelihood within which two runs found one optimum. It is
// too small to show in a criterion that is printed to two places.
const Agree = 5e-3

// precision says how closely a run must approach its optimum, and what it must gain
// over the best yet to replace it.
type precision struct{ rough, worthwhile float64 }

var (
	// fine ranks optima well within Agree.
	fine = precision{rough: 1e-4, worthwhile: 1e-3}
	// coarse is enough to tell whether a basin is worth a closer look.
	coarse = precision{rough: 0.02, worthwhile: 0.02}
)

// The number of chains, at an effort of 1.
const (
	// fewestChains run however well they agree, since two or three often share a poor optimum.
	fewestChains = 4
	// mostChains ends a search whose chains keep disagreeing. The fit then carries a warning.
	mostChains = 40
	// mostSampleChains is lower, since each such chain ends with a run on all the groups.
	mostSampleChains = 6
	// mostPilotedChains serves mixtures whose cycles take milliseconds, since a late chain takes thousands.
	mostPilotedChains = 10
	// extraAgreement is how many more chains must reach the best optimum than there are
	// distinct optima. Each optimum that has been seen is a sign of others that have not.
	extraAgreement = 2
)

// The fewest fresh chains, at any effort.
const (
	// startsWithMoves serves a law whose masses each chain moves about.
	startsWithMoves = 2
	// startsForOneShape is the first start, and one to either side of it.
	startsForOneShape = 3
	// startsForShapes is the first start, and one for each pair of sides of two parameters.
	startsForShapes = 5
)

// The samples that chains explore, where there are very many groups.
const (
	// sampleGroups serves a normal response, whose E-step costs the same for any length of group.
	sampleGroups = 2000
	// sampleRows serves an E-step that pays for each row or node, as long as it leaves fewestSampleGroups.
	sampleRows, fewestSampleGroups = 5000, 200
	// sampleGroupsPerMass gives each mass enough groups to be placed by.
	sampleGroupsPerMass = 20
	// leastSamples is how many samples the groups must fill for sampling to save time.
	leastSamples = 2
	// samplePatience cuts the local search: a sample's best optimum is only a start for the whole.
	samplePatience = 0.4
)

// Starts.
const (
	// mostGuessGroups is the most groups that a law is shown: enough for a covariance or a
	// clustering, and a small message for a plugin.
	mostGuessGroups = 512
	// guessRidge divides the error variance, for the diagonal that keeps a guessed covariance definite.
	guessRidge = 100
	// β is shaken by up to shakeErrors standard errors, in a direction made from shakeGroups groups.
	shakeErrors, shakeGroups = 5, 64
)

// The local search.
const (
	// catchUp abandons a trial that is more than that many of its last gains behind the best.
	// EM's gains shrink quickly, so such a trial seldom wins, and most trials end this way.
	catchUp = 6
	// A mass that is added at the gradient function's peak starts with this share of an
	// average mass's weight, so that it disturbs the others little.
	addedWeight = 0.1
	// addedCycles is enough for the others to make room for it.
	addedCycles = 40
	// mostDrops is how many other masses are then each tried as the one to go, and
	// mostSampleDrops the same where the groups are so many that each try is dear.
	mostDrops, mostSampleDrops = 6, 2
)

// The rival peaks of normal effects.
const (
	// An E-step's work is its groups or rows times the square of its columns. These take
	// about ten microseconds and a tenth of a millisecond.
	negligibleWork, cheapWork = 2500, 25_000
	// mostRivalCycles ends a climb that crawls, and has not yet passed the best optimum.
	mostRivalCycles = 1000
)

// The chances of the random moves.
const (
	// chanceOfWideMove is that of a move of β. Where the masses can do all that β can, two masses move instead.
	chanceOfWideMove = 0.35
	// oneInTwoMasses: one in so many other moves takes two masses, for optima that no single move leaves.
	oneInTwoMasses = 8
	// oneInRestart: one in so many moves takes the law's other parameters from the chain's
	// start. They may have died, as the weight of a point at the origin can.
	oneInRestart = 8
	// oneInCovarianceRestart is a further such chance for a mixture, whose components'
	// covariance often loses a direction.
	oneInCovarianceRestart = 3
	// chanceOfAnyGroup is that of aiming at a group drawn evenly, not by its misfit. It keeps
	// a few outliers from drawing every move.
	chanceOfAnyGroup = 0.3
	// chanceOfSplit is that of a mass stopping short of its group, by up to mostSplit of the
	// way back to the group's point. That splits the point's groups between the two.
	chanceOfSplit, mostSplit = 0.3, 0.7
	// chanceOfOtherPoint is that of β taking a group to another point than its nearest,
	// which is what leads to another basin.
	chanceOfOtherPoint = 0.9
	// chanceOfHalfway is that of β going half as far, which leaves the group between two points.
	chanceOfHalfway = 0.3
	// chanceOfCommonShift is that of β shifting every group alike. It serves a symmetric law,
	// whose centre has optima of its own.
	chanceOfCommonShift = 0.4
	// chanceOfFollowing is that of the masses moving with their groups when β moves.
	chanceOfFollowing = 0.5
)

// Basin hopping.
const (
	// mostHopsPerMass caps the hops of late chains.
	mostHopsPerMass = 3
	// mostHopMasses is the number beyond which masses add no hops. They still lengthen the search after each.
	mostHopMasses = 6
	// fewGroups is the number up to which optima are many and cycles cheap. Beyond it, hops
	// begin later in proportion.
	fewGroups = 200
	// hopPatiencePerMass is the patience of the short local search after each hop.
	hopPatiencePerMass = 3
	// temperature is the mean fall in log-likelihood that a hop may accept: less than a
	// likelihood-ratio test on one parameter would notice.
	temperature = 1.5
)

// tactics is what the search does differently for each kind of law.
type tactics struct {
	// patience is the number of moves that may fail in a row, at an effort of 1.
	patience int
	// fewestChains is the number of fresh chains to run however well they agree, and
	// chainsPerOptimum the number to add for a second and for a third distinct optimum.
	fewestChains, chainsPerOptimum int
	// variedStarts is the number of fresh chains that no effort cuts.
	variedStarts int
	// chainsWithoutHops is the number of fresh chains, after the first, that make no hops.
	chainsWithoutHops int
	// shakesFixed says that later starts vary β.
	shakesFixed bool
	// unexplained, when positive, divides the variance between groups for the part that a
	// start counts as error: few points cannot fit every group.
	unexplained float64
	// restartsCovariance turns on oneInCovarianceRestart.
	restartsCovariance bool
	// sharesSample says that where chains explore a sample, it is the same one, and only the
	// winner goes on to all the groups.
	sharesSample bool
	// owners gives the mass of each support point or component, or −1 for one that cannot be moved.
	owners []int
}

// HasGradientFunction says whether a law can take a further point mass.
func HasGradientFunction(law core.Traits) bool { return law.Points > 0 && law.Movable }

func (s *Search) chooseTactics(ctx context.Context) tactics {
	q := len(s.Whole.Data.Random)
	switch {
	case s.Traits.Points > 0:
		return s.pointMassTactics(ctx)
	case s.Traits.Movable:
		return s.mixtureTactics(ctx, q)
	case s.Traits.DensityOnly && len(s.Traits.Symmetries) > 0:
		// It has no direction of skew to cover, and its cycles are dear.
		return tactics{sharesSample: true}
	}
	// With no moves to make, only the starts cover the directions of skew.
	const chainsPerTerm = 4
	return tactics{fewestChains: fewestChains + chainsPerTerm*q}
}

// mixtureTactics serves a mixture of continuous components, which has fewer optima than
// point masses have.
func (s *Search) mixtureTactics(ctx context.Context, q int) tactics {
	const patiencePerComponent = 5
	t := tactics{fewestChains: fewestChains + q, restartsCovariance: true}
	// Moves find the optima of the components, and hops those of β. So of the first chains, only
	// one hops for each direction between groups. Later ones all do.
	t.chainsWithoutHops = max(0, t.fewestChains-1-s.directionsBetweenGroups(ctx))
	if s.Masses > 1 {
		t.patience = patiencePerComponent * s.Masses
	}
	for k := range s.Masses {
		t.owners = append(t.owners, k)
	}
	return t
}

func (s *Search) pointMassTactics(ctx context.Context) tactics {
	const (
		// patiencePerMass gives each mass several tries at being the one that moves.
		patiencePerMass = 10
		// fixedPatience serves a law whose points the search cannot move, so that only β does.
		fixedPatience = 6
		// Each direction of β between groups has optima of its own, and many masses give it
		// many. So chains are added for both, up to mostDirections.
		mostDirections, directionsPerChain, massesPerChain = 8, 3, 4
		// unexplainedPerPoint starts the error variance nearer to that within groups, the more points there are.
		unexplainedPerPoint = 4
	)
	directions := min(mostDirections, s.directionsBetweenGroups(ctx))
	t := tactics{
		fewestChains:     fewestChains + directions/directionsPerChain,
		chainsPerOptimum: directions,
		shakesFixed:      s.movesFixed(),
		unexplained:      float64(unexplainedPerPoint * s.Traits.Points),
		owners:           slices.Repeat([]int{-1}, s.Traits.Points),
	}
	if directions > 0 {
		t.fewestChains += s.Masses / massesPerChain
	} else {
		// Only the masses have optima, and moves find those: hop only once the first chains disagree.
		t.chainsWithoutHops = fewestChains - 1
	}
	if s.Traits.Movable {
		t.patience = patiencePerMass * s.Masses
		for k, link := range s.Traits.Links {
			t.owners[k] = link.Mass
		}
	} else if s.movesFixed() {
		t.patience = fixedPatience
	}
	return t
}

// movesFixed says whether β has directions that the masses cannot take over.
func (s *Search) movesFixed() bool { return len(s.Whole.Data.Fixed) > len(s.Traits.Shifts) }

// directionsBetweenGroups counts the directions of β that have optima of their own: those
// that are constant within groups, and that the masses cannot stand in for.
func (s *Search) directionsBetweenGroups(ctx context.Context) int {
	// A covariate that varies within groups also varies a little between them, by chance.
	const byChance = 0.3
	return max(0, int(math.Ceil(s.Whole.fits(ctx).between-byChance))-len(s.Traits.Shifts))
}
