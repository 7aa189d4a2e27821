package marginal

import (
	"math"

	"github.com/ranef-project/ranef/core/numeric"
)

// The kernels in this file are expectAny, informAny, tallyAny and logIntegral written out for one
// and for two random terms, which is what most models have.

func (e *gaussian) expectOne(_ *workspace, t *tally, from, to int) {
	l, beta := e.factor[0], e.state.Beta
	determinants := logProduct{product: 1}
	var fit, blurredFit, score, second, curvature float64
	for j := from; j < to; j++ {
		zx := numeric.Row(e.zx, j, len(beta))
		h, p := e.precision*(e.zy[j]-numeric.Dot(beta, zx)), e.precision*e.zz[j]
		w := 1 + l*l*p
		determinants.times(w)
		shrink := 1 / w
		variance, fixedRoot := l*l*shrink, 0.0
		for k := range e.furthers {
			further := e.furtherLinear(k, j, 0)
			fixedRoot += further * further
		}
		fit += variance * h * h
		blurredFit += variance * fixedRoot
		score += l * shrink * ((h*h+fixedRoot)*shrink - p)
		s := variance * (1 + variance*(h*h+fixedRoot))
		second += s
		curvature += p * s
		numeric.AddScaled(t.cross, variance*h, zx)
	}
	t.scalars[logIntegrals], t.scalars[explained] = (fit-determinants.log())/2, fit+blurredFit
	t.score[0], t.second[0], t.curvature[0] = score, second, curvature
}

func (e *gaussian) informOne(_ *workspace, t *tally, from, to int) {
	d := e.factor[0] * e.factor[0]
	for j := from; j < to; j++ {
		addSquare(t.triangle, d/(1+d*e.precision*e.zz[j]), numeric.Row(e.zx, j, e.p))
	}
}

// linear returns entry a of h, counting those of all the groups in turn.
func (e *gaussian) linear(a int) float64 {
	return e.precision * (e.zy[a] - numeric.Dot(e.state.Beta, e.zx[a*e.p:]))
}

func (e *gaussian) logIntegralOne(j int) float64 {
	l := e.factor[0]
	lh, w := l*e.linear(j), 1+l*l*e.precision*e.zz[j]
	return (lh*lh/w - math.Log(w)) / 2
}

func (e *gaussian) logIntegralTwo(j int) float64 {
	l00, l10, l11, zz := e.free[0], e.free[1], e.free[2], e.zz[4*j:][:4]
	f, d0, d1 := factorTwo(l00, l10, l11, e.precision*zz[0], e.precision*zz[2], e.precision*zz[3])
	h0, h1 := e.linear(2*j), e.linear(2*j+1)
	w0 := l00*h0 + l10*h1
	w1 := l11*h1 - f*w0
	return (w0*w0/d0 + w1*w1/d1 - math.Log(d0*d1)) / 2
}

// factorTwo returns f and the pivots of W = [1 0; f 1]·diag(d0, d1)·[1 f; 0 1].
func factorTwo(l00, l10, l11, p00, p10, p11 float64) (f, d0, d1 float64) {
	lower := p10*l00 + p11*l10
	d0 = 1 + l00*(p00*l00+p10*l10) + l10*lower
	f = l11 * lower / d0
	return f, d0, 1 + l11*(l11*p11-f*lower)
}

func (e *gaussian) expectTwo(_ *workspace, t *tally, from, to int) {
	l00, l10, l11 := e.free[0], e.free[1], e.free[2]
	beta, p, precision := e.state.Beta, e.p, e.precision
	cross00, cross10, cross01, cross11 := t.cross[:p], t.cross[p:][:p], t.cross[2*p:][:p], t.cross[3*p:][:p]
	determinants := logProduct{product: 1}
	var (
		fit, allFits float64
		score        [4]float64
		// products holds the sums of (1, p00, p10, p11) times (s00, s10, s11).
		products [4][3]float64
	)
	for j := from; j < to; j++ {
		zz, zx0, zx1 := e.zz[4*j:][:4], e.zx[2*j*p:][:p], e.zx[(2*j+1)*p:][:p]
		p00, p10, p11 := precision*zz[0], precision*zz[2], precision*zz[3]
		f, d0, d1 := factorTwo(l00, l10, l11, p00, p10, p11)
		determinants.times(d0 * d1)
		i0, i1 := 1/d0, 1/d1

		// The n are LW⁻¹.
		n01, n11 := -l00*f*i1, (l11-l10*f)*i1
		n00, n10 := l00*i0-f*n01, l10*i0-f*n11
		s00, s10, s11 := n00*l00, n10*l00, n10*l10+n11*l11
		g00, g01, g10, g11 := -p00*n00-p10*n10, -p00*n01-p10*n11, -p10*n00-p11*n10, -p10*n01-p11*n11

		// The group's own h comes last, so that its mean and fit are the ones left.
		var m0, m1, lastFit float64
		for k := e.furthers - 1; k >= -1; k-- {
			var h0, h1 float64
			if k >= 0 {
				h0, h1 = e.furtherLinear(k, j, 0), e.furtherLinear(k, j, 1)
			} else {
				h0, h1 = e.zy[2*j], e.zy[2*j+1]
				for i, b := range beta[:p] {
					h0, h1 = h0-b*zx0[i], h1-b*zx1[i]
				}
				h0, h1 = precision*h0, precision*h1
			}
			w0 := l00*h0 + l10*h1
			w1 := l11*h1 - f*w0
			e1 := w1 * i1
			e0 := w0*i0 - f*e1
			lastFit = w0*w0*i0 + w1*e1
			allFits += lastFit
			m0, m1 = l00*e0, l10*e0+l11*e1
			r0, r1 := h0-p00*m0-p10*m1, h1-p10*m0-p11*m1
			g00, g01, g10, g11 = g00+r0*e0, g01+r0*e1, g10+r1*e0, g11+r1*e1
			s00, s10, s11 = s00+m0*m0, s10+m0*m1, s11+m1*m1
		}
		fit += lastFit
		score[0], score[1], score[2], score[3] = score[0]+g00, score[1]+g01, score[2]+g10, score[3]+g11
		addThree(&products[0], s00, s10, s11)
		addThree(&products[1], p00*s00, p00*s10, p00*s11)
		addThree(&products[2], p10*s00, p10*s10, p10*s11)
		addThree(&products[3], p11*s00, p11*s10, p11*s11)
		for i, x0 := range zx0 {
			cross00[i] += x0 * m0
			cross01[i] += x0 * m1
			cross10[i] += zx1[i] * m0
			cross11[i] += zx1[i] * m1
		}
	}
	t.scalars[logIntegrals], t.scalars[explained] = (fit-determinants.log())/2, allFits
	copy(t.score, score[:])
	t.setProducts(&products)
}

// setProducts writes second and curvature from the sums of (1, p00, p10, p11) times (s00, s10, s11).
func (t *tally) setProducts(products *[4][3]float64) {
	for i := range 4 {
		t.second[i] = products[0][i/2+i%2]
		for k := range 4 {
			t.curvature[4*i+k] = products[1+i/2+i%2][k/2+k%2]
		}
	}
}

func (e *general) tallyTwo(w *integrator, t *tally, from int) {
	var products [4][3]float64
	score, cross0, cross1 := (*[4]float64)(t.score), t.cross[:2*e.p], t.cross[2*e.p:]
	for i := range w.integrals.LogLik {
		h, p := (*[2]float64)(w.groups.Linear[2*i:]), (*[4]float64)(w.groups.Quadratic[4*i:])
		m, s := (*[2]float64)(w.integrals.First[2*i:]), (*[4]float64)(w.integrals.Second[4*i:])
		score[0], score[1], score[2], score[3] = score[0]+h[0]*m[0], score[1]+h[0]*m[1], score[2]+h[1]*m[0], score[3]+h[1]*m[1]
		addThree(&products[0], s[0], s[2], s[3])
		addThree(&products[1], p[0]*s[0], p[0]*s[2], p[0]*s[3])
		addThree(&products[2], p[2]*s[0], p[2]*s[2], p[2]*s[3])
		addThree(&products[3], p[3]*s[0], p[3]*s[2], p[3]*s[3])
		for k, zx := range numeric.Row(e.zx, from+i, 2*e.p) {
			cross0[k] += m[0] * zx
			cross1[k] += m[1] * zx
		}
	}
	t.setProducts(&products)
}

func addThree(sums *[3]float64, a, b, c float64) {
	sums[0], sums[1], sums[2] = sums[0]+a, sums[1]+b, sums[2]+c
}

func (e *gaussian) informTwo(w *workspace, t *tally, from, to int) {
	l00, l10, l11 := e.free[0], e.free[1], e.free[2]
	p := e.p
	w0, w1 := w.whitened[:p], w.whitened[p:][:p]
	for j := from; j < to; j++ {
		zz, zx0, zx1 := e.zz[4*j:][:4], e.zx[2*j*p:][:p], e.zx[(2*j+1)*p:][:p]
		f, d0, d1 := factorTwo(l00, l10, l11, e.precision*zz[0], e.precision*zz[2], e.precision*zz[3])
		i0, i1 := 1/d0, 1/d1
		triangle := t.triangle
		for k, x0 := range zx0 {
			w0[k] = l00*x0 + l10*zx1[k]
			w1[k] = l11*zx1[k] - f*w0[k]
			a0, a1 := w0[k]*i0, w1[k]*i1
			for l := range triangle[:k+1] {
				triangle[l] += a0*w0[l] + a1*w1[l]
			}
			triangle = triangle[k+1:]
		}
	}
}
