package batch

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"go.uber.org/zap"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/table"
	"github.com/ranef-project/ranef/specs"
	"github.com/ranef-project/ranef/specs/batch/internal/folder"
)

// Options says which part of a plan to run. The zero value runs all that is missing.
type Options struct {
	// Shard, from 1 to Shards, takes every Shards-th job. Shards may run in one folder at the same time.
	Shard, Shards int
	// MergeOnly runs no job, and fails if any is pending.
	MergeOnly bool
	// Update accepts a changed spec or data file: it deletes the results that no longer
	// apply, and keeps the rest. Without it, a change that would delete one is refused.
	Update bool
}

func (o Options) check() error {
	if (o.Shard != 0 || o.Shards != 0) && (o.Shard < 1 || o.Shard > o.Shards) {
		return core.Refuse("there is no shard %d of %d: shards are numbered from 1 to their count", o.Shard, o.Shards)
	}
	return nil
}

// share returns the jobs that the options are for.
func (o Options) share(jobs []folder.Job) (own []folder.Job) {
	for i, job := range jobs {
		if !o.MergeOnly && (o.Shards == 0 || i%o.Shards == o.Shard-1) {
			own = append(own, job)
		}
	}
	return own
}

// Run does the jobs that have no result in the folder dir, and writes the summary once
// no job is pending. A job that fails does not stop the others: Run then returns both
// the status and an error. If it ends early, what was finished is kept.
func (p *Plan) Run(ctx context.Context, dir string, options Options) (*Status, error) {
	p, err := p.forFolder(dir)
	if err != nil {
		return nil, err
	}
	f, err := p.open(ctx, dir, options, options.Shards > 0 || options.MergeOnly)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	return p.finish(ctx, f, options)
}

// finish is [Plan.Run] in a folder that is open.
func (p *Plan) finish(ctx context.Context, f *folder.Folder, options Options) (*Status, error) {
	own := options.share(p.manifest.Jobs)
	status, err := p.pass(ctx, f, own)
	// The damage to a bootstrap's blocks shows only once its fit is mended.
	for again := 0; again < 2 && errors.Is(err, folder.ErrDamaged) && len(own) == status.Jobs; again++ {
		p.env.Log.Warn(fmt.Sprintf("%v; it is done again", err))
		status, err = p.pass(ctx, f, own)
	}
	switch {
	case errors.Is(err, folder.ErrDamaged):
		return status, fmt.Errorf("%w; run again to replace it", err)
	case status.Pending > 0 && options.MergeOnly:
		return status, fmt.Errorf("%d of %d jobs are still to do, so there is no summary: run them first", status.Pending, status.Jobs)
	case status.Pending > 0 && err == nil:
		return status, failures(statusOf(f, own))
	}
	return status, errors.Join(failures(status), err)
}

func (p *Plan) open(ctx context.Context, dir string, options Options, shared bool) (*folder.Folder, error) {
	if err := options.check(); err != nil {
		return nil, err
	}
	if dir == "" {
		return nil, core.Refuse("the results need a folder: name one")
	}
	f, err := folder.Open(ctx, dir, p.manifest, folder.Access{
		Shared: shared, Update: options.Update, Files: p.access(),
		MayAdd: func(release string) error { return p.mayAdd(dir, release) },
		Warn:   func(warning string) { p.env.Log.Warn(warning) },
	})
	if err == nil {
		p.warnOfRelease(f)
	}
	return f, err
}

// access is that which all the data files give. A study has none.
func (p *Plan) access() table.Access {
	var paths []string
	if batch, isBatch := p.work.(*fitBatch); isBatch {
		for _, job := range batch.fits {
			paths = append(paths, job.source.path)
		}
	}
	return table.AccessOf(slices.Compact(paths)...)
}

// pass does those of some jobs that are wanted, and then merges if it can.
func (p *Plan) pass(ctx context.Context, f *folder.Folder, own []folder.Job) (*Status, error) {
	if fits, isBatch := p.work.(*fitBatch); isBatch && len(own) > 0 && f.Manifest.Ranef != specs.Release() {
		if err := fits.discardOrphans(f); err != nil {
			return statusOf(f, p.manifest.Jobs), err
		}
	}
	err := p.do(ctx, f, slices.DeleteFunc(slices.Clone(own), func(job folder.Job) bool { return !f.Wanted(job) }))
	// A study's summary has no place for a block that failed.
	if status := statusOf(f, p.manifest.Jobs); err != nil || status.Pending > 0 || len(status.Failed) > 0 && p.spec.top.Study != nil {
		return status, err
	}
	err = p.merge(ctx, f)
	return statusOf(f, p.manifest.Jobs), err
}

// merge takes turns with other shards, so that the last to write has seen every result.
func (p *Plan) merge(ctx context.Context, f *folder.Folder) error {
	p.progress("summarising", 0, 0)
	leave, err := f.Turn(ctx)
	if err != nil {
		return err
	}
	defer leave()
	warnings, err := p.work.Merge(ctx, f)
	for _, warning := range warnings {
		p.env.Log.Warn(warning)
	}
	return err
}

// do runs jobs side by side. With fewer jobs than cores, each gets several.
func (p *Plan) do(ctx context.Context, f *folder.Folder, jobs []folder.Job) error {
	if len(jobs) == 0 {
		return nil
	}
	// A result that proved to be damaged is missing only now.
	if err := p.mayAdd(f.Dir, f.Manifest.Ranef); err != nil {
		return err
	}
	if err := f.Unmerge(); err != nil {
		return err
	}
	cores := numeric.Threads(p.spec.Threads)
	progress := func(done int) { p.progress("jobs", done, len(jobs)) }
	return numeric.ForEach(ctx, cores, len(jobs), progress, func(ctx context.Context, job int) error {
		return p.doOne(ctx, f, jobs[job], max(1, cores/len(jobs)))
	})
}

func (p *Plan) doOne(ctx context.Context, f *folder.Folder, job folder.Job, threads int) error {
	if ctx.Err() != nil {
		return ctx.Err()
	}
	err := job.Do(ctx, f, threads)
	failure, failed := errors.AsType[*folder.Failure](err)
	if err != nil && !failed {
		return err
	}
	p.env.Log.Info("job ended", zap.String("job", job.Name), zap.Error(err))
	return f.Record(job, failure)
}

func (p *Plan) progress(stage string, done, total int) {
	if p.env.Progress != nil {
		p.env.Progress(stage, done, total)
	}
}

// failures words the jobs of a status that failed, or is nil.
func failures(status *Status) error {
	if len(status.Failed) == 0 {
		return nil
	}
	first := status.Failed[0]
	return fmt.Errorf("%d of %d jobs failed; the first is %q: %s", len(status.Failed), status.Jobs, first.Name, first.Reason)
}
