package halfline

import (
	"math"
	"slices"
)

// panel is a stretch of x, with integrals over it that are relative to exp peak.
type panel struct {
	from, to float64
	// mass is the integral, and after that of the later panels. meanLog is the integral times x.
	mass, after, meanLog float64
	// first is the integrand at from.
	first float64
}

// The 7-point Lobatto rule on (−1, 1). With nodes at the ends, no corner can hide between panels.
var (
	nodes   = [...]float64{-1, -0.830223896278566929872, -0.468848793470714213804, 0, 0.468848793470714213804, 0.830223896278566929872, 1}
	weights = [...]float64{1.0 / 21, 0.276826047361565948011, 0.431745381209862623418, 256.0 / 525, 0.431745381209862623418, 0.276826047361565948011, 1.0 / 21}
)

// measure integrates r^power over the law, on one stretch of x.
func (t *Table) measure(from, to, power float64) panel {
	var places, radii, logs [len(nodes)]float64
	for k, node := range nodes {
		places[k] = (from+to)/2 + node*(to-from)/2
		radii[k] = math.Exp(places[k])
	}
	t.LogDensity(radii[:], logs[:])
	p := panel{from: from, to: to}
	for k, x := range places {
		value := math.Exp(logs[k] + (t.q+power)*x - t.peak)
		term := value * weights[k] * (to - from) / 2
		p.mass += term
		p.meanLog += term * x
		if k == 0 {
			p.first = value
		}
	}
	return p
}

// cover returns panels for the integral of r^power, over all of the scan that matters to it.
func (t *Table) cover(power float64) (panels []panel) {
	const (
		// The constant is differenced to find a gradient, so it needs nearly all its digits.
		tolerance = 1e-13
		// stride is the length of a first panel, in steps of the scan.
		stride = 8
		// These end the halving at a jump, and at the rounding error of a badly scaled g.
		shortest, mostPanels = 1e-10, 5000
	)
	logs := slices.Clone(t.scan)
	for k := range logs {
		logs[k] += power * scanned(k)
	}
	highest := slices.Max(logs)
	var pending []panel
	for k := 0; k+1 < len(logs); k += stride {
		end := min(k+stride, len(logs)-1)
		if slices.Max(logs[max(k-1, 0):min(end+2, len(logs))]) > highest-gone {
			pending = append(pending, t.measure(scanned(k), scanned(end), power))
		}
	}
	scale := spacing * math.Exp(highest-t.peak)
	// Panels come off the end, and so are settled from the last to the first.
	after := 0.0
	for len(pending) > 0 {
		whole := pending[len(pending)-1]
		pending = pending[:len(pending)-1]
		middle := (whole.from + whole.to) / 2
		left, right := t.measure(whole.from, middle, power), t.measure(middle, whole.to, power)
		scale = max(scale, left.mass+right.mass)
		if math.Abs(left.mass+right.mass-whole.mass) > tolerance*scale && middle-whole.from > shortest && len(panels) < mostPanels {
			pending = append(pending, left, right)
			continue
		}
		right.after, left.after = after, after+right.mass
		after += left.mass + right.mass
		panels = append(panels, right, left)
	}
	slices.Reverse(panels)
	return panels
}
