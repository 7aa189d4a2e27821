package cli

import (
	"context"
	"errors"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/specs"
	"github.com/ranef-project/ranef/specs/batch"
)

// benchmarkFlags holds those of "ranef benchmark".
type benchmarkFlags struct {
	standard batch.Standard
	out      string
	dryRun   bool
	threads  int
	options  batch.Options
	outputs  studyOutputs
}

// candidateKeys are the keys of a spec that the flags of "ranef benchmark" can give its candidates.
var candidateKeys = []string{"family", "masses", "objective", "response", "criterion", "effort", "se", "bootstrap"}

func (a *app) benchmarkCommand() *cobra.Command {
	var given benchmarkFlags
	command := &cobra.Command{
		Use:   "benchmark [FAMILY | OBJECTIVE | SPEC.yaml]...",
		Short: "Try families or objectives on standard scenarios, beside the built-in ones",
		Long: `Benchmark runs a simulation study of eight standard scenarios, and prints how well each
model recovers a treatment effect, the law and the groups' effects.

The arguments name the candidates. A spec stands for its families, responses and objective,
with their settings and its plugins, but not its data, formula or seed. Flags such as
--family change the candidates alone. With --out the study can be resumed, and has a report.`,
		Example: `  ranef benchmark skewt --replicates 50
  ranef benchmark '{name: elliptical, label: laplace, log_density: -r}' --against normal,t
  ranef benchmark msnpml --objective '{name: trimmed, share: 0.2}'
  ranef benchmark grid --plugin ./grid --out study --tables tables --plots figures
  ranef benchmark laws.yaml --dry-run > study.yaml`,
		RunE: func(command *cobra.Command, args []string) error { return a.benchmark(command, args, given) },
	}
	flags := command.Flags()
	flags.StringSliceVar(&given.standard.Against, "against", batch.Rivals(), "the built-in `fits` to set beside the candidates")
	flags.IntSliceVar(&given.standard.Groups, "groups", nil, "`numbers` of groups (default 50)")
	flags.IntVar(&given.standard.Replicates, "replicates", 0, "`number` of data sets in each scenario (default 100)")
	flags.Uint64Var(&given.standard.Seed, "seed", 0, "`seed` of the data (default 0)")
	flags.IntVar(&given.threads, "threads", 0, "use at most that `number` of cores (default all)")
	flags.StringVarP(&given.out, "out", "o", "", "keep the results in the folder `DIR`")
	flags.BoolVar(&given.options.Update, "update", false, "accept other candidates or settings in that folder, and delete the results that no longer apply")
	flags.BoolVar(&given.dryRun, "dry-run", false, "print the study as a spec for \"ranef run\", and run nothing")
	given.outputs.addFlags(command)
	var leftOut []string
	for _, key := range specs.Keys() {
		if !slices.Contains(candidateKeys, key.Name) {
			leftOut = append(leftOut, key.Name)
		}
	}
	a.addSpecFlags(command, leftOut...)
	completeWith(command, "against", batch.Rivals()...)
	for _, writes := range []string{"out", "plots", "tables"} {
		command.MarkFlagsMutuallyExclusive("dry-run", writes)
	}
	return command
}

func (a *app) benchmark(command *cobra.Command, args []string, given benchmarkFlags) error {
	switch {
	case command.Flags().Changed("replicates") && given.standard.Replicates < 1:
		return core.Refuse("--replicates must be at least 1, not %d", given.standard.Replicates)
	case slices.ContainsFunc(given.standard.Groups, func(groups int) bool { return groups < 10 }):
		return core.Refuse("--groups must be at least 10, so that a tenth of them can be wild")
	case given.options.Update && given.out == "":
		return core.Refuse("--update needs a folder: add --out DIR")
	}
	if err := given.outputs.check(command); err != nil {
		return err
	}
	loaded, plugins, err := loadSpecs(args)
	if err != nil {
		return err
	}
	if len(args) == 0 && slices.ContainsFunc(candidateKeys, command.Flags().Changed) {
		args = []string{""}
	}
	return a.withEnv(command.Context(), plugins, func(env specs.Env) error {
		for _, arg := range args {
			candidate, err := candidateOf(arg, loaded, env.Registry)
			if err == nil {
				err = applyFlags(command, &candidate)
			}
			if err != nil {
				return err
			}
			given.standard.Candidates = append(given.standard.Candidates, candidate)
		}
		given.standard.Plugins = slices.Concat(plugins, a.plugins)
		text, err := given.standard.Text(env.Registry)
		if err != nil {
			return err
		}
		spec, err := batch.Parse(text)
		if err != nil {
			return err
		}
		spec.Threads = given.threads
		plan, err := spec.Plan(a.forLongWork(env))
		if err != nil {
			return err
		}
		if given.dryRun {
			_, err := a.stdout.Write(text)
			return err
		}
		return a.runBenchmark(command.Context(), plan, given)
	})
}

// loadSpecs reads the arguments that name specs, and lists their plugins.
func loadSpecs(args []string) (loaded map[string]specs.Spec, plugins []string, err error) {
	loaded = map[string]specs.Spec{}
	for _, arg := range args {
		if hasExtension(arg, specExtensions) {
			loaded[arg], err = specs.Load(arg)
			if err != nil {
				return nil, nil, err
			}
			plugins = append(plugins, loaded[arg].Plugins...)
		}
	}
	return loaded, plugins, nil
}

// candidateOf returns the spec that an argument stands for. An empty one leaves all to the flags.
func candidateOf(arg string, loaded map[string]specs.Spec, registry *core.Registry) (spec specs.Spec, err error) {
	if found, isSpec := loaded[arg]; isSpec || strings.TrimSpace(arg) == "" {
		return found, nil
	}
	// The two keys are written alike, so either reads the name.
	if err := spec.Set("objective", arg); err != nil {
		return spec, err
	}
	named := spec.Objective
	_, notFamily := registry.Families.Find(named.Name)
	if _, notObjective := registry.Objectives.Find(named.Name); notFamily == nil || notObjective != nil {
		spec.Family, spec.Objective = []specs.Component{named}, specs.Component{}
	}
	return spec, nil
}

func (a *app) runBenchmark(ctx context.Context, plan *batch.Plan, given benchmarkFlags) (err error) {
	dir := given.out
	if dir == "" {
		dir, err = os.MkdirTemp("", "ranef-benchmark-")
		if err != nil {
			return err
		}
		defer func() { _ = os.RemoveAll(dir) }()
	}
	if _, err := plan.Run(ctx, dir, given.options); err != nil {
		return err
	}
	results, err := plan.Results(ctx, dir)
	if err != nil {
		return err
	}
	_, err = io.WriteString(a.stdout, results.Overview(batch.StandardTerm))
	return errors.Join(err, given.outputs.save(results))
}
