package slurm

import (
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/ranef-project/ranef/specs/batch/internal/folder"
)

// Slurm's commands take defaults from the environment. Most, such as SBATCH_ACCOUNT, are a
// site's or a user's to set. Those below would undo what ranef arranges.

// environment returns this process's, less the variables that are unwanted.
func environment(unwanted func(name string) bool) []string {
	return slices.DeleteFunc(os.Environ(), func(variable string) bool {
		name, _, _ := strings.Cut(variable, "=")
		return unwanted(name)
	})
}

// squeueEnvironment has no filter that could hide a job, and so have it submitted again.
func squeueEnvironment() []string {
	return environment(func(name string) bool { return strings.HasPrefix(name, "SQUEUE_") || name == "SLURM_CLUSTERS" })
}

// sbatchEnvironment lacks the variables of the reserved options, and of those that are turned off.
func (o Options) sbatchEnvironment() []string {
	// Within another job, SLURM_CPUS_PER_TASK would reach the scripts as their own number of cores.
	unwanted := []string{"SBATCH_ARRAY_INX", "SLURM_CPUS_PER_TASK"}
	variableOf := func(option string) string { return "SBATCH_" + strings.ToUpper(strings.ReplaceAll(option, "-", "_")) }
	for _, option := range reserved {
		unwanted = append(unwanted, variableOf(option))
	}
	for option, value := range o.Options {
		if on, isSwitch := asSwitch(option, value); isSwitch && !on {
			unwanted = append(unwanted, variableOf(option))
		}
	}
	return environment(func(name string) bool { return slices.Contains(unwanted, name) })
}

// withUmask keeps the logs that Slurm writes from others, if the data are kept from them. It
// replaces the user's own umask, which the mode of the logs' folder shows.
func withUmask(environment []string, f *folder.Folder) []string {
	const othersRead = 0o004
	logs, err := os.Stat(f.Path(Logs))
	if err != nil || f.Files.Denied()&othersRead == 0 {
		return environment
	}
	return append(environment, fmt.Sprintf("SLURM_UMASK=%04o", f.Files.Denied()|os.ModePerm&^logs.Mode()))
}
