package slurm

import (
	"maps"
	"regexp"
	"slices"
	"strconv"

	"github.com/ranef-project/ranef/core"
)

// Options is the key "slurm" of a spec.
type Options struct {
	Array      int               `yaml:"array" range:"[1,100000]" help:"number of array tasks (default 100, or one a job if that is fewer)"`
	MaxRunning int               `yaml:"max_running" range:"[1,100000]" help:"most array tasks to run at once"`
	Partition  string            `yaml:"partition" help:"the partition to run in"`
	Account    string            `yaml:"account" help:"the account to charge"`
	Time       string            `yaml:"time" help:"time limit of each task, such as 2:00:00"`
	Memory     string            `yaml:"memory" help:"memory of each task, such as 2G"`
	CPUs       int               `yaml:"cpus" range:"[1,4096]" help:"cores of each task (default 1)"`
	Options    map[string]string `yaml:"options" help:"further long options of sbatch, such as {qos: short, requeue: true}"`
}

var (
	optionName = regexp.MustCompile(`^[a-z][a-z0-9-]+$`)
	// reserved are the options that [Submit] sets or relies on.
	reserved = []string{"array", "chdir", "clusters", "dependency", "error", "output", "parsable", "test-only", "wait", "wrap"}
)

// Check refuses options that sbatch cannot be given.
func (o Options) Check() error {
	for _, name := range slices.Sorted(maps.Keys(o.Options)) {
		if !optionName.MatchString(name) {
			return core.Refuse("%q is not a long option of sbatch: write it without dashes before it, as in {qos: short}", name)
		}
		if slices.Contains(reserved, name) {
			return core.Refuse("the sbatch option %q cannot be set, since ranef arranges that itself: remove it", name)
		}
	}
	return nil
}

// Tasks returns the size of the array for a number of jobs.
func (o Options) Tasks(jobs int) int {
	if o.Array > 0 {
		return min(o.Array, jobs)
	}
	return min(100, jobs)
}

// arguments gives the options to sbatch as arguments, which no shell ever reads.
func (o Options) arguments() (arguments []string) {
	all := map[string]string{"partition": o.Partition, "account": o.Account, "time": o.Time, "mem": o.Memory}
	if o.CPUs > 0 {
		all["cpus-per-task"] = strconv.Itoa(o.CPUs)
	}
	maps.Copy(all, o.Options)
	for _, name := range slices.Sorted(maps.Keys(all)) {
		switch value := all[name]; value {
		case "", "false":
		case "true":
			arguments = append(arguments, "--"+name)
		default:
			arguments = append(arguments, "--"+name+"="+value)
		}
	}
	return arguments
}
