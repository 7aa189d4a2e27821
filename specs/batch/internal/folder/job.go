package folder

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"os"
	"path"
	"regexp"

	"github.com/ranef-project/ranef/core"
)

// MaxJobs is the most jobs in one run.
const MaxJobs = 100_000

// CheckCount refuses more than [MaxJobs] jobs.
func CheckCount(jobs int, advice string) error {
	if jobs > MaxJobs {
		return core.Refuse("the spec makes more than the limit of %d jobs: %s", MaxJobs, advice)
	}
	return nil
}

// Job is a piece of work whose result is one file.
type Job struct {
	Name string `json:"name"`
	// File comes from [FileName].
	File string `json:"file"`
	// Do writes the result. A [*Failure] ends this job alone; any other error ends the run.
	Do func(ctx context.Context, f *Folder, threads int) error `json:"-"`
}

// Digest returns the digest in the name of the job's file.
func (j Job) Digest() string { return resultName.FindStringSubmatch(path.Base(j.File))[2] }

// Digest returns a digest of texts and numbers.
func Digest(parts ...any) string {
	hash := sha256.New()
	for _, part := range parts {
		_, _ = fmt.Fprintf(hash, "%q", fmt.Sprint(part))
	}
	return hex.EncodeToString(hash.Sum(nil)[:8])
}

// FileName names the file of a result, given the [Digest] of all that decides it.
// The number only keeps the files in the spec's order.
func FileName(folder string, number int, digest, extension string) string {
	return fmt.Sprintf("%s/%05d-%s.%s", folder, number, digest, extension)
}

// resultName splits the last part of a [FileName].
var resultName = regexp.MustCompile(`^(\d+)-([0-9a-f]{16})(\.[a-z]+)$`)

// Failure is the reason that a job has no result.
type Failure struct {
	Reason string `json:"reason"`
	// Lasting is set when the cause is the spec or the data, so that another try is of no use.
	Lasting bool `json:"lasting"`
	// Ranef is the release that tried the job. It is empty if that did not record itself.
	Ranef string `json:"ranef,omitempty"`
}

func (f *Failure) Error() string { return f.Reason }

func failureFile(job Job) string {
	base := path.Base(job.File)
	return failed + "/" + base[:len(base)-len(path.Ext(base))] + ".json"
}

// Record keeps how a job ended: its failure, or nil.
func (f *Folder) Record(job Job, failure *Failure) error {
	if failure != nil {
		return f.WriteJSON(failureFile(job), Failure{Reason: failure.Reason, Lasting: failure.Lasting, Ranef: f.release})
	}
	_ = os.Remove(f.Path(failureFile(job))) // A result overrules it in any case.
	return nil
}

// State says whether a job has its result, and if not, whether it failed.
func (f *Folder) State(job Job) (done bool, failure *Failure) {
	if f.Has(job.File) {
		return true, nil
	}
	if f.ReadJSON(failureFile(job), &failure) != nil || failure == nil {
		return false, nil
	}
	return false, failure
}

// Wanted says whether a run should do a job. What another release refused, this one may serve.
func (f *Folder) Wanted(job Job) bool {
	done, failure := f.State(job)
	return !done && (failure == nil || !failure.Lasting || failure.Ranef != f.release)
}
