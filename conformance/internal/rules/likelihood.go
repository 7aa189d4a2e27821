package rules

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/ranef-project/ranef/conformance/internal/problem"
	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers"
)

// checkLikelihood takes the law in the user's units and the rows as they were given,
// where the driver has its own coordinates and summaries.
func checkLikelihood(t *trial) error {
	start, err := t.begin()
	if err != nil {
		return err
	}
	if t.law.Traits.Points == 0 {
		return t.compareWithQuadrature(start)
	}
	later, err := t.climb(start, t.plain(3))
	if err != nil {
		return err
	}
	return cmp.Or(t.compareWithSum(start), t.compareWithSum(later))
}

// compareWithSum sums each group's likelihood over the support.
func (t *trial) compareWithSum(s *optimizers.Solution) error {
	theta, phi, err := t.unpack(s.Parameters)
	if err != nil {
		return err
	}
	at, weights := core.Support(t.law.Law, theta, t.law.Q)
	total := 0.0
	for j := range s.Data().Groups {
		logs := t.conditionals(s.Data().Select([]int{j}), s.Parameters.Fixed, phi, at, slices.Repeat([]float64{1}, len(weights)))
		for k, weight := range weights {
			logs[k] += math.Log(weight)
		}
		total += floats.LogSumExp(logs)
	}
	return within(math.Abs(s.LogLik-total), rounding*(1+math.Abs(total)), "the log-likelihood %.10g misses the rows' %.10g", s.LogLik, total)
}

// compareWithDraws averages each short group's likelihood over the law's draws, which
// owe nothing to its Integrate. It judges the groups where that is sharp, one by one and
// together. That ties Draw to the likelihood, to a few percent.
func (t *trial) compareWithDraws(s *optimizers.Solution) error {
	const mostRows, mostGroups, mostError = 6, 6, 0.03
	theta, phi, err := t.unpack(s.Parameters)
	if err != nil {
		return err
	}
	reported, err := s.Posteriors()
	if err != nil {
		return err
	}
	data, q := s.Data(), t.law.Q
	effects, scales := core.Draw(t.law.Law, theta, q, draws, t.source.Uint64())
	// The error of a log mean is that of the mean of the shares, which sum to one.
	logError := func(shares []float64) float64 { return stat.StdDev(shares, nil) * math.Sqrt(draws) }
	judged, difference, allShares := 0, 0.0, make([]float64, draws)
	for j := 0; j < len(data.Groups) && judged < mostGroups; j++ {
		rows := data.Start[j+1] - data.Start[j]
		if rows > mostRows {
			continue
		}
		shares := t.conditionals(data.Select([]int{j}), s.Parameters.Fixed, phi, effects, scales)
		logLik := numeric.Softmax(shares) - math.Log(draws)
		if logError(shares) > mostError {
			continue
		}
		err := within(math.Abs(reported.LogLik[j]-logLik), rounding+standardErrors*logError(shares),
			"the log-likelihood %.6g misses the %.6g of %d draws", reported.LogLik[j], logLik, draws)
		if err == nil && rows > q {
			err = compareMeans(reported.Mean[j*q:(j+1)*q], effects, shares)
		}
		if err != nil {
			return fmt.Errorf("in group %d, %w", j+1, err)
		}
		judged, difference = judged+1, difference+reported.LogLik[j]-logLik
		floats.Add(allShares, shares)
	}
	if judged == 0 {
		return Skip("the draws estimate no group's likelihood sharply")
	}
	return within(math.Abs(difference), rounding+standardErrors*logError(allShares), "the log-likelihood of %d groups misses that of %d draws", judged, draws)
}

// compareMeans compares a group's posterior mean with that of draws under the given shares.
func compareMeans(reported, effects, shares []float64) (err error) {
	q := len(reported)
	mean := make([]float64, q)
	numeric.AddMulTVec(mean, 1, effects, shares)
	for a := range q {
		variance := 0.0
		for m, share := range shares {
			deviation := share * (effects[m*q+a] - mean[a])
			variance += deviation * deviation
		}
		err = cmp.Or(err, within(math.Abs(reported[a]-mean[a]), rounding+standardErrors*math.Sqrt(variance),
			"the posterior mean %.4g misses the %.4g of %d draws", reported[a], mean[a], draws))
	}
	return err
}

// unpack returns the law's and the response's own forms of their parameters.
func (t *trial) unpack(parameters core.Parameters) (theta, phi []float64, err error) {
	theta, err = t.law.Restore(parameters.Family)
	phi = make([]float64, t.response.Traits().Parameters)
	return theta, phi, cmp.Or(err, t.response.Restore(parameters.Response, phi))
}

// conditionals returns the log density of one group's rows at each effect and scale.
func (t *trial) conditionals(group *core.Data, fixed, phi, effects, scales []float64) []float64 {
	group = group.Pairs()
	n, q := len(group.Y), t.law.Q
	vector := func() []float64 { return make([]float64, n) }
	rows := &core.Rows{Y: group.Y, Trials: group.Trials, Eta: vector(), LogDensity: vector(), Score: vector(), Weight: vector()}
	base, constant := vector(), 0.0
	numeric.MulVec(base, group.X, fixed)
	for i, y := range group.Y {
		trials := 1.0
		if group.Trials != nil {
			trials = group.Trials[i]
		}
		if group.Offset != nil {
			base[i] += group.Offset[i]
		}
		constant += t.response.Constant(y, trials)
	}
	logs := make([]float64, len(scales))
	for k, scale := range scales {
		numeric.MulVec(rows.Eta, group.Z, effects[k*q:(k+1)*q])
		floats.Add(rows.Eta, base)
		t.response.Evaluate(problem.Narrowed(phi, scale), rows)
		logs[k] = constant + floats.Sum(rows.LogDensity)
	}
	return logs
}
