package numeric

import (
	"context"
	"sync"
)

// ForEach does the tasks from 0 up to tasks, on the number of goroutines that [Threads] gives
// for threads. The first error ends the context that the others were given, and is
// returned; so is the cause of ctx, if that ends first. progress, unless it is nil, is told
// how many tasks are done, from 0 on, by one goroutine at a time.
//
// Users should not need it.
func ForEach(ctx context.Context, threads, tasks int, progress func(done int), do func(ctx context.Context, task int) error) error {
	if progress == nil {
		progress = func(int) {}
	}
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	var lock sync.Mutex
	done := 0
	progress(done)
	team := NewTeam(min(Threads(threads), tasks), func(_, task int) {
		if ctx.Err() != nil {
			return
		}
		if err := do(ctx, task); err != nil {
			cancel(err)
			return
		}
		lock.Lock()
		defer lock.Unlock()
		done++
		progress(done)
	})
	team.Run(tasks)
	return context.Cause(ctx)
}
