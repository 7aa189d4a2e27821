//go:build unix

package batch_test

import (
	"os"
	"strings"
	"testing"

	"github.com/ranef-project/ranef/specs/batch"
)

// newCluster puts scripts in the place of Slurm's commands. Each adds a line with its
// arguments and its SBATCH_ variables to the file "calls", and then runs the given code.
func newCluster(t *testing.T, sbatch, squeue string) project {
	p := newProject(t)
	for name, code := range map[string]string{"sbatch": sbatch, "squeue": squeue, "scontrol": "echo 'MaxArraySize    = 2'"} {
		p.write("bin/"+name, "#!/bin/sh\necho "+name+` "$@" $(env | grep ^SBATCH_) >>"${0%/*}/../calls"`+"\n"+code+"\n")
		if err := os.Chmod(p.path("bin/"+name), 0o777); err != nil {
			t.Fatal(err)
		}
	}
	t.Setenv("PATH", p.path("bin")+":"+os.Getenv("PATH"))
	return p
}

func (p project) submit(slurm string) (*batch.Status, error) {
	return must(p.plan(jaws+"by: Sex\nslurm: "+slurm)).Submit(p.Context(), p.path("out"), "ranef", batch.Options{})
}

func TestTheEnvironmentHidesNoQueuedJob(t *testing.T) {
	for _, variable := range []string{"SQUEUE_PARTITION", "SQUEUE_ACCOUNT", "SQUEUE_STATES", "SQUEUE_USERS", "SLURM_CLUSTERS"} {
		t.Run(variable, func(t *testing.T) {
			p := newCluster(t, "echo 7", `[ -n "$`+variable+`" ] || echo PENDING`)
			t.Setenv(variable, "other")
			must(p.submit("{}"))
			must(p.submit("{}"))
			if calls := p.read("calls"); strings.Count(calls, "sbatch --job-name=ranef-shard") != 1 {
				t.Errorf("the array was not submitted once:\n%s", calls)
			}
		})
	}
}

func TestOnlyHarmlessDefaultsReachSbatch(t *testing.T) {
	p := newCluster(t, "echo 7", "")
	for variable, value := range map[string]string{
		"SBATCH_ARRAY_INX": "leaked", "SBATCH_ERROR": "leaked", "SBATCH_WAIT": "leaked", "SBATCH_EXCLUSIVE": "leaked", "SBATCH_ACCOUNT": "lab",
	} {
		t.Setenv(variable, value)
	}
	must(p.submit("{options: {exclusive: false}}"))
	if calls := p.read("calls"); strings.Contains(calls, "leaked") || strings.Count(calls, "SBATCH_ACCOUNT=lab") != 2 {
		t.Errorf("got\n%s", calls)
	}
}

func TestOptionsAreTurnedOnAndOff(t *testing.T) {
	for option, want := range map[string]string{
		"requeue: false": " --no-requeue ", "requeue: No": " --no-requeue ", "requeue: True": " --requeue ", "no-requeue: FALSE": " --requeue ",
		"hold: yes": " --hold ", "kill-on-invalid-dep: true": " --kill-on-invalid-dep=yes ", "comment: no": " --comment=no ",
	} {
		p := newCluster(t, "echo 7", "")
		must(p.submit("{options: {" + option + "}}"))
		if calls := p.read("calls"); strings.Count(calls, want) != 2 {
			t.Errorf("%s gave\n%s", option, calls)
		}
	}
}

func TestAReservedOptionIsRefusedAbbreviated(t *testing.T) {
	_, err := newProject(t).plan(jaws + "slurm: {options: {depend: singleton}}")
	wantRefusal(t, err, "arranges --dependency")
}

func TestJobsAreFollowedToTheirCluster(t *testing.T) {
	p := newCluster(t, "echo '7;north'", `case "$*" in *--clusters=north*) printf 'CLUSTER: north\nPENDING\n' ;; esac`)
	must(p.submit("{options: {cluster: 'north,south'}}"))
	if merge := strings.Split(p.read("calls"), "\n")[1]; !strings.Contains(merge, "south --clusters=north --dependency=afterany:7 ") {
		t.Errorf("the merge was submitted by %s", merge)
	}
	if queue := must(batch.ReadStatus(t.Context(), p.path("out"))).Slurm; queue.Waiting != 1 || queue.Running != 0 {
		t.Errorf("got %+v", queue)
	}
}

func TestAnArrayThatIsTooLargeGetsAHint(t *testing.T) {
	p := newCluster(t, "echo 'sbatch: error: Batch job submission failed: Invalid job array specification' >&2; exit 1", "")
	_, err := p.submit("{}")
	wantRefusal(t, err, `MaxArraySize of 2, and this one has 2: lower "array"`)
}
