package batch

import (
	"context"
	"fmt"
	"path/filepath"
	"strconv"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/specs/batch/internal/folder"
	"github.com/ranef-project/ranef/specs/batch/internal/slurm"
)

// Submit gives Slurm the shards that have jobs to do, as a job array, and a job that
// merges after them. It submits nothing while an earlier submission is in the queue,
// or once the run is finished; it then returns what [Plan.Run] would.
//
// Executable is the ranef command as the cluster's nodes see it. They read the spec's file again.
func (p *Plan) Submit(ctx context.Context, dir, executable string, options Options) (*Status, error) {
	if options.Shards != 0 || options.MergeOnly {
		return nil, core.Refuse("a submission makes its own shards and merge: leave those options out")
	}
	if p.spec.file == "" {
		return nil, core.Refuse("the cluster's nodes must read the spec: save it as a file, and load that")
	}
	if err := slurm.Available(); err != nil {
		return nil, err
	}
	p, err := p.forFolder(dir)
	if err != nil {
		return nil, err
	}
	f, err := p.open(ctx, dir, options, true)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	submission, err := p.submit(ctx, f, executable)
	if err != nil {
		return nil, err
	} else if submission == nil {
		return p.finish(ctx, f, Options{MergeOnly: true})
	}
	status := statusOf(f, p.manifest.Jobs)
	status.Slurm = submission
	return status, nil
}

// submit returns what is in the queue after it, or nil if there is nothing to do.
func (p *Plan) submit(ctx context.Context, f *folder.Folder, executable string) (*Submission, error) {
	leave, err := f.Turn(ctx)
	if err != nil {
		return nil, err
	}
	defer leave()
	if last, err := askQueue(ctx, f); err != nil {
		return nil, fmt.Errorf("cannot tell whether the last submission has ended: %w", err)
	} else if last != nil && last.Running+last.Waiting > 0 {
		p.env.Log.Warn("nothing is submitted, since the last submission is still in the queue: wait for it, or cancel it")
		return last, nil
	}
	options := p.spec.top.Slurm
	tasks := options.Tasks(len(p.manifest.Jobs))
	shards := p.wantedShards(f, tasks)
	if len(shards) == 0 && f.Has(folder.Summary) {
		return nil, nil
	}
	command, err := p.command(f.Dir, executable)
	if err != nil {
		return nil, err
	}
	made, err := slurm.Submit(ctx, f, options, command, shards, tasks)
	if err != nil {
		return nil, err
	}
	return &Submission{Array: made.Array, Merge: made.Merge, Cluster: made.Cluster, Shards: shards, Of: tasks, Waiting: len(shards) + 1}, nil
}

func (p *Plan) wantedShards(f *folder.Folder, of int) []int {
	wanted, shards := make([]bool, of), []int{}
	for i, job := range p.manifest.Jobs {
		wanted[i%of] = wanted[i%of] || f.Wanted(job)
	}
	for i := range wanted {
		if wanted[i] {
			shards = append(shards, i+1)
		}
	}
	return shards
}

// command is the call that makes this same plan from any working folder.
func (p *Plan) command(dir, executable string) ([]string, error) {
	paths := append([]string{executable, p.spec.file, dir}, p.spec.Plugins...)
	for i := range paths {
		var err error
		paths[i], err = filepath.Abs(paths[i])
		if err != nil {
			return nil, err
		}
	}
	command := []string{paths[0], "run", paths[1], "--out", paths[2]}
	for _, plugin := range paths[3:] {
		command = append(command, "--plugin", plugin)
	}
	if p.spec.Replicates > 0 {
		command = append(command, "--replicates", strconv.Itoa(p.spec.Replicates))
	}
	return command, nil
}
