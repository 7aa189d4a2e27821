package numeric

import (
	"runtime"
	"sync"
	"sync/atomic"
)

// Threads returns the number of goroutines to use for a setting: all the cores for
// zero or less, and never more than there are. Users should not need it.
func Threads(setting int) int {
	if cores := runtime.GOMAXPROCS(0); setting <= 0 || setting > cores {
		return cores
	}
	return setting
}

// Team runs numbered tasks on a few goroutines, again and again, without allocating.
// For results that do not depend on the number of workers, give each task its own
// output, and combine the outputs in order.
//
// Users should not need it: it serves ranef's own E-steps.
type Team struct {
	job     func(worker, task int)
	helpers []func()
	tasks   int64
	next    atomic.Int64
	done    sync.WaitGroup
}

// NewTeam returns a team that calls job with worker numbers below workers. No two
// calls with the same worker number overlap.
func NewTeam(workers int, job func(worker, task int)) *Team {
	t := &Team{job: job}
	for worker := 1; worker < workers; worker++ {
		t.helpers = append(t.helpers, func() {
			defer t.done.Done()
			t.work(worker)
		})
	}
	return t
}

// Run does the tasks from 0 up to tasks, and returns when all are done.
func (t *Team) Run(tasks int) {
	if len(t.helpers) == 0 || tasks <= 1 {
		for task := range tasks {
			t.job(0, task)
		}
		return
	}
	t.tasks = int64(tasks)
	t.next.Store(0)
	for _, helper := range t.helpers[:min(len(t.helpers), tasks-1)] {
		t.done.Add(1)
		go helper()
	}
	// The scheduler holds the newest goroutine back for this core, which delays its start on another fourfold.
	go func() {}()
	t.work(0)
	t.done.Wait()
}

func (t *Team) work(worker int) {
	for task := t.next.Add(1) - 1; task < t.tasks; task = t.next.Add(1) - 1 {
		t.job(worker, int(task))
	}
}
