package slurm

import (
	"os/exec"
	"slices"
	"strings"
	"testing"
)

func TestQuotedWordsSurviveAShell(t *testing.T) {
	if _, err := exec.LookPath("sh"); err != nil {
		t.Skip("there is no POSIX shell")
	}
	words := []string{"it's", `"$HOME" \`, "`id`; *", "", "a\n#SBATCH --time=1"}
	out, err := exec.Command("sh", "-c", `printf '%s|' `+quoted(words)).Output()
	if want := strings.Join(words, "|") + "|"; err != nil || string(out) != want {
		t.Errorf("got %q, %v", out, err)
	}
}

func TestArguments(t *testing.T) {
	options := Options{Time: "1:30", CPUs: 2, Options: map[string]string{"requeue": "true", "exclusive": "false", "comment": "a b"}}
	if got := options.arguments(); !slices.Equal(got, []string{"--comment=a b", "--cpus-per-task=2", "--requeue", "--time=1:30"}) {
		t.Errorf("got %q", got)
	}
	if got := ranges([]int{1, 2, 3, 7, 9, 10}); got != "1-3,7,9-10" {
		t.Errorf("got %s", got)
	}
}
