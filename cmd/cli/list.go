package cli

import (
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/inference/terminal"
	"github.com/ranef-project/ranef/specs"
)

func (a *app) listCommand() *cobra.Command {
	var asJSON bool
	command := &cobra.Command{
		Use:   "list",
		Short: "List the families, responses, strategies and criteria, with their options",
		Example: `  ranef list
  ranef list --plugin ./my-family --json`,
		Args:              cobra.NoArgs,
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(command *cobra.Command, _ []string) error {
			return a.withEnv(command.Context(), nil, func(env specs.Env) error {
				if asJSON {
					return writeJSON(a.stdout, listDocument(catalogue(env.Registry)))
				}
				_, err := io.WriteString(a.stdout, formatList(catalogue(env.Registry)))
				return err
			})
		},
	}
	command.Flags().BoolVar(&asJSON, "json", false, "print one JSON document")
	a.addPluginFlag(command)
	return command
}

// shelf holds the components that one key of a spec may name.
type shelf struct {
	key, plural, title string
	components         []core.Info
}

func catalogue(registry *core.Registry) []shelf {
	return []shelf{
		{"family", "families", "Laws of the random effects", append(infos(&registry.Families), specs.AutoFamily(), specs.AverageFamily())},
		{"response", "responses", "Laws of the response", infos(&registry.Responses)},
		{"estep", "esteps", "E-steps", infos(&registry.ESteps)},
		{"cmstep", "cmsteps", "CM-steps", infos(&registry.CMSteps)},
		{"objective", "objectives", "Objectives", append(infos(&registry.Objectives), specs.DefaultObjective())},
		{"criterion", "criteria", "Criteria", infos(&registry.Criteria)},
	}
}

func infos[T interface{ Info() core.Info }](components *core.Components[T]) (all []core.Info) {
	for _, component := range components.All() {
		all = append(all, component.Info())
	}
	return all
}

func listDocument(shelves []shelf) map[string]any {
	document := map[string]any{"version": 1}
	for _, shelf := range shelves {
		document[shelf.plural] = shelf.components
	}
	return document
}

func formatList(shelves []shelf) string {
	var sections []string
	for _, shelf := range shelves {
		var rows terminal.Grid
		for _, info := range shelf.components {
			if info.Masses {
				info.Summary += " [takes masses]"
			}
			rows.Add(info.Name, info.Summary)
			for _, option := range info.Options {
				if option.Required {
					option.Type += ", required"
				}
				rows.Add("", "  "+option.Name+" ("+option.Type+"): "+option.Summary)
			}
		}
		sections = append(sections, shelf.title+" ("+shelf.key+")\n"+rows.Format("ll"))
	}
	return strings.Join(sections, "\n")
}
