package classes

import (
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
)

// Below this many groups a class's sums are lost in rounding, and only its share is updated.
const empty = 1e-8

// Update moves each μ by the step that the driver has solved for, and then updates γ and D.
func (l *law) Update(theta []float64, stats *core.Statistics) {
	for k := range stats.Classes {
		sums, block := &stats.Classes[k], l.block(theta, k)
		numeric.AddScaled(l.mean.of(block), 1, sums.Step)
		l.updateMembership(l.membership.of(block), sums, stats.Length)
	}
	if l.r > 0 {
		l.updateCovariances(theta, stats)
	}
}

// updateMembership takes a step of iterative scaling. Since log x ≤ x − 1, changes δ_k of the γ_k gain at least
//
//	Σ_k Σ_j (p_jk w_j′δ_k − π_jk exp(w_j′δ_k)) + n,
//
// which has a term for each class. The step is that term's maximum if w is normal under the
// weights π_jk, and is exact where there are no predictors.
func (l *law) updateMembership(gamma []float64, sums *core.ClassSums, length float64) {
	// No odds fall by more than this factor in a step, so that the log of an emptied class stays finite.
	const leastRatio = 1e-6
	expected := sums.Prior[0]
	if !(expected > 0) {
		return
	}
	gamma[0] += length * math.Log(max(sums.Groups/expected, leastRatio))
	if l.w == 1 || sums.Groups < empty {
		return
	}
	n := l.w - 1
	mean := numeric.Scale(slices.Clone(sums.Prior[1:l.w]), 1/expected)
	covariance, shift := make([]float64, n*n), make([]float64, n)
	for a := range n {
		numeric.AddScaled(numeric.Row(covariance, a, n), 1/expected, sums.Prior[(a+1)*l.w+1:])
		shift[a] = sums.Members[a+1]/sums.Groups - mean[a]
	}
	numeric.AddOuter(covariance, -1, mean, mean)
	numeric.Cholesky(covariance, n)
	slopes := slices.Clone(shift)
	numeric.Solve(covariance, slopes)
	gamma[0] -= length * (numeric.Dot(slopes, mean) + length*numeric.Dot(slopes, shift)/2)
	numeric.AddScaled(gamma[1:], length, slopes)
}

// updateCovariances takes EM's step. With u = L_k e and the gradient Γ_k in L_k, the n_k groups
// of a class have Σ E[ee′] = n_k I + L_k′Γ_k. Each L is multiplied by the root of the mean of that over
// the groups that share it, once their factors have taken what they can.
func (l *law) updateCovariances(theta []float64, stats *core.Statistics) {
	// A factor falls by no more than the root of this in a step, so that its log stays finite.
	const leastRatio = 1e-4
	r := l.r
	moments, groups := make([]float64, l.roots()*r*r), make([]float64, l.roots())
	for k := range stats.Classes {
		sums, block := &stats.Classes[k], l.block(theta, k)
		if sums.Groups < empty {
			continue
		}
		second, trace := make([]float64, r*r), 0.0
		numeric.MulT(second, l.square(l.root.of(block)), l.square(sums.LawScore), r)
		numeric.Mirror(second, r)
		numeric.Scale(second, stats.Length*math.Exp(block[l.factor.from]))
		for a := range r {
			second[a*r+a] += sums.Groups
			trace += second[a*r+a]
		}
		ratio := 1.0
		if l.covariance == Scaled {
			ratio = max(trace/(float64(r)*sums.Groups), leastRatio)
			block[l.factor.from] += math.Log(ratio) / 2
		}
		numeric.AddScaled(numeric.Row(moments, k%l.roots(), r*r), 1/ratio, second)
		groups[k%l.roots()] += sums.Groups
	}
	for k := range l.g {
		if block, count := l.block(theta, k), groups[k%l.roots()]; count > 0 {
			change := numeric.Scale(numeric.Root(numeric.Row(moments, k%l.roots(), r*r)), 1/math.Sqrt(count))
			l.setRoot(block, numeric.Product(l.square(l.root.of(block)), change))
		}
	}
}

// Start puts classes of equal share at the effects of some groups, and gives D a part of their
// covariance. Every other start also varies the dispersions, for classes that differ in little else.
func (l *law) Start(guess *core.Guess, theta []float64) {
	random := numeric.NewRand(guess.Seed)
	part := 0.05 + 0.45*random.Float64()
	covariance := make([]float64, l.r*l.r)
	for a := range l.q {
		for b := range l.q {
			numeric.AddOuter(covariance, part*guess.Covariance[a*l.q+b], numeric.Row(l.design.Within, a, l.r), numeric.Row(l.design.Within, b, l.r))
		}
	}
	numeric.Cholesky(covariance, l.r)
	clear(theta)
	for k := range l.g {
		block := l.block(theta, k)
		copy(l.mean.of(block), guess.Effects[k*l.q%len(guess.Effects):])
		l.setRoot(block, covariance)
		if l.ownScales && guess.Attempt%2 == 1 {
			block[l.scale.from] = random.NormFloat64() / 2
		}
	}
}

// Masses gives each class its probability for a group whose predictors are zero. In working
// coordinates that is the mean group.
func (l *law) Masses(theta, at, weights []float64) {
	clear(at)
	for k := range l.g {
		block := l.block(theta, k)
		copy(at[k*l.q:], l.mean.of(block))
		weights[k] = block[l.membership.from]
	}
	numeric.Softmax(weights)
}

// Place gives each class all but its mean and weight from the nearest class of from.
func (l *law) Place(from, at, weights, theta []float64) {
	// The log of a weight must be finite.
	const leastWeight = 1e-300
	from = slices.Clone(from)
	for k, weight := range weights {
		block, mean, least := l.block(theta, k), at[k*l.q:][:l.m], math.Inf(1)
		for other := range slices.Chunk(from, l.size) {
			distance := 0.0
			for i, value := range l.mean.of(other) {
				distance += (value - mean[i]) * (value - mean[i])
			}
			if distance < least {
				least = distance
				copy(block, other)
			}
		}
		copy(l.mean.of(block), mean)
		block[l.membership.from] = math.Log(max(weight, leastWeight))
	}
}
