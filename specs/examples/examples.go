// Package examples holds example specs and the public data sets that they fit.
// README.md, which is one of the files, lists them and credits the data.
//
// Package examples imports only core.
package examples

import (
	"bytes"
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/ranef-project/ranef/core"
)

//go:embed *.yaml *.csv README.md
var files embed.FS

// Write copies the examples into a folder, and makes the folder if need be. It never
// overwrites a file, and returns the paths of those that differ from the example.
func Write(folder string) (kept []string, err error) {
	if err := os.MkdirAll(folder, 0o777); err != nil {
		return nil, core.Refuse("cannot make the folder for the examples: %w", err)
	}
	entries, err := files.ReadDir(".")
	if err != nil {
		return nil, err
	}
	for _, entry := range entries {
		content, err := files.ReadFile(entry.Name())
		if err != nil {
			return kept, err
		}
		path := filepath.Join(folder, entry.Name())
		if err := create(path, content); errors.Is(err, fs.ErrExist) {
			if existing, err := os.ReadFile(path); err != nil || !bytes.Equal(existing, content) {
				kept = append(kept, path)
			}
		} else if err != nil {
			return kept, fmt.Errorf("cannot write the examples: %w", err)
		}
	}
	return kept, nil
}

// create writes a new file, and leaves none behind if it fails.
func create(path string, content []byte) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return err
	}
	_, err = file.Write(content)
	err = errors.Join(err, file.Close())
	if err != nil {
		_ = os.Remove(path)
	}
	return err
}
