package batch

import (
	"context"

	"github.com/ranef-project/ranef/specs/batch/internal/folder"
	"github.com/ranef-project/ranef/specs/batch/internal/slurm"
)

// Status says how the run in a folder stands.
type Status struct {
	// Version is that of the folder's format.
	Version int `json:"version"`
	// Kind is "batch" or "study".
	Kind string `json:"kind"`
	// Each of the Jobs is done, pending or failed.
	Jobs    int   `json:"jobs"`
	Done    int   `json:"done"`
	Pending int   `json:"pending"`
	Failed  []Job `json:"failed"`
	// Running says that another process is working in the folder.
	Running bool `json:"running"`
	// LockFailure, from [ReadStatus], says why Running cannot be told.
	LockFailure string `json:"lock_failure,omitempty"`
	// Warnings lists those of a batch's jobs, once the summary is written.
	Warnings []Warning `json:"warnings,omitempty"`
	// Summary, Estimates and Report are the paths of those files, once they are written.
	Estimates string `json:"estimates,omitempty"`
	Summary   string `json:"summary,omitempty"`
	Report    string `json:"report,omitempty"`
	// Slurm is nil unless the run has been submitted.
	Slurm *Submission `json:"slurm,omitempty"`
}

// Submission says how the jobs stand that were last given to Slurm.
type Submission struct {
	// Array and Merge are Slurm's numbers for the job array, if one was needed, and the job that merges.
	Array string `json:"array,omitempty"`
	Merge string `json:"merge,omitempty"`
	// Cluster is the one that has the jobs, if sbatch named it.
	Cluster string `json:"cluster,omitempty"`
	// Shards lists the array's tasks, which are shards from 1 to Of.
	Shards []int `json:"shards"`
	Of     int   `json:"of"`
	// Running and Waiting count what is in the queue, unless Unknown says why that cannot be told.
	Running int    `json:"running"`
	Waiting int    `json:"waiting"`
	Unknown string `json:"unknown,omitempty"`
}

// ReadStatus tells how the run in the folder dir stands. It needs neither the spec nor the data.
func ReadStatus(ctx context.Context, dir string) (*Status, error) {
	var lockFailure string
	f, busy, err := folder.Inspect(ctx, dir, func(warning string) { lockFailure = warning })
	if err != nil {
		return nil, err
	}
	// The queue comes first, so that the counts hold all that was done by the jobs that have left it.
	submission, _ := askQueue(ctx, f)
	status := statusOf(f, f.Manifest.Jobs)
	status.Running, status.LockFailure, status.Slurm = busy, lockFailure, submission
	return status, nil
}

// askQueue returns the last submission, if there is one, even with an error.
func askQueue(ctx context.Context, f *folder.Folder) (*Submission, error) {
	last, running, waiting, err := slurm.Queue(ctx, f)
	if last == nil {
		return nil, err
	}
	s := &Submission{Array: last.Array, Merge: last.Merge, Cluster: last.Cluster, Shards: last.Shards, Of: last.Of, Running: running, Waiting: waiting}
	if err != nil {
		s.Unknown = err.Error()
	}
	return s, err
}

// statusOf counts some of a folder's jobs.
func statusOf(f *folder.Folder, jobs []folder.Job) *Status {
	s := &Status{Version: f.Manifest.Version, Kind: f.Manifest.Kind, Jobs: len(jobs), Failed: []Job{}}
	for _, job := range jobs {
		switch done, failure := f.State(job); {
		case done:
			s.Done++
		case failure != nil:
			s.Failed = append(s.Failed, Job{Name: job.Name, File: job.File, Reason: failure.Reason})
		default:
			s.Pending++
		}
	}
	if s.Pending == 0 && f.Has(folder.Summary) {
		s.Summary = f.Path(folder.Summary)
		s.Warnings = readWarnings(f)
	}
	if s.Pending == 0 && f.Owns(folder.Estimates) {
		s.Estimates = f.Path(folder.Estimates)
	}
	if s.Pending == 0 && f.Has(folder.Report) {
		s.Report = f.Path(folder.Report)
	}
	return s
}
