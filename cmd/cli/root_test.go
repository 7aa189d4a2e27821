package cli

import (
	"io"
	"os"
	"strings"
	"testing"

	"github.com/spf13/cobra"

	"github.com/ranef-project/ranef/specs"
)

func TestEveryHelpHasAnExample(t *testing.T) {
	var visit func(*cobra.Command)
	visit = func(command *cobra.Command) {
		if !strings.Contains(command.Example, command.CommandPath()) {
			t.Errorf("%q has no example", command.CommandPath())
		}
		for _, child := range command.Commands() {
			visit(child)
		}
	}
	visit(newApp(io.Discard, os.Stderr, specs.Builtin()).rootCommand())
}

func manual(t *testing.T, pages ...string) (text string) {
	for _, page := range pages {
		content, err := os.ReadFile("../../docs/" + page)
		if err != nil {
			t.Fatal(err)
		}
		text += string(content)
	}
	return text
}

func TestEveryKeyIsDocumented(t *testing.T) {
	pages := manual(t, "spec.md", "data.md")
	for _, key := range specs.Keys() {
		row := "\n| `" + strings.TrimPrefix(key.Name, "data.") + "` |"
		if key.Help == "" || key.Name != "data.path" && !strings.Contains(pages, row) {
			t.Errorf("%s lacks a help tag, or a row in the manual", key.Name)
		}
	}
}

func TestEveryCommandIsDocumented(t *testing.T) {
	page := manual(t, "commands.md")
	for _, command := range newApp(io.Discard, os.Stderr, specs.Builtin()).rootCommand().Commands() {
		if !strings.Contains(page, "`"+command.CommandPath()) {
			t.Errorf("docs/commands.md lacks %q", command.CommandPath())
		}
	}
}
