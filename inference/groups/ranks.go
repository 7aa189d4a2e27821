package groups

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/inference/internal/bound"
)

// rank gives the groups their ranks, from draws of all their effects under each account.
func (a *analysis) rank(ctx context.Context, groups []Group, effects []accounts) error {
	sample := newHypercube(effects, rankDraws(len(groups), a.tail))
	m, draws := len(groups), len(sample.scores)
	beyond := max(int(a.tail*float64(draws)-0.5), 0)
	ranks := make([]int32, m*draws)
	for j := range groups {
		groups[j].RankLower = m
	}
	for account := range len(accounts{}) {
		err := numeric.ForEach(ctx, a.options.Settings.Threads, draws, nil, func(_ context.Context, draw int) error {
			for place, drawn := range sample.sorted(effects, account, draw) {
				ranks[drawn.group*draws+draw] = int32(place + 1)
			}
			return nil
		})
		if err != nil {
			return err
		}
		for j := range groups {
			groups[j].addRanks(ranks[j*draws:][:draws], beyond, m)
		}
	}
	total := float64(draws * len(accounts{}))
	for j := range groups {
		groups[j].Rank /= total
		groups[j].Lowest /= total
		groups[j].Highest /= total
	}
	return nil
}

// addRanks adds one account's draws of a group's rank to its sums, and widens its interval
// to leave at most beyond of them on each side.
func (g *Group) addRanks(ranks []int32, beyond, last int) {
	slices.Sort(ranks)
	g.RankLower = min(g.RankLower, int(ranks[beyond]))
	g.RankUpper = max(g.RankUpper, int(ranks[len(ranks)-1-beyond]))
	for _, rank := range ranks {
		g.Rank += float64(rank)
		if rank == 1 {
			g.Lowest++
		}
		if int(rank) == last {
			g.Highest++
		}
	}
}

// rankDraws returns the number of draws for m groups. Among many groups a rank depends
// on little but the group's own draw, which is stratified, so that few serve.
func rankDraws(m int, tail float64) int {
	const (
		// most leaves a chance an error below 0.008, and budget takes about a tenth of a second.
		most, budget = 4000, 500_000
		// inTail draws lie beyond each limit, half of the limit's own among them.
		inTail, least = 2.5, 100
	)
	return int(min(max(budget/float64(m), math.Round(inTail/tail), least), most))
}

// hypercube is a Latin hypercube sample (McKay, Beckman and Conover, 1979): each group takes
// the same evenly spaced normal scores, in an order of its own.
type hypercube struct {
	scores []float64
	// orders has a row for each group.
	orders []uint16
}

func newHypercube(effects []accounts, draws int) hypercube {
	h := hypercube{scores: make([]float64, draws), orders: make([]uint16, len(effects)*draws)}
	order := make([]uint16, draws)
	for k := range draws {
		h.scores[k], order[k] = distuv.UnitNormal.Quantile((float64(k)+0.5)/float64(draws)), uint16(k)
	}
	// Orders are dealt by the groups' means, so that neither labels nor the order of rows change a result.
	// Groups with the same rows differ by rounding, which must not order them.
	byMean := make([]int, len(effects))
	for j := range byMean {
		byMean[j] = j
	}
	slices.SortStableFunc(byMean, func(i, j int) int { return cmp.Compare(float32(effects[i][1].Mu), float32(effects[j][1].Mu)) })
	source := numeric.NewRand(bound.SampleSeed)
	for _, j := range byMean {
		source.Shuffle(draws, func(i, k int) { order[i], order[k] = order[k], order[i] })
		copy(h.orders[j*draws:], order)
	}
	return h
}

// drawnEffect is one draw of a group's effect, with the normal score behind it.
type drawnEffect struct {
	value, score float64
	group        int
}

// sorted returns one draw of every effect, in rising order. The scores break ties at random.
func (h hypercube) sorted(effects []accounts, account, draw int) []drawnEffect {
	all := make([]drawnEffect, len(effects))
	for j := range effects {
		law, score := &effects[j][account], h.scores[h.orders[j*len(h.scores)+draw]]
		all[j] = drawnEffect{law.Mu + law.Sigma*score, score, j}
	}
	slices.SortFunc(all, func(a, b drawnEffect) int {
		if a.value == b.value {
			return cmp.Compare(a.score, b.score)
		}
		return cmp.Compare(a.value, b.value)
	})
	return all
}
