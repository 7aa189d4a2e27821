package summary

import (
	"math"

	"github.com/ranef-project/ranef/optimizers/internal/kernel"
)

// manyTerms is the number of columns of [E y] from which a block's Z′r is worth forming
// before the scores. Each point then meets q features of the residuals, and not q of each column.
const manyTerms = 8

// narrow is the number of features once Z′r stands for Z′[E y].
func (e *evaluator) narrow() int { return e.m - e.q*(len(e.residual)-1) }

// wideRoom is the scratch space that sumWide needs.
func (e *evaluator) wideRoom() int {
	if len(e.residual) < manyTerms {
		return 0
	}
	return e.narrow()*(blockGroups+e.points)
}

// sumWide is sumTask for many fixed terms.
func (e *evaluator) sumWide(worker, task int) {
	scratch, sums := e.scratch[worker], e.parts[task]
	top, total, scores := scratch[:blockGroups], scratch[blockGroups:2*blockGroups], scratch[2*blockGroups:]
	narrow, terms := e.narrow(), len(e.residual)
	leading, room := narrow-e.q, scores[e.points*blockGroups:]
	reduced, coefficients := room[:narrow*blockGroups], room[narrow*blockGroups:]
	for k := range e.points {
		full := e.coefficients[k*e.m:][:e.m]
		copy(coefficients[k*narrow:], full[:leading])
		for r := range e.q {
			// The coefficient of Z′r is that of Z′y.
			coefficients[k*narrow+leading+r] = full[leading+(r+1)*terms-1]
		}
	}
	clear(sums)
	first, end := e.span(task)
	for j := first; j < end; j += blockGroups {
		features, count, width := e.block(j)
		copy(reduced, features[:leading*width])
		for r := range e.q {
			e.kernel.Scores(reduced[(leading+r)*width:], e.residual, features[(leading+r*terms)*width:], 1, terms, width)
		}
		e.kernel.Scores(scores, coefficients, reduced, e.points, narrow, width)
		e.kernel.Softmax(scores, top, total, e.points, width)
		e.kernel.Gather(sums, scores, features, e.points, e.m, width)
		addLogSum(sums, top[:count], total)
	}
}

// addLogSum adds a block's log sum, and its size, to the end of a task's sums.
func addLogSum(sums, top, total []float64) {
	logSum := kernel.LogSum(top, total)
	sums[len(sums)-2] += logSum
	sums[len(sums)-1] += math.Abs(logSum)
}
