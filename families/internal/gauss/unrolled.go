package gauss

import "math"

// The methods in this file are Condition and Solve written out for one and for two
// random terms, which is what most models have. They factor W as
// [1 0; f 1]·diag(d₀, d₁)·[1 f; 0 1], and keep (1/d₀, f, 1/d₁) in root.

func (p *Posterior) conditionOne() {
	l := p.factor[0]
	w := 1 + l*l*p.quadratic[0]
	p.root[0] = 1 / w
	p.gain[0] = l * p.root[0]
	p.Covariance[0], p.LogRoot = l*p.gain[0], math.Log(w)/2
}

func (p *Posterior) solveOne(h float64, location *Location) {
	location.standard[0], location.Mean[0], location.Residual[0] = p.gain[0]*h, p.Covariance[0]*h, p.root[0]*h
	location.Fit = location.Mean[0] * h
}

func (p *Posterior) conditionTwo() {
	l, quadratic := (*[4]float64)(p.factor), (*[4]float64)(p.quadratic)
	lower := quadratic[2]*l[0] + quadratic[3]*l[2]
	d0 := 1 + l[0]*(quadratic[0]*l[0]+quadratic[1]*l[2]) + l[2]*lower
	i0 := 1 / d0
	f := l[3] * lower * i0
	d1 := 1 + l[3]*(l[3]*quadratic[3]-f*lower)
	i1 := 1 / d1
	n01, n11 := -l[0]*f*i1, (l[3]-l[2]*f)*i1
	n00, n10 := l[0]*i0-f*n01, l[2]*i0-f*n11
	root, gain, covariance := p.root[:3], p.gain[:4], p.Covariance[:4]
	root[0], root[1], root[2] = i0, f, i1
	gain[0], gain[1], gain[2], gain[3] = n00, n01, n10, n11
	covariance[0], covariance[1], covariance[2], covariance[3] = n00*l[0], n10*l[0], n10*l[0], n10*l[2]+n11*l[3]
	p.LogRoot = math.Log(d0*d1) / 2
}

func (p *Posterior) solveTwo(h0, h1 float64, location *Location) {
	l, quadratic, root := (*[4]float64)(p.factor), (*[4]float64)(p.quadratic), (*[3]float64)(p.root)
	w0 := l[0]*h0 + l[2]*h1
	w1 := l[3]*h1 - root[1]*w0
	e1 := w1 * root[2]
	e0 := w0*root[0] - root[1]*e1
	m0, m1 := l[0]*e0, l[2]*e0+l[3]*e1
	location.Fit = w0*w0*root[0] + w1*e1
	location.standard[1], location.standard[0] = e1, e0
	location.Mean[1], location.Mean[0] = m1, m0
	location.Residual[1], location.Residual[0] = h1-quadratic[2]*m0-quadratic[3]*m1, h0-quadratic[0]*m0-quadratic[1]*m1
}
