// Package once keeps the result of work that can be cancelled.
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

// Map keeps a value for each key, once that has been made without an error. The zero Map is
// ready to use, and is safe for concurrent use.
type Map[K comparable, V any] struct {
	lock sync.Mutex
	made map[K]V
}

// Get returns a key's value, which build makes if there is none yet.
func (m *Map[K, V]) Get(key K, build func() (V, error)) (V, error) {
	m.lock.Lock()
	defer m.lock.Unlock()
	if value, found := m.made[key]; found {
		return value, nil
	}
	value, err := build()
	if err != nil {
		return value, err
	}
	if m.made == nil {
		m.made = map[K]V{}
	}
	m.made[key] = value
	return value, nil
}
