// Package guard turns a family's panics into errors, on whichever goroutine they
// happen. It imports only core.
package guard

import (
	"fmt"
	"path"
	"runtime"
	"strings"
	"sync/atomic"

	"github.com/ranef-project/ranef/core"
)

// Family is a family that never panics. After a failure in any of its laws, all of
// them report it through Err.
type Family struct {
	core.Family
	failure atomic.Pointer[error]
}

// Err returns the first panic, or the first failure that a law reported.
func (f *Family) Err() error {
	if err := f.failure.Load(); err != nil {
		return *err
	}
	return nil
}

func (f *Family) record(err error) {
	if err != nil {
		first := err
		f.failure.CompareAndSwap(nil, &first)
	}
}

// Bind returns the family's law under guard.
func (f *Family) Bind(shape core.Shape) (_ core.Law, err error) {
	defer func() {
		if value := recover(); value != nil {
			err = Panic("Bind", value)
			f.record(err)
		}
	}()
	inner, err := f.Family.Bind(shape)
	if err != nil {
		return nil, err
	}
	return &law{inner, f, inner.Traits()}, nil
}

// Panic words a recovered value, with the line that raised it. Call it from the deferred function.
func Panic(where string, value any) error {
	callers := make([]uintptr, 16)
	frames := runtime.CallersFrames(callers[:runtime.Callers(3, callers)])
	frame, more := frames.Next()
	for more && strings.HasPrefix(frame.Function, "runtime.") {
		frame, more = frames.Next()
	}
	return fmt.Errorf("%s panicked at %s:%d: %v", where, path.Base(frame.File), frame.Line, value)
}

type law struct {
	inner  core.Law
	family *Family
	traits core.Traits
}

// catch is deferred by each method.
func (l *law) catch(method string) {
	if value := recover(); value != nil {
		l.family.record(Panic(method, value))
	}
	l.family.record(l.inner.Err())
}

func (l *law) Traits() core.Traits { return l.traits }
func (l *law) Err() error          { return l.family.Err() }

func (l *law) Start(guess *core.Guess, theta []float64) {
	defer l.catch("Start")
	l.inner.Start(guess, theta)
}

func (l *law) Update(theta []float64, stats *core.Statistics) {
	defer l.catch("Update")
	l.inner.Update(theta, stats)
}

func (l *law) Points(theta, at, weights []float64) {
	defer l.catch("Points")
	l.inner.Points(theta, at, weights)
}

func (l *law) Integrate(theta []float64, groups *core.Likelihoods, out *core.Integrals) {
	defer l.catch("Integrate")
	l.inner.Integrate(theta, groups, out)
}

func (l *law) Latent(theta []float64, out *core.Latent) {
	defer l.catch("Latent")
	l.inner.Latent(theta, out)
}

func (l *law) LogDensity(shape, points, logs []float64) {
	defer l.catch("LogDensity")
	l.inner.LogDensity(shape, points, logs)
}

func (l *law) Verify(theta []float64) error {
	defer l.catch("Verify")
	return l.inner.Verify(theta)
}

func (l *law) Limits(values []float64) []string {
	defer l.catch("Limits")
	return l.inner.Limits(values)
}

func (l *law) Moments(theta, mean, covariance []float64) {
	defer l.catch("Moments")
	l.inner.Moments(theta, mean, covariance)
}

func (l *law) Draw(theta []float64, seed uint64, effects, scales []float64) {
	defer l.catch("Draw")
	l.inner.Draw(theta, seed, effects, scales)
}

func (l *law) Values(theta, values []float64) {
	defer l.catch("Values")
	l.inner.Values(theta, values)
}

func (l *law) Restore(values, theta []float64) error {
	defer l.catch("Restore")
	return l.inner.Restore(values, theta)
}

func (l *law) Tidy(theta []float64) {
	defer l.catch("Tidy")
	l.inner.Tidy(theta)
}

func (l *law) Embed(other *core.Fitted, theta []float64) bool {
	defer l.catch("Embed")
	return l.inner.Embed(other, theta)
}

func (l *law) Free(theta, free []float64) {
	defer l.catch("Free")
	l.inner.Free(theta, free)
}

func (l *law) Unfree(free, theta []float64) {
	defer l.catch("Unfree")
	l.inner.Unfree(free, theta)
}

func (l *law) Score(theta []float64, stats *core.Statistics, gradient []float64) {
	defer l.catch("Score")
	l.inner.Score(theta, stats, gradient)
}

func (l *law) Centre(theta, mean []float64) {
	defer l.catch("Centre")
	l.inner.Centre(theta, mean)
}

func (l *law) Masses(theta, at, weights []float64) {
	defer l.catch("Masses")
	l.inner.Masses(theta, at, weights)
}

func (l *law) Place(from, at, weights, theta []float64) {
	defer l.catch("Place")
	l.inner.Place(from, at, weights, theta)
}

func (l *law) Penalty(theta []float64) float64 {
	defer l.catch("Penalty")
	return l.inner.Penalty(theta)
}

func (l *law) Transform(theta, a []float64) {
	defer l.catch("Transform")
	l.inner.Transform(theta, a)
}
