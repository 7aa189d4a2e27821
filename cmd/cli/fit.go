package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/spf13/cobra"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/table"
	"github.com/ranef-project/ranef/inference"
	"github.com/ranef-project/ranef/inference/summary"
	"github.com/ranef-project/ranef/specs"
)

// fitOutputs holds the flags that say what "ranef fit" prints and saves.
type fitOutputs struct {
	json, ratios, anonymous                   bool
	document, estimates, groupEffects, report string
}

func (a *app) fitCommand() *cobra.Command {
	var outputs fitOutputs
	command := &cobra.Command{
		Use:   "fit {DATA FORMULA | SPEC.yaml}",
		Short: "Fit models, compare them, and print the chosen one",
		Long: `Fit every model that the flags or the spec list, compare them, and print the chosen one.

Each key of a spec is also a flag, and a flag overrides the spec. A list has commas
between its items, and a component with options is written '{name: t, df: 4}'.
"ranef list" shows the components.`,
		Example: `  ranef fit oxboys.yaml
  ranef fit oxboys.csv 'height ~ age + (age | Subject)'
  ranef fit oxboys.yaml --family msnpml,normal --masses 2..8 --criterion bic
  ranef fit oxboys.yaml --family msnpml --response '{name: t, df: 4}' --out fit.json`,
		RunE: func(command *cobra.Command, args []string) error {
			spec, err := a.readSpec(command, args)
			if err != nil {
				return err
			}
			if err := outputs.check(slices.Concat(args[:min(len(args), 1)], []string{spec.Data.Path}, spec.Plugins, a.plugins)); err != nil {
				return err
			}
			spec.Plugins = append(spec.Plugins, a.plugins...)
			return a.withEnv(command.Context(), spec.Plugins, func(env specs.Env) error {
				return a.fit(command.Context(), spec, env, outputs)
			})
		},
	}
	flags := command.Flags()
	flags.BoolVar(&outputs.json, "json", false, "print the result as one JSON document")
	flags.BoolVar(&outputs.ratios, "ratios", false, "add the fixed effects to the summary as odds ratios, rate ratios or the like")
	flags.StringVarP(&outputs.document, "out", "o", "", "save the JSON document in `file`")
	flags.StringVar(&outputs.estimates, "estimates", "", "save the chosen fit's estimates as CSV in `file`; - prints them")
	flags.StringVar(&outputs.groupEffects, "group-effects", "", "save its group effects as CSV in `file`; - prints them")
	flags.StringVar(&outputs.report, "report", "", "save its report as one HTML `file`")
	flags.BoolVar(&outputs.anonymous, "anonymous", false, "leave the rows and the groups' names out of that report")
	a.addSpecFlags(command)
	return command
}

func (a *app) fit(ctx context.Context, spec specs.Spec, env specs.Env, outputs fitOutputs) error {
	expectFit(&spec)
	plan, err := spec.Plan(env)
	if err != nil {
		return err
	}
	if outputs.ratios {
		if err := checkRatios(plan); err != nil {
			return err
		}
	}
	whole := outputs.json || outputs.document != ""
	plan.SkipRivals, plan.SkipGroupEffects = !whole, !whole && outputs.groupEffects == "" && outputs.report == ""
	plan.SkipDigest = !whole && outputs.report == ""
	plan.SkipRootErrors = plan.SkipDigest && outputs.estimates == ""
	plan.Settings.Trace = plan.Spec.Trace || outputs.report != ""
	plan.KeepTable = outputs.report != ""
	access := table.AccessOf(spec.Data.Path)
	result, err := plan.Fit(ctx)
	if err != nil {
		return err
	}
	if !plan.Spec.Trace {
		// The report finds the trace in the solution.
		for i := range result.Fits {
			result.Fits[i].Trace = nil
		}
	}
	text := summary.Text(&result.Document, result.Solutions[result.Selected], summary.Options{Ratios: outputs.ratios})
	err = a.emit(ctx, result, outputs, access, text)
	// Warnings come last, where a long summary cannot scroll them out of sight.
	a.warn(slices.Concat(result.Warnings, result.Best().Warnings)...)
	if err != nil {
		return err
	}
	switch status := result.Best().Status; status {
	case core.Converged:
		return nil
	case core.IterationLimit:
		return fmt.Errorf("the chosen fit did not converge (%s): raise --max-iterations", status)
	default:
		return fmt.Errorf("the chosen fit did not converge (%s)", status)
	}
}

// checkRatios refuses --ratios before the work, if none of the models has any.
func checkRatios(plan *specs.Plan) (err error) {
	for _, model := range plan.Models {
		_, err = inference.RatioName(model, plan.Spec.Formula)
		if err == nil {
			return nil
		}
	}
	return fmt.Errorf("--ratios: %w", err)
}

func (o fitOutputs) paths() []string {
	return []string{o.document, o.estimates, o.groupEffects, o.report}
}

func (o fitOutputs) check(inputs []string) error {
	printed := slices.DeleteFunc(o.paths(), func(path string) bool { return path != "-" })
	if len(printed) > 1 || len(printed) == 1 && o.json && o.document != "-" {
		return core.Refuse("only one result can go to standard output: name a file for the others")
	}
	if o.ratios && (o.json || len(printed) > 0) {
		return core.Refuse("--ratios adds to the summary, which another result replaces on standard output: name a file for that one")
	}
	if o.anonymous && o.report == "" {
		return core.Refuse("--anonymous changes only the report: add --report FILE.html")
	}
	return checkOutputs(o.paths(), inputs...)
}

// emit saves the files and then prints. One that fails does not cost the others.
func (a *app) emit(ctx context.Context, result *specs.Result, outputs fitOutputs, access table.Access, text string) error {
	show := func(w io.Writer) error { _, err := io.WriteString(w, text); return err }
	if outputs.json {
		show = result.WriteJSON
	}
	var failures []error
	if a.attached != nil {
		failures = append(failures, writeMessage(a.stderr, "summary", text))
	}
	for i, write := range []func(io.Writer) error{result.WriteJSON, result.WriteEstimates, result.WriteGroupEffects, reportWriter(ctx, result, outputs.anonymous)} {
		if path := outputs.paths()[i]; path == "-" {
			show = write
		} else if path != "" {
			failures = append(failures, access.WriteFile(path, write))
		}
	}
	return errors.Join(append(failures, show(a.stdout))...)
}
