package main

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
	visit(newApp(io.Discard, os.Stderr).rootCommand())
}

func TestEveryKeyIsDocumented(t *testing.T) {
	page, err := os.ReadFile("../../docs/spec.md")
	if err != nil {
		t.Fatal(err)
	}
	for _, key := range specs.Keys() {
		if key.Help == "" || !strings.Contains(string(page), "\n| `"+strings.TrimPrefix(key.Name, "data.")+"` |") {
			t.Errorf("%s lacks a help tag, or a row in docs/spec.md", key.Name)
		}
	}
}
