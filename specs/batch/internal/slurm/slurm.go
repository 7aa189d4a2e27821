// Package slurm submits the shards of a run as a Slurm job array, with a job that
// merges them, and asks the queue about them. It calls sbatch, squeue and scontrol.
//
// Package slurm imports only core and the package folder beside it.
package slurm

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/specs/batch/internal/folder"
)

// Logs is the folder, within a run's, of the scripts and of what they print.
const Logs = "slurm"

const recordFile = Logs + "/submitted.json"

// Submission is what was last submitted for a folder.
type Submission struct {
	// Array and Merge are Slurm's numbers for the two jobs.
	Array string `json:"array,omitempty"`
	Merge string `json:"merge,omitempty"`
	// Cluster is the one that has the jobs. It is empty for the local one.
	Cluster string `json:"cluster,omitempty"`
	// Shards lists the array's tasks, from 1 to Of.
	Shards []int `json:"shards"`
	Of     int   `json:"of"`
}

// Available refuses a machine that cannot submit.
func Available() error {
	if _, err := exec.LookPath("sbatch"); err != nil {
		return core.Refuse("Slurm's sbatch is not on the path: use a machine of the cluster, or --shard with another scheduler")
	}
	return nil
}

// Submit queues some of a run's shards, which may be none, and then its merge.
// Command is the call of "ranef run" that --shard or --merge completes.
func Submit(ctx context.Context, f *folder.Folder, options Options, command []string, shards []int, of int) (*Submission, error) {
	s := &Submission{Shards: shards, Of: of}
	// Once sbatch has begun, its answer must be recorded.
	ctx = context.WithoutCancel(ctx)
	var after []string
	var err error
	if len(shards) > 0 {
		array := "--array=" + ranges(shards)
		if options.MaxRunning > 0 {
			array += "%" + strconv.Itoa(options.MaxRunning)
		}
		call := fmt.Sprintf(`%s --shard "$SLURM_ARRAY_TASK_ID/%d"`, quoted(command), of)
		s.Array, s.Cluster, err = sbatch(ctx, f, options, "shard", "%A_%a", call, array)
		if err != nil {
			return nil, explainArray(ctx, err, of)
		}
		if err := f.WriteJSON(recordFile, s); err != nil {
			return nil, err
		}
		// With afterok, one lost task would leave the merge in the queue for ever.
		after = append(s.clusterArguments(), "--dependency=afterany:"+s.Array)
	}
	merge, cluster, err := sbatch(ctx, f, options, "merge", "%j", quoted(command)+" --merge", after...)
	if err != nil {
		return nil, err
	}
	s.Merge, s.Cluster = merge, cmp.Or(s.Cluster, cluster)
	return s, f.WriteJSON(recordFile, s)
}

// clusterArguments send a command to the cluster on which the jobs' numbers have a meaning.
func (s *Submission) clusterArguments() []string {
	if s.Cluster == "" {
		return nil
	}
	return []string{"--clusters=" + s.Cluster}
}

// explainArray adds the way out to the refusal of an array that is too large for the cluster.
func explainArray(ctx context.Context, err error, tasks int) error {
	switch complaint := err.Error(); {
	case strings.Contains(complaint, "Invalid job array specification"):
		return core.Refuse(`%w. An array's tasks must number less than the cluster's MaxArraySize%s, and this one has %d: `+
			`lower "array" under the key "slurm", and each task will do more jobs`, err, maxArraySize(ctx), tasks)
	case strings.Contains(complaint, "MaxSubmitJob"):
		return core.Refuse(`%w. Each of the array's %d tasks counts as a job: lower "array" under the key "slurm"`, err, tasks)
	}
	return err
}

// maxArraySize words the cluster's limit, or how to learn it.
func maxArraySize(ctx context.Context) string {
	configuration, _ := invoke(ctx, os.Environ(), "scontrol", "show", "config")
	if match := regexp.MustCompile(`(?m)^MaxArraySize\s*=\s*(\d+)`).FindStringSubmatch(configuration); match != nil {
		return " of " + match[1]
	}
	return ` (see "scontrol show config")`
}

// sbatch saves a script, submits it, and returns the job's number, and its cluster if sbatch names one.
func sbatch(ctx context.Context, f *folder.Folder, options Options, name, pattern, call string, more ...string) (id, cluster string, err error) {
	script := "#!/bin/sh\nexec " + call + ` --threads "${SLURM_CPUS_PER_TASK:-1}"` + "\n"
	if err := f.Write(Logs+"/"+name+".sh", []byte(script)); err != nil {
		return "", "", err
	}
	logs, err := filepath.Abs(f.Path(Logs))
	if err != nil {
		return "", "", err
	}
	arguments := slices.Concat([]string{"--job-name=ranef-" + name, "--open-mode=append"}, options.arguments(), more,
		[]string{"--parsable", "--output=" + logPath(logs, name, pattern), filepath.Join(logs, name+".sh")})
	answer, err := invoke(ctx, withUmask(options.sbatchEnvironment(), f), "sbatch", arguments...)
	if err != nil {
		return "", "", err
	}
	lines := strings.Split(strings.TrimSpace(answer), "\n")
	id, cluster, _ = strings.Cut(lines[len(lines)-1], ";")
	if _, err := strconv.ParseUint(id, 10, 64); err != nil {
		return "", "", fmt.Errorf("sbatch answered %q, and not with a job's number", answer)
	}
	return id, cluster, nil
}

// logPath writes a path as a file name pattern of sbatch. A backslash turns all of its
// patterns off, so the tasks of such a path share one file.
func logPath(logs, name, pattern string) string {
	if strings.Contains(logs, `\`) {
		return strings.ReplaceAll(logs, `\`, `\\`) + "/" + name + ".log"
	}
	return strings.ReplaceAll(logs, "%", "%%") + "/" + name + "-" + pattern + ".log"
}

// Queue returns the last submission for a folder, or nil, and how many of its tasks
// and jobs are running and waiting.
func Queue(ctx context.Context, f *folder.Folder) (last *Submission, running, waiting int, err error) {
	if err := f.ReadJSON(recordFile, &last); errors.Is(err, fs.ErrNotExist) || errors.Is(err, folder.ErrDamaged) {
		return nil, 0, 0, nil
	} else if err != nil || last == nil {
		return nil, 0, 0, err
	}
	jobs := strings.Trim(last.Array+","+last.Merge, ",")
	arguments := append(last.clusterArguments(), "--noheader", "--array", "--format=%T", "--jobs="+jobs)
	answer, err := invoke(ctx, squeueEnvironment(), "squeue", arguments...)
	if err != nil && !strings.Contains(err.Error(), "Invalid job id") { // Slurm forgets a job soon after its end.
		return last, 0, 0, err
	}
	for line := range strings.Lines(answer) {
		// With --clusters, a line "CLUSTER: name" may come before the states.
		if state := strings.TrimSpace(line); state == "PENDING" {
			waiting++
		} else if state != "" && !strings.HasPrefix(state, "CLUSTER:") {
			running++
		}
	}
	return last, running, waiting, nil
}

// invoke runs one of Slurm's commands, and returns its output.
func invoke(ctx context.Context, environment []string, name string, arguments ...string) (string, error) {
	var complaint bytes.Buffer
	command := exec.CommandContext(ctx, name, arguments...)
	command.Env, command.Stderr = environment, &complaint
	answer, err := command.Output()
	if err != nil {
		return "", fmt.Errorf("%s failed (%w): %s", name, err, strings.TrimSpace(complaint.String()))
	}
	return string(answer), nil
}

// quoted writes words so that a POSIX shell reads each as it stands.
func quoted(words []string) string {
	var out []string
	for _, word := range words {
		out = append(out, "'"+strings.ReplaceAll(word, "'", `'\''`)+"'")
	}
	return strings.Join(out, " ")
}

// ranges writes ascending numbers as in 1-3,7.
func ranges(numbers []int) string {
	var parts []string
	for first := 0; first < len(numbers); {
		last := first
		for last+1 < len(numbers) && numbers[last+1] == numbers[last]+1 {
			last++
		}
		parts = append(parts, strconv.Itoa(numbers[first]))
		if last > first {
			parts[len(parts)-1] += "-" + strconv.Itoa(numbers[last])
		}
		first = last + 1
	}
	return strings.Join(parts, ",")
}
