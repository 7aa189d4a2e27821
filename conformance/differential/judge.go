package main

import (
	"context"
	"fmt"
	"math"
	"strconv"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/table"
	"github.com/ranef-project/ranef/specs"
)

const (
	// tolerance is how far ranef's log-likelihood may lie below another.
	tolerance = 0.002
	// Two log-likelihoods within sameOptimum are those of one optimum. On a flat likelihood
	// that still lets a standard error differ by a share of sameError.
	sameOptimum, sameError = 1e-5, 0.01
)

// verdict is how ranef's fit of one design compares.
type verdict struct {
	faults []string
	// shortfall is the most by which the grid or a peer is higher.
	shortfall float64
	// peers counts their fits, equal those at ranef's optimum, and lower those beyond the tolerance below it.
	peers, equal, lower int
	// errorGap is the largest share by which a standard error differs at an equal optimum.
	errorGap float64
}

func (v *verdict) fault(format string, args ...any) {
	v.faults = append(v.faults, fmt.Sprintf(format, args...))
}

// fit fits a design as a user would.
func (d *design) fit(ctx context.Context) (*specs.Result, error) {
	var g, h []string
	var t, x, v, y []float64
	for _, r := range d.rows {
		g, h = append(g, strconv.Itoa(r.g)), append(h, strconv.Itoa(r.h))
		t, x, v, y = append(t, r.t), append(x, r.x), append(v, r.v), append(y, r.y)
	}
	rows, err := table.New(table.Text("g", g), table.Text("h", h), table.Numbers("t", t), table.Numbers("x", x), table.Numbers("v", v), table.Numbers("y", y))
	if err != nil {
		return nil, err
	}
	spec := specs.Spec{Data: specs.Source{Table: rows}, Formula: d.formula, Family: specs.Named("normal"), REML: d.reml, SE: "observed", Threads: 1}
	if variance := d.structure.Variance; variance.Name != "" {
		spec.Variance = []specs.Component{{Name: variance.Name, Options: core.Options{"of": variance.Of}}}
	}
	if correlation := d.structure.Correlation; correlation.Name != "" {
		spec.Correlation = []specs.Component{{Name: correlation.Name, Options: core.Options{"time": correlation.Time}}}
	}
	return spec.Fit(ctx, specs.Env{})
}

// judge fits a design, and holds the fit to the grid and to the peers.
func judge(ctx context.Context, d *design, peers []peerFit) (v verdict) {
	result, err := d.fit(ctx)
	if err != nil {
		v.fault("no fit: %v", err)
		return v
	}
	fit, solution := result.Best(), result.Solutions[result.Selected]
	if fit.Status != core.Converged {
		v.fault("the status is %s", fit.Status)
	}
	textbook := newDense(d, solution.Data())
	if own := textbook.atFit(solution.Parameters); !(math.Abs(own-fit.LogLik) <= tolerance) {
		v.fault("the log-likelihood is given as %.4f, and is %.4f at the estimates", fit.LogLik, own)
	}
	v.compareHeight(fit, "the grid", textbook.highest())
	for _, peer := range peers {
		v.comparePeer(fit, peer)
	}
	return v
}

func (v *verdict) compareHeight(fit *core.Fit, other string, logLik float64) {
	v.shortfall = max(v.shortfall, logLik-fit.LogLik)
	if !(logLik <= fit.LogLik+tolerance) {
		v.fault("ranef reaches %.4f, and %s %.4f", fit.LogLik, other, logLik)
	}
}

func (v *verdict) comparePeer(fit *core.Fit, peer peerFit) {
	v.peers++
	v.compareHeight(fit, peer.name, peer.logLik)
	if peer.logLik < fit.LogLik-tolerance {
		v.lower++
	}
	if math.Abs(peer.logLik-fit.LogLik) > sameOptimum {
		return
	}
	v.equal++
	for i, theirs := range peer.errors {
		estimate := fit.Estimates[i]
		if estimate.SE == nil {
			v.fault("%s has no error, and %.5g in %s", estimate.Term, theirs, peer.name)
			continue
		}
		gap := math.Abs(*estimate.SE/theirs - 1)
		v.errorGap = max(v.errorGap, gap)
		if gap > sameError {
			v.fault("the error of %s is %.5g, and %.5g in %s", estimate.Term, *estimate.SE, theirs, peer.name)
		}
	}
}

// add takes in the verdict of another design.
func (v *verdict) add(other verdict) {
	v.faults = append(v.faults, other.faults...)
	v.shortfall, v.errorGap = max(v.shortfall, other.shortfall), max(v.errorGap, other.errorGap)
	v.peers += other.peers
	v.equal += other.equal
	v.lower += other.lower
}
