package cli

import (
	"cmp"
	"context"
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"runtime/debug"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/inference/terminal"
)

// starter holds the files of a new family. They are a package of this module, so that
// they are built and tested with it.
//
//go:embed internal/starter/*.go
var starter embed.FS

const (
	starterFolder = "internal/starter"
	modulePath    = "github.com/ranef-project/ranef"
)

func (a *app) newCommand() *cobra.Command {
	var folder, local string
	family := &cobra.Command{
		Use:   "family NAME",
		Short: "Write a Go module for a new family, with its plugin and its test",
		Long: `Write a Go module that holds a small working family, serves it as a plugin, and tests
it with the conformance suite. Replace the mathematics in family.go with your own.

The module needs the source of ranef. It uses the checkout that --local names. Without
that, it uses this release, or the checkout that this command was built from or is run in.`,
		Example: `  ranef new family threepoint
  ranef new family threepoint --local ~/src/ranef --dir families/three`,
		Args:              cobra.ExactArgs(1),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(command *cobra.Command, args []string) error {
			return a.newFamily(command.Context(), args[0], cmp.Or(folder, args[0]), local)
		},
	}
	family.Flags().StringVar(&folder, "dir", "", "write to this new or empty `folder` (default NAME)")
	family.Flags().StringVar(&local, "local", "", "build against the checkout of ranef in this `folder`")
	command := &cobra.Command{
		Use:     "new",
		Short:   "Start a component of your own",
		Example: "  ranef new family threepoint",
		Args:    cobra.NoArgs,
		RunE:    func(*cobra.Command, []string) error { return core.Refuse("say what to make: ranef new family NAME") },
	}
	command.AddCommand(family)
	return command
}

func (a *app) newFamily(ctx context.Context, name, folder, local string) error {
	if !regexp.MustCompile(`^[A-Za-z][A-Za-z0-9_-]*$`).MatchString(name) || name == "auto" {
		return core.Refuse("a family cannot be named %q: use a letter, then letters, digits, - or _", name)
	}
	if _, err := a.registry.Families.Find(name); err == nil {
		return core.Refuse("the family %q is built in: choose another name", name)
	}
	if entries, err := os.ReadDir(folder); len(entries) > 0 || err != nil && !errors.Is(err, fs.ErrNotExist) {
		return core.Refuse("%s exists and is not an empty folder: choose another with --dir", folder)
	}
	files, err := moduleFiles("example.com/"+name, local)
	if err != nil {
		return err
	}
	if err := writeModule(folder, name, files); err != nil {
		return core.Refuse("cannot write the module: %w", err)
	}
	if _, complete := files["go.sum"]; !complete {
		tidy := exec.CommandContext(ctx, "go", "mod", "tidy")
		tidy.Dir = folder
		if output, err := tidy.CombinedOutput(); err != nil {
			return fmt.Errorf("wrote %s, but \"go mod tidy\" failed there, so run it again: %w\n%s", folder, err, output)
		}
	}
	_, err = fmt.Fprintf(a.stdout, `Wrote the family %[2]s to %[1]s. Its mathematics is in family.go. In that folder:

  go test
  go build -o %[2]s
  ranef fit DATA FORMULA --plugin ./%[2]s --family %[2]s
`, terminal.Harmless(folder), name)
	return err
}

// writeModule writes files, and the starter's under the family's name.
func writeModule(folder, name string, files map[string]string) error {
	sources, err := starter.ReadDir(starterFolder)
	if err != nil {
		return err
	}
	for _, source := range sources {
		text, err := starter.ReadFile(starterFolder + "/" + source.Name())
		if err != nil {
			return err
		}
		files[source.Name()] = strings.ReplaceAll(string(text), `"starter"`, `"`+name+`"`)
	}
	if err := os.MkdirAll(folder, 0o777); err != nil {
		return err
	}
	for file, text := range files {
		if err := os.WriteFile(filepath.Join(folder, file), []byte(text), 0o666); err != nil {
			return err
		}
	}
	return nil
}

// moduleFiles returns a new module's go.mod and, if it uses a checkout, its go.sum.
func moduleFiles(module, local string) (map[string]string, error) {
	if local != "" {
		return checkoutFiles(module, local)
	}
	// Only a command that was installed by version has a checksum.
	if build, ok := debug.ReadBuildInfo(); ok && build.Main.Sum != "" {
		return map[string]string{"go.mod": fmt.Sprintf("module %s\n\nrequire %s %s\n", module, modulePath, build.Main.Version)}, nil
	}
	_, source, _, _ := runtime.Caller(0)
	for _, checkout := range []string{filepath.Join(source, "..", "..", ".."), "."} {
		if files, err := checkoutFiles(module, checkout); err == nil {
			return files, nil
		}
	}
	return nil, core.Refuse("this ranef was built from a checkout that is no longer at hand: give the folder of one with --local")
}

// checkoutFiles takes over a checkout's requirements and checksums, so that whatever
// builds the checkout builds the new module too.
func checkoutFiles(module, checkout string) (map[string]string, error) {
	path, pathErr := filepath.Abs(checkout)
	manifest, manifestErr := os.ReadFile(filepath.Join(path, "go.mod"))
	sums, sumsErr := os.ReadFile(filepath.Join(path, "go.sum"))
	first, requirements, _ := strings.Cut(string(manifest), "\n")
	if errors.Join(pathErr, manifestErr, sumsErr) != nil || strings.TrimSpace(first) != "module "+modulePath {
		return nil, core.Refuse("%s is not a checkout of ranef: give --local the folder that holds its go.mod", checkout)
	}
	return map[string]string{
		"go.mod": fmt.Sprintf("module %s\n%s\nrequire %s v0.0.0\n\nreplace %[3]s => %q\n", module, requirements, modulePath, filepath.ToSlash(path)),
		"go.sum": string(sums),
	}, nil
}
