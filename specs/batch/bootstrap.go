package batch

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/inference"
	"github.com/ranef-project/ranef/inference/resample"
	"github.com/ranef-project/ranef/specs"
	"github.com/ranef-project/ranef/specs/batch/internal/folder"
)

// A bootstrap that is larger than one block is cut into jobs of its own.
const (
	smallestBlock = 50
	mostBlocks    = 1000
)

// block is the replicates from first up to end.
type block struct{ first, end int }

// blocks cuts the job's bootstrap, if it is large.
func (j *fitJob) blocks() (blocks []block) {
	replicates := j.plan.Spec.Bootstrap.Replicates
	size := max(smallestBlock, (replicates+mostBlocks-1)/mostBlocks)
	for first := 0; first < replicates && replicates > size; first += size {
		blocks = append(blocks, block{first, min(first+size, replicates)})
	}
	return blocks
}

// draft names the file of the job's document before its bootstrap is added.
func (j *fitJob) draft() string { return folder.FileName(folder.Blocks, j.number, j.digest, "json") }

func (j *fitJob) blockFile(b block) string {
	return folder.FileName(folder.Blocks, j.number, folder.Digest(j.digest, b.first, b.end), "json")
}

func (b *fitBatch) bootstrapJobs(job *fitJob) []folder.Job {
	first := folder.Job{Name: job.name, File: job.draft()}
	// Every block needs the fit. Whichever job finds it missing makes it, so that no shard
	// waits for another; the jobs of one process do wait, and so it may use all their cores.
	first.Do = func(ctx context.Context, f *folder.Folder, _ int) error {
		job.drafting.Lock()
		defer job.drafting.Unlock()
		if _, failure := f.State(first); f.Wanted(first) {
			return b.fit(ctx, f, job, first.File, b.threads)
		} else if failure != nil {
			return failure
		}
		return nil
	}
	jobs := []folder.Job{first}
	for _, part := range job.blocks() {
		jobs = append(jobs, folder.Job{
			Name: fmt.Sprintf("%s, bootstrap replicates %d to %d", job.name, part.first+1, part.end), File: job.blockFile(part),
			Do: func(ctx context.Context, f *folder.Folder, threads int) error {
				if err := first.Do(ctx, f, threads); err != nil {
					return err
				}
				saved, err := readFit(f, first.File)
				if err != nil {
					return err
				}
				replicates, err := b.resample(ctx, job, saved, part, threads)
				if err != nil {
					return asFailure(ctx, err)
				}
				return f.WriteJSON(job.blockFile(part), replicates)
			},
		})
	}
	return jobs
}

// discardOrphans removes the blocks of each bootstrap whose fit was lost. If another release
// made that, they are not replicates of the fit that today's will make.
func (b *fitBatch) discardOrphans(f *folder.Folder) error {
	for _, job := range b.fits {
		// The blocks are listed first, since another shard may be making the fit and then some.
		done := slices.DeleteFunc(job.blocks(), func(part block) bool { return !f.Has(job.blockFile(part)) })
		if len(done) == 0 || f.Has(job.draft()) {
			continue
		}
		for _, part := range done {
			if err := os.Remove(f.Path(job.blockFile(part))); err != nil && !errors.Is(err, fs.ErrNotExist) {
				return err
			}
		}
	}
	return nil
}

// bootstrap returns a plan's bootstrap of a draft. Its replicates are all of the kind
// that the draft's release began with.
func (j *fitJob) bootstrap(plan *specs.Plan, draft *core.Document) resample.Bootstrap {
	bootstrap := plan.Bootstrap()
	if j.kind == "" && precedesAuto(draft.Ranef) {
		bootstrap.Kind = resample.Parametric
	}
	return bootstrap
}

// resample computes a block of replicates of the chosen fit.
func (b *fitBatch) resample(ctx context.Context, job *fitJob, saved *core.Document, part block, threads int) ([]resample.Replicate, error) {
	plan, err := b.planOf(job, threads)
	if err != nil {
		return nil, err
	}
	built, err := plan.Read(ctx)
	if err != nil {
		return nil, err
	}
	chosen, err := inference.Open(saved, saved.Selected, plan.Settings.Registry)
	if err != nil {
		return nil, err
	}
	solution, err := chosen.Restore(built.Data, plan.Settings)
	if err != nil {
		return nil, err
	}
	return job.bootstrap(plan, saved).Compute(ctx, solution, part.first, part.end)
}

// finishBootstrap adds the replicates of all blocks to the draft, and saves it as the job's document.
func (j *fitJob) finishBootstrap(f *folder.Folder, saved *core.Document) error {
	var all []resample.Replicate
	var faults []error
	for _, part := range j.blocks() {
		faults = append(faults, f.Read(j.blockFile(part), func(content []byte) error {
			var replicates []resample.Replicate
			if err := json.Unmarshal(content, &replicates); err != nil {
				return err
			}
			all = append(all, replicates...)
			if len(replicates) != part.end-part.first {
				return errors.New("replicates are missing")
			}
			return nil
		}))
	}
	if err := errors.Join(faults...); err != nil {
		return err
	}
	bootstrap := j.bootstrap(j.plan, saved)
	if err := bootstrap.Summarise(&saved.Fits[saved.Selected], all); err != nil {
		return err
	}
	saved.Settings["bootstrap"] = map[string]any{"replicates": bootstrap.Replicates, "kind": bootstrap.Kind}
	return f.WriteJSON(j.document(), saved)
}
