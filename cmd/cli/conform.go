package cli

import (
	"fmt"
	"io"
	"regexp"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ranef-project/ranef/conformance"
	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/table"
	"github.com/ranef-project/ranef/families/classes"
	"github.com/ranef-project/ranef/inference/terminal"
	"github.com/ranef-project/ranef/specs"
)

// conformCall holds the flags of "ranef conform".
type conformCall struct {
	settings conformance.Settings
	asJSON   bool
	junit    string
	// responses names those of the flag --response.
	responses []string
}

func (a *app) conformCommand() *cobra.Command {
	var (
		call      conformCall
		sentences terminal.Grid
		rules     []string
	)
	for _, rule := range conformance.Rules() {
		sentences.Add(rule.Name, rule.Sentence)
		rules = append(rules, rule.Name)
	}
	command := &cobra.Command{
		Use:   "conform [FAMILY | RESPONSE | OBJECTIVE | CRITERION | SPEC.yaml]...",
		Short: "Check components against the rules that they must keep",
		Long: `Conform tries families on seeded problems, under every response, E-step and CM-step
that they allow. It checks a response's density, and tries it in fits. It climbs an
objective with every family, and tries a criterion on made-up fits. A spec stands for its
components, with their options and its plugins. With no argument it checks every known
component, and "classes". The exit status is 1 if a rule is broken.

Rules:
` + strings.TrimSuffix(sentences.Format("ll"), "\n"),
		Example: `  ranef conform
  ranef conform quarter-turns.yaml --quick
  ranef conform quarter-turns.yaml --junit report.xml
  ranef conform poisson --response t
  ranef conform grid --plugin ./grid
  ranef conform msnpml --rule monotone --problem outliers --seed 7`,
		ValidArgsFunction: func(*cobra.Command, []string, string) (names []string, _ cobra.ShellCompDirective) {
			for _, info := range infos(&a.registry.Families) {
				names = append(names, info.Name)
			}
			return names, cobra.ShellCompDirectiveDefault
		},
		RunE: func(command *cobra.Command, args []string) error { return a.conform(command, args, call) },
	}
	flags := command.Flags()
	flags.StringSliceVar(&call.settings.Rules, "rule", nil, "check only these `rules`")
	flags.StringSliceVar(&call.settings.Problems, "problem", nil, "use only these `problems`: "+strings.Join(conformance.Problems(), ", "))
	flags.StringSliceVar(&call.responses, "response", nil, "check these `responses`, even where a family has the same name")
	flags.BoolVar(&call.settings.Quick, "quick", false, "try two small problems, under the default method alone")
	flags.Uint64Var(&call.settings.Seed, "seed", 0, "seed of the data and the starts (default 0)")
	flags.IntVar(&call.settings.Threads, "threads", 0, "most cores to use (default all)")
	flags.BoolVar(&call.asJSON, "json", false, "print one JSON document")
	flags.StringVar(&call.junit, "junit", "", "also write JUnit XML to `file`")
	a.addPluginFlag(command)
	completeWith(command, "rule", rules...)
	completeWith(command, "problem", conformance.Problems()...)
	return command
}

func (a *app) conform(command *cobra.Command, args []string, call conformCall) error {
	loaded, plugins := map[string]specs.Spec{}, []string(nil)
	for _, arg := range args {
		if hasExtension(arg, specExtensions) {
			spec, err := specs.Load(arg)
			if err != nil {
				return err
			}
			loaded[arg], plugins = spec, append(plugins, spec.Plugins...)
		}
	}
	if call.junit == "-" {
		return core.Refuse("--junit needs the name of a file")
	}
	if err := checkOutputs([]string{call.junit}, args...); err != nil {
		return err
	}
	return a.withEnv(command.Context(), plugins, func(env specs.Env) error {
		subjects, err := a.subjects(args, call.responses, loaded, env.Registry)
		if err != nil {
			return err
		}
		call.settings.Registry, call.settings.Progress = env.Registry, env.Progress
		if !call.asJSON {
			call.settings.Checked = rowPrinter(a.stdout, subjects)
		}
		report, err := conformance.Run(command.Context(), call.settings, subjects...)
		if err != nil {
			return err
		}
		return call.deliver(a.stdout, report)
	})
}

// subjects returns the components that are named, or all of them if none is.
func (a *app) subjects(args, responses []string, loaded map[string]specs.Spec, registry *core.Registry) (subjects []conformance.Subject, err error) {
	all := len(args)+len(responses) == 0
	if all {
		for _, info := range infos(&registry.Families) {
			args = append(args, info.Name)
		}
		args = append(args, classes.Name)
		for _, info := range infos(&registry.Responses) {
			responses = append(responses, info.Name)
		}
	}
	plugins := ""
	for _, plugin := range a.plugins {
		plugins += " --plugin " + shellWord(plugin)
	}
	for _, arg := range args {
		found, err := subjectsOf(arg, loaded, registry)
		if err != nil {
			return nil, err
		}
		for _, subject := range found {
			subject.Command = "ranef conform " + shellWord(arg) + plugins
			subjects = append(subjects, subject)
		}
	}
	for _, name := range responses {
		response, err := registry.Responses.Find(name)
		if err != nil {
			return nil, err
		}
		subjects = append(subjects, conformance.Subject{Response: response, Command: "ranef conform --response " + shellWord(name)})
	}
	if !all {
		return subjects, nil
	}
	for _, objective := range registry.Objectives.All() {
		subjects = append(subjects, conformance.Subject{Objective: objective, Command: "ranef conform " + shellWord(objective.Info().Name) + plugins})
	}
	for _, criterion := range registry.Criteria.All() {
		subjects = append(subjects, conformance.Subject{Criterion: criterion, Command: "ranef conform " + shellWord(criterion.Info().Name) + plugins})
	}
	return subjects, nil
}

// subjectsOf returns those of a spec, or else the family of that name, or else any other component.
func subjectsOf(arg string, loaded map[string]specs.Spec, registry *core.Registry) ([]conformance.Subject, error) {
	if spec, ok := loaded[arg]; ok {
		subjects, err := subjectsOfSpec(spec, registry)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", arg, err)
		}
		if len(subjects) == 0 {
			return nil, core.Refuse("%s names no family to check: give it the key family, or response", arg)
		}
		return subjects, nil
	}
	family, err := registry.Families.Find(arg)
	if err != nil && arg == classes.Name {
		return []conformance.Subject{{Family: classes.New()}}, nil
	}
	if response, unknown := registry.Responses.Find(arg); err != nil && unknown == nil {
		return []conformance.Subject{{Response: response}}, nil
	}
	if objective, unknown := registry.Objectives.Find(arg); err != nil && unknown == nil {
		return []conformance.Subject{{Objective: objective}}, nil
	}
	if criterion, unknown := registry.Criteria.Find(arg); err != nil && unknown == nil {
		return []conformance.Subject{{Criterion: criterion}}, nil
	}
	return []conformance.Subject{{Family: family}}, err
}

func subjectsOfSpec(spec specs.Spec, registry *core.Registry) (subjects []conformance.Subject, err error) {
	for _, component := range spec.Family {
		family, err := registry.Families.Find(component.Name)
		if err == nil {
			err = family.Info().Check(component.Options)
		}
		if err != nil {
			return nil, err
		}
		subjects = append(subjects, conformance.Subject{Family: family, Options: component.Options})
	}
	for _, component := range spec.Response {
		response, err := registry.Responses.Find(component.Name)
		if err == nil {
			err = response.Info().Check(component.Options)
		}
		if err != nil {
			return nil, err
		}
		subjects = append(subjects, conformance.Subject{Response: response, Options: component.Options})
	}
	if name := spec.Objective.Name; name != "" && name != core.Likelihood {
		objective, err := registry.Objectives.Find(name)
		if err != nil {
			return nil, err
		}
		subjects = append(subjects, conformance.Subject{Objective: objective, Options: spec.Objective.Options})
	}
	// Nearly every spec names a built-in criterion, which would only lengthen the report.
	name := spec.Criterion.Name
	if _, builtIn := registry.Criteria.BuiltIn(name); name != "" && (!builtIn || registry.Criteria.Replaced(name)) {
		criterion, err := registry.Criteria.Find(name)
		if err != nil {
			return nil, err
		}
		subjects = append(subjects, conformance.Subject{Criterion: criterion, Options: spec.Criterion.Options})
	}
	return subjects, nil
}

// shellWord quotes a word if a shell would not take it as it is.
func shellWord(word string) string {
	if plain, _ := regexp.MatchString(`^[\w./:@%+=,-]+$`, word); plain {
		return word
	}
	return "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
}

// deliver writes the report, and then fails if a rule is broken.
func (c conformCall) deliver(out io.Writer, report *conformance.Report) (err error) {
	if c.asJSON {
		err = writeJSON(out, report)
	} else {
		_, err = io.WriteString(out, formatFailures(report))
	}
	if err == nil && c.junit != "" {
		err = table.WriteFile(c.junit, report.WriteJUnit)
	}
	if failed := report.Count(conformance.Fail); err == nil && failed > 0 {
		err = fmt.Errorf("%d of %d checks failed", failed, len(report.Checks))
	}
	return err
}

// rowPrinter returns what prints the table of checks, a row at a time.
func rowPrinter(out io.Writer, subjects []conformance.Subject) func(conformance.Check) {
	// Each row is laid out beside these, which settle the widths of its columns.
	others := terminal.Grid{{"Family", "Rule", "Status", "Detail"}}
	for _, subject := range subjects {
		others.Add(subject.Label())
	}
	for _, rule := range conformance.Rules() {
		others.Add("", rule.Name)
	}
	first := true
	return func(check conformance.Check) {
		row := []string{check.Label(), check.Rule, string(check.Status), check.Detail}
		if check.Status == conformance.Fail {
			row[2], row[3] = "FAIL", "see below"
		}
		lines := strings.SplitAfter(append(terminal.Grid{row}, others...).Format("llll"), "\n")
		text := lines[0]
		if first {
			text, first = lines[1]+text, false
		}
		_, _ = io.WriteString(out, text) // The last line's write reports a failure.
	}
}

// formatFailures gives each failure in full, and then the counts.
func formatFailures(report *conformance.Report) string {
	sentences := map[string]string{}
	for _, rule := range conformance.Rules() {
		sentences[rule.Name] = rule.Sentence
	}
	var failures strings.Builder
	for _, check := range report.Checks {
		if check.Status != conformance.Fail {
			continue
		}
		fmt.Fprintf(&failures, "\n%s breaks %s: %s\n  %s\n  repeat: %s\n", terminal.Harmless(check.Label()), check.Rule, sentences[check.Rule],
			strings.ReplaceAll(terminal.Harmless(check.Detail), "; ", "\n  "), terminal.Harmless(check.Repeat))
	}
	return fmt.Sprintf("%s\n%d passed, %d failed, %d skipped\n", &failures,
		report.Count(conformance.Pass), report.Count(conformance.Fail), report.Count(conformance.Skip))
}
