package cli

import (
	"encoding/json"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/ranef-project/ranef/core"
)

// checkOutputs refuses, before any long work, a file that cannot be written, that
// is one of the inputs, or that is named twice. It passes over empty paths.
func checkOutputs(outputs []string, inputs ...string) error {
	seen := map[string]bool{}
	for _, path := range outputs {
		if path == "" || path == "-" {
			continue
		}
		if err := checkOutput(path, inputs...); err != nil {
			return err
		}
		absolute, _ := filepath.Abs(followLinks(path))
		if seen[absolute] {
			return core.Refuse("%s is named for two outputs: give each its own file", path)
		}
		seen[absolute] = true
	}
	return nil
}

// checkOutput refuses a file that cannot be written, or that is one of the inputs.
func checkOutput(path string, inputs ...string) error {
	if existing, err := os.Stat(path); err == nil {
		switch {
		case existing.IsDir():
			return core.Refuse("cannot write %s: it is a folder, so name a file in it", path)
		case !existing.Mode().IsRegular():
			return nil
		case existing.Mode().Perm()&0o200 == 0:
			return core.Refuse("cannot write %s: it is read-only", path)
		}
		for _, input := range inputs {
			if other, err := statInput(input); err == nil && os.SameFile(existing, other) {
				return core.Refuse("writing %s would overwrite an input: name another file", path)
			}
		}
	}
	probe, err := os.CreateTemp(filepath.Dir(followLinks(path)), ".ranef-*")
	if err != nil {
		return core.Refuse("cannot write %s: %w", path, causeOf(err))
	}
	return errors.Join(probe.Close(), os.Remove(probe.Name()))
}

func statInput(path string) (fs.FileInfo, error) {
	if path == "-" {
		return os.Stdin.Stat()
	}
	return os.Stat(path)
}

func followLinks(path string) string {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		return target
	}
	return path
}

// causeOf drops the operation and the path from an error of the file system.
func causeOf(err error) error {
	if cause, ok := errors.AsType[*fs.PathError](err); ok {
		return cause.Err
	}
	return err
}

// writeJSON writes one indented JSON document.
func writeJSON(out io.Writer, document any) error {
	encoder := json.NewEncoder(out)
	encoder.SetEscapeHTML(false)
	encoder.SetIndent("", "  ")
	return encoder.Encode(document)
}
