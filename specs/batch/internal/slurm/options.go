package slurm

import (
	"cmp"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"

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
	reserved = []string{"array", "chdir", "dependency", "error", "output", "parsable", "test-only", "wait", "wrap"}
)

// Check refuses options that sbatch cannot be given.
func (o Options) Check() error {
	for _, name := range slices.Sorted(maps.Keys(o.Options)) {
		if !optionName.MatchString(name) {
			return core.Refuse("%q is not a long option of sbatch: write it without dashes before it, as in {qos: short}", name)
		}
		// sbatch takes the start of an option's name for the whole.
		i := slices.IndexFunc(reserved, func(whole string) bool { return strings.HasPrefix(whole, name) })
		if i >= 0 {
			return core.Refuse("the sbatch option %q cannot be set, since ranef arranges --%s itself: remove it", name, reserved[i])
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

// switches holds the arguments that turn an option on and off. One that is not listed is
// turned on by its name, and off by its absence.
var switches = map[string]struct{ on, off string }{
	"requeue":             {"--requeue", "--no-requeue"},
	"no-requeue":          {"--no-requeue", "--requeue"},
	"kill-on-invalid-dep": {"--kill-on-invalid-dep=yes", "--kill-on-invalid-dep=no"},
	"wait-all-nodes":      {"--wait-all-nodes=1", "--wait-all-nodes=0"},
}

// freeText lists the options whose value is a name or a note, which may well be "no" or "true".
var freeText = []string{"account", "comment", "constraint", "job-name", "partition", "qos", "reservation", "wckey"}

// asSwitch reads an option's value in the spellings that a spec has for true and false.
func asSwitch(name, value string) (on, isSwitch bool) {
	// "false" leaves out any option.
	if slices.Contains(freeText, name) && value != "false" {
		return false, false
	}
	switch strings.ToLower(value) {
	case "true", "yes", "on":
		return true, true
	case "false", "no", "off":
		return false, true
	}
	return false, false
}

// arguments gives the options to sbatch as arguments, which no shell ever reads.
func (o Options) arguments() (arguments []string) {
	all := map[string]string{"partition": o.Partition, "account": o.Account, "time": o.Time, "mem": o.Memory}
	if o.CPUs > 0 {
		all["cpus-per-task"] = strconv.Itoa(o.CPUs)
	}
	maps.Copy(all, o.Options)
	for _, name := range slices.Sorted(maps.Keys(all)) {
		if argument := argumentFor(name, all[name]); argument != "" {
			arguments = append(arguments, argument)
		}
	}
	return arguments
}

// argumentFor is empty for an option that is to be left out.
func argumentFor(name, value string) string {
	on, isSwitch := asSwitch(name, value)
	switch {
	case value == "":
		return ""
	case !isSwitch:
		return "--" + name + "=" + value
	case on:
		return cmp.Or(switches[name].on, "--"+name)
	}
	return switches[name].off
}
