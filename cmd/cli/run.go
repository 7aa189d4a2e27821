package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/inference/terminal"
	"github.com/ranef-project/ranef/specs"
	"github.com/ranef-project/ranef/specs/batch"
)

// runFlags holds the flags of "ranef run".
type runFlags struct {
	out, shard          string
	dryRun, slurm, json bool
	replicates, threads int
	options             batch.Options
	// replicate is the one to export, or 0.
	replicate int
	outputs   studyOutputs
}

func (a *app) runCommand() *cobra.Command {
	var given runFlags
	command := &cobra.Command{
		Use:   "run SPEC.yaml --out DIR",
		Short: "Run a batch of fits or a simulation study, or resume one",
		Long: `Run a batch of fits, a large bootstrap or a simulation study, and write DIR/summary.csv.

Each result is saved as it is finished. After any interruption, the same command does
only what is missing. A job that fails does not stop the others; the exit status is then 1.`,
		Example: `  ranef run batch.yaml --dry-run
  ranef run batch.yaml --out results
  ranef run paper-study.yaml --out study --replicates 10
  ranef run paper-study.yaml --out study --shard 3/8
  ranef run paper-study.yaml --out study --plots figures --tables tables
  ranef run paper-study.yaml --out seventh --replicate 7
  ranef run paper-study.yaml --out study --slurm`,
		Args:              cobra.ExactArgs(1),
		ValidArgsFunction: cobra.FixedCompletions([]string{"yaml", "yml"}, cobra.ShellCompDirectiveFilterFileExt),
		RunE: func(command *cobra.Command, args []string) error {
			spec, err := given.load(command, args[0])
			if err != nil {
				return err
			}
			spec.Plugins = append(spec.Plugins, a.plugins...)
			return a.withEnv(command.Context(), spec.Plugins, func(env specs.Env) error {
				plan, err := spec.Plan(a.forLongWork(env))
				if err != nil {
					return err
				}
				return a.runPlan(command.Context(), plan, given)
			})
		},
	}
	flags := command.Flags()
	flags.SortFlags = false
	flags.StringVarP(&given.out, "out", "o", "", "keep the results in the folder `DIR`")
	flags.BoolVar(&given.dryRun, "dry-run", false, "check the spec and list its jobs, but write nothing")
	flags.IntVar(&given.replicates, "replicates", 0, "replace a study's `number` of replicates")
	flags.IntVar(&given.threads, "threads", 0, "use at most that `number` of cores (default all)")
	flags.BoolVar(&given.options.Update, "update", false, "accept a changed spec or data: delete the results that no longer apply, and keep the rest")
	flags.StringVar(&given.shard, "shard", "", "do only part `I/N` of the jobs, with I from 1 to N")
	flags.BoolVar(&given.options.MergeOnly, "merge", false, "run no job, and only write the summary")
	flags.BoolVar(&given.slurm, "slurm", false, "submit the missing jobs to Slurm, as an array with a job that merges")
	flags.BoolVar(&given.json, "json", false, "print the status, or the list of jobs, as one JSON document")
	flags.IntVar(&given.replicate, "replicate", 0, "only write the data, true effects and fits of a study's replicate `N` into DIR, for each setting")
	given.outputs.addFlags(command)
	a.addPluginFlag(command)
	for _, other := range []string{"shard", "slurm", "dry-run"} {
		command.MarkFlagsMutuallyExclusive("plots", other)
		command.MarkFlagsMutuallyExclusive("tables", other)
	}
	for _, other := range []string{"shard", "slurm", "dry-run", "merge", "update", "plots", "tables"} {
		command.MarkFlagsMutuallyExclusive("replicate", other)
	}
	command.MarkFlagsMutuallyExclusive("shard", "merge", "slurm")
	command.MarkFlagsOneRequired("out", "dry-run")
	_ = command.MarkFlagDirname("out") // The flag exists.
	return command
}

// load reads a spec, and applies the flags.
func (r *runFlags) load(command *cobra.Command, path string) (*batch.Spec, error) {
	if command.Flags().Changed("shard") {
		shard, shards, _ := strings.Cut(r.shard, "/")
		r.options.Shard, _ = strconv.Atoi(shard)
		r.options.Shards, _ = strconv.Atoi(shards)
		if r.options.Shard < 1 || r.options.Shard > r.options.Shards {
			return nil, core.Refuse("--shard cannot be %q: write I/N with I from 1 to N, such as 3/8", r.shard)
		}
	}
	if command.Flags().Changed("replicates") && r.replicates < 1 {
		return nil, core.Refuse("--replicates must be at least 1, not %d", r.replicates)
	}
	if command.Flags().Changed("replicate") && r.replicate < 1 {
		return nil, core.Refuse("there is no replicate %d: they are numbered from 1", r.replicate)
	}
	if err := r.outputs.check(command); err != nil {
		return nil, err
	}
	spec, err := batch.Load(path)
	if err != nil {
		return nil, err
	}
	spec.Replicates = r.replicates
	if command.Flags().Changed("threads") {
		spec.Threads = r.threads
	}
	return spec, nil
}

func (a *app) runPlan(ctx context.Context, plan *batch.Plan, given runFlags) (err error) {
	var status *batch.Status
	switch {
	case given.outputs.wanted() && !plan.IsStudy():
		return core.Refuse(`--plots and --tables are for a study. A batch writes estimates.csv, and "ranef report" plots each of its fits`)
	case given.replicate > 0:
		return a.exportReplicate(ctx, plan, given)
	case given.dryRun:
		return a.listJobs(plan, given)
	case given.slurm:
		var executable string
		executable, err = os.Executable()
		if err == nil {
			status, err = plan.Submit(ctx, given.out, executable, given.options)
		}
	default:
		status, err = plan.Run(ctx, given.out, given.options)
	}
	if status == nil {
		return err
	}
	if err == nil && given.outputs.wanted() {
		var results *batch.Results
		if results, err = plan.Results(ctx, given.out); err == nil {
			err = given.outputs.save(results)
		}
	}
	return errors.Join(err, a.showStatus(status, given.json, false))
}

func (a *app) listJobs(plan *batch.Plan, given runFlags) error {
	jobs, err := plan.Jobs(given.options)
	if err != nil {
		return err
	}
	if given.json {
		return writeJSON(a.stdout, map[string]any{"version": 1, "jobs": jobs})
	}
	var list terminal.Grid
	for _, job := range jobs {
		list.Add(job.File, job.Name)
	}
	_, err = fmt.Fprintf(a.stdout, "Jobs: %d\n%s", len(jobs), list.Format("ll"))
	return err
}

// forLongWork suits an environment to many jobs: a log file gets the progress, and no one job a notice.
func (a *app) forLongWork(env specs.Env) specs.Env {
	env.Notice = nil
	a.stderr.countsJobs = true
	return env
}
