package cli

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/ranef-project/ranef/cmd/cli/internal/bridge"
	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/table"
	"github.com/ranef-project/ranef/inference"
	"github.com/ranef-project/ranef/specs"
)

// The R and Python packages attach their files to standard input: for each hidden flag
// --attach NAME=BYTES, in order, come that many bytes. So no copy of the data is ever on a disk,
// where a killed process would leave it. The package then keeps the pipe open, and its end tells
// the program that the package has died.

// orphanGrace is how long the work may take to close its plugins, once nobody waits for it.
const orphanGrace = time.Second

// attach reads the attached files, and stops the program when the pipe ends.
func (a *app) attach(pipe io.Reader) error {
	a.attached = map[string][]byte{}
	for _, flag := range a.attachFlags {
		name, count, _ := strings.Cut(flag, "=")
		size, err := strconv.ParseInt(count, 10, 64)
		if err != nil || size < 0 {
			return fmt.Errorf("--attach takes NAME=BYTES, not %q", flag)
		}
		var content bytes.Buffer
		if _, err := io.CopyN(&content, pipe, size); err != nil {
			return fmt.Errorf("the attached file %s is cut short: %w", name, err)
		}
		a.attached[name] = content.Bytes()
	}
	rest, forward := io.Pipe()
	a.stdin = rest
	if content, ok := a.attached["-"]; ok {
		a.stdin = bytes.NewReader(content)
	}
	go func() {
		_, err := io.Copy(forward, pipe)
		forward.CloseWithError(err)
		a.cancel()
		time.Sleep(orphanGrace)
		os.Exit(statusFellShort)
	}()
	a.stderr.sendProgress()
	return nil
}

// attachment never falls back on the disk, where a stranger's file may have the name.
func (a *app) attachment(name string) ([]byte, error) {
	content, ok := a.attached[name]
	if !ok {
		return nil, core.Refuse("%s was not attached", name)
	}
	return content, nil
}

// readTable is [table.Read], or reads the attached file of that name.
func (a *app) readTable(path string, options table.Options) (*table.Table, error) {
	if a.attached == nil {
		return table.Read(path, options)
	}
	content, err := a.attachment(path)
	if err != nil {
		return nil, err
	}
	t, err := table.Parse(bytes.NewReader(content), path, options)
	if err != nil {
		return nil, err
	}
	t.ComputeWith(bridge.Computer(a.stdin, a.stdout))
	return t, nil
}

// readDocument is [inference.ReadDocument], or reads the attached file of that name.
func (a *app) readDocument(path string) (*core.Document, error) {
	if a.attached == nil {
		return inference.ReadDocument(path)
	}
	content, err := a.attachment(path)
	if err != nil {
		return nil, err
	}
	return inference.ParseDocument(bytes.NewReader(content), path)
}

// attachedSpec reads an attached spec, with the attached data that it names.
func (a *app) attachedSpec(command *cobra.Command, args []string) (spec specs.Spec, err error) {
	if len(args) != 1 {
		return spec, core.Refuse("with --attach, give one spec")
	}
	text, err := a.attachment(args[0])
	if err != nil {
		return spec, err
	}
	spec, err = specs.Parse(text)
	if err != nil {
		// The user wrote arguments, and no lines.
		return spec, core.Refuse("%s", strings.TrimPrefix(err.Error(), "line 1: "))
	}
	if err := applyFlags(command, &spec); err != nil {
		return spec, err
	}
	spec.Data.Table, err = a.readTable(spec.Data.Path, spec.Data.Options)
	delete(a.attached, spec.Data.Path) // The bytes would double the memory of a large fit.
	spec.Data.Path = ""
	return spec, err
}

// writeMessage writes a line like those of the JSON log, at a level that only the packages read.
func writeMessage(out io.Writer, level, text string) error {
	return json.NewEncoder(out).Encode(map[string]string{"level": level, "msg": text})
}
