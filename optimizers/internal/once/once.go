// Package once keeps the result of work that can be cancelled. It imports nothing of ranef.
package once

import (
	"context"
	"sync"
)

// Value is like [sync.OnceValue], but does not keep what was cut short. The zero value is
// ready to use, and it is safe for concurrent use.
type Value[T any] struct {
	lock  sync.Mutex
	value T
	done  bool
}

// Get returns the value, which it computes unless an earlier call did so to the end. If ctx
// has ended, the result may be unfinished.
func (v *Value[T]) Get(ctx context.Context, compute func() T) T {
	v.lock.Lock()
	defer v.lock.Unlock()
	if !v.done {
		v.value = compute()
		v.done = ctx.Err() == nil
	}
	return v.value
}
