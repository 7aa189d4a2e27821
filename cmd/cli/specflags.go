package cli

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/specs"
)

// keyFlag is a flag that sets a key of the spec. It keeps its values until the spec is read.
type keyFlag struct {
	key    specs.Key
	values []string
}

func (f *keyFlag) Set(value string) error { f.values = append(f.values, value); return nil }
func (f *keyFlag) String() string         { return strings.Join(f.values, ",") }
func (f *keyFlag) Type() string           { return f.key.Form }

func flagName(key specs.Key) string {
	return strings.ReplaceAll(strings.TrimPrefix(key.Name, "data."), "_", "-")
}

// addSpecFlags gives a subcommand a flag for each key of a spec but those left out,
// and the arguments that [app.readSpec] reads.
func (a *app) addSpecFlags(command *cobra.Command, leftOut ...string) {
	// These keys have no meaning as a flag, or have one under another name.
	leftOut = append(leftOut, "version", "plugins", "data.path")
	command.Flags().SortFlags = false
	for _, key := range specs.Keys() {
		if slices.Contains(leftOut, key.Name) {
			continue
		}
		help := key.Help
		if len(key.Choices) > 0 {
			help = strings.Join(key.Choices, " | ") + ": " + help
		}
		flag := command.Flags().VarPF(&keyFlag{key: key}, flagName(key), "", help)
		if key.Form == "bool" {
			flag.NoOptDefVal = "true"
		}
		if key.Name != "data" {
			_ = command.RegisterFlagCompletionFunc(flag.Name, a.completeKey(key))
		}
	}
	a.addPluginFlag(command)
}

// completeKey offers a key's values, after the last comma of a list.
func (a *app) completeKey(key specs.Key) cobra.CompletionFunc {
	return func(_ *cobra.Command, _ []string, typed string) (offers []string, _ cobra.ShellCompDirective) {
		choices := key.Choices
		for _, shelf := range catalogue(a.registry) {
			for _, info := range shelf.components {
				if shelf.key == key.Name {
					choices = append(choices, cobra.CompletionWithDesc(info.Name, info.Summary))
				}
			}
		}
		for _, choice := range choices {
			offers = append(offers, typed[:strings.LastIndex(typed, ",")+1]+choice)
		}
		return offers, cobra.ShellCompDirectiveNoFileComp
	}
}

// readSpec makes a spec of the arguments, DATA FORMULA or SPEC.yaml, and applies the flags.
func (a *app) readSpec(command *cobra.Command, args []string) (specs.Spec, error) {
	if a.attached != nil {
		return a.attachedSpec(command, args)
	}
	spec, err := specOf(command, args)
	if err != nil {
		return spec, err
	}
	err = applyFlags(command, &spec)
	return spec, err
}

// applyFlags sets the keys whose flags were given.
func applyFlags(command *cobra.Command, spec *specs.Spec) error {
	for _, key := range specs.Keys() {
		flag := command.Flags().Lookup(flagName(key))
		if flag == nil || !flag.Changed {
			continue
		}
		if value, ok := flag.Value.(*keyFlag); ok {
			if err := spec.Set(key.Name, value.values...); err != nil {
				return fmt.Errorf("--%s: %w", flag.Name, err)
			}
		}
	}
	return nil
}

func specOf(command *cobra.Command, args []string) (specs.Spec, error) {
	usage := fmt.Sprintf("%s DATA 'y ~ x + (1 | group)', or %[1]s SPEC.yaml", command.CommandPath())
	switch {
	case len(args) == 0 && command.Flags().Changed("data"):
		return specs.Spec{}, nil
	case len(args) == 0:
		return specs.Spec{}, core.Refuse("there is nothing to fit: write %s", usage)
	case len(args) > 1 && slices.Contains([]string{"true", "false"}, args[len(args)-1]):
		return specs.Spec{}, core.Refuse("a switch takes its value after =, as in --reml=%s", args[len(args)-1])
	case len(args) > 2:
		return specs.Spec{}, core.Refuse("%d arguments are too many: put the formula in quotes, as in %s", len(args), usage)
	case len(args) == 2 && hasExtension(args[0], specExtensions):
		return specs.Spec{}, core.Refuse("a spec takes no second argument: use --formula or --data to change it")
	case len(args) == 2:
		return specs.Spec{Data: specs.Source{Path: args[0]}, Formula: args[1]}, nil
	case !hasExtension(args[0], specExtensions) && command.Flags().Changed("formula"):
		return specs.Spec{Data: specs.Source{Path: args[0]}}, nil
	case args[0] == "-" || hasExtension(args[0], dataExtensions):
		return specs.Spec{}, core.Refuse("the data %s need a formula: write %s", args[0], usage)
	}
	return specs.Load(args[0])
}

var (
	specExtensions = []string{".yaml", ".yml", ".json"}
	dataExtensions = []string{".csv", ".tsv", ".tab", ".dat", ".gz", ".xlsx", ".xls"}
)

func hasExtension(path string, extensions []string) bool {
	return slices.Contains(extensions, strings.ToLower(filepath.Ext(path)))
}
