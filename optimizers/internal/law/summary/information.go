package summary

import (
	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers/internal/law/capability"
	"github.com/ranef-project/ranef/optimizers/internal/law/marginal"
)

func (e *evaluator) Capabilities() capability.Evaluator {
	return capability.Evaluator{FixedInformation: e.fixedInformation}
}

func (e *evaluator) fixedInformation(state *core.State, information []float64) {
	p, q := e.p, e.q
	if e.informer == nil {
		e.informer = marginal.NewInformer(e.groups, p, q, len(e.scratch), e.portable)
	}
	at := make([]float64, e.points*q)
	precision := e.load(state, at, e.residual)
	scratch := e.scratch[0]
	top, total, probabilities := scratch[:blockGroups], scratch[blockGroups:2*blockGroups], scratch[2*blockGroups:]
	own, zx, zz := make([]float64, e.m), make([]float64, q*p), make([]float64, q*q)
	posterior, covariance := make([]float64, e.points), make([]float64, q*q)
	for first := 0; first < e.groups; first += blockGroups {
		features, count, width := e.block(first)
		e.kernel.Scores(probabilities, e.coefficients, features, e.points, e.m, width)
		e.kernel.Softmax(probabilities, top, total, e.points, width)
		for j := range count {
			column(posterior, probabilities[j:], width)
			column(own, features[j:], width)
			products := own[1+marginal.Unpack(zz, 1, own[1:], q):]
			for r := range q {
				copy(zx[r*p:], zz[r*q:][:e.shared])
				copy(zx[r*p+e.shared:(r+1)*p], products[r*len(e.residual):])
			}
			numeric.WeightedMoments(e.centre, covariance, at, posterior)
			e.informer.SetGroup(first+j, covariance, zx)
		}
	}
	e.fixedCurvature(information, precision)
	e.informer.Subtract(information, precision)
}

// column copies the first column of a matrix.
func column(dst, matrix []float64, width int) {
	for i := range dst {
		dst[i] = matrix[i*width]
	}
}
