// Package folder keeps the results of a run on disk, so that none is lost, done twice
// or mixed with those of another spec.
//
// A result's file is named after a digest of all that decides it, and appears whole or
// not at all. So a job is done when its file exists, and processes that do the same job
// write the same bytes. Locks only save work, and keep an update from a running job.
//
// Package folder imports only core and core/table.
package folder

import (
	"bytes"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"sync"

	"github.com/gofrs/flock"

	"github.com/ranef-project/ranef/core/table"
)

// The files and folders of a run.
const (
	Fits      = "fits"
	Blocks    = "blocks"
	Summary   = "summary.csv"
	Index     = "jobs.csv"
	Report    = "report.html"
	Estimates = "estimates.csv"
	Warnings  = "warnings.csv"

	failed       = "failed"
	manifestFile = "run.json"
	private      = ".ranef"
)

var resultFolders = []string{Fits, Blocks, failed}

// Folder is the folder of a run. It is safe for concurrent use.
type Folder struct {
	Dir      string
	Manifest Manifest
	// Files limits who may use what is written.
	Files table.Access
	// release is the one that works in the folder now.
	release string
	// held is the lock that shows the folder to be in use, if this process has it.
	held *flock.Flock

	warn        func(string)
	lockWarning sync.Once
}

// Path returns the path of a file that is named, with slashes, from the folder.
func (f *Folder) Path(name string) string { return filepath.Join(f.Dir, filepath.FromSlash(name)) }

// Has says whether a file exists.
func (f *Folder) Has(name string) bool {
	_, err := os.Stat(f.Path(name))
	return err == nil
}

// Write makes a file, all or nothing. It is drafted elsewhere, so that even a killed
// process leaves nothing but whole results among the results. A file that already
// has the content is left alone.
func (f *Folder) Write(name string, content []byte) error {
	draft, target := f.Path(private+"/"+rand.Text()+".tmp"), f.Path(name)
	if info, err := os.Stat(target); err == nil && info.Size() == int64(len(content)) {
		if old, err := os.ReadFile(target); err == nil && bytes.Equal(old, content) {
			return nil
		}
	}
	defer func() { _ = os.Remove(draft) }()
	err := f.writeSynced(draft, content)
	if err == nil {
		err = f.Files.MkdirAll(filepath.Dir(target))
	}
	if err == nil {
		err = os.Rename(draft, target)
	}
	if err != nil {
		return fmt.Errorf("cannot write %s: %w", target, Cause(err))
	}
	return nil
}

func (f *Folder) writeSynced(path string, content []byte) error {
	file, err := f.Files.Create(path)
	if err != nil {
		return err
	}
	_, err = file.Write(content)
	return errors.Join(err, file.Sync(), file.Close())
}

// WriteJSON is [Folder.Write] for a JSON document.
func (f *Folder) WriteJSON(name string, document any) error {
	var text bytes.Buffer
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false)
	encoder.SetIndent("", "  ")
	if err := encoder.Encode(document); err != nil {
		return fmt.Errorf("cannot write %s: %w", f.Path(name), err)
	}
	return f.Write(name, text.Bytes())
}

// WriteCSV is [Folder.Write] for a table.
func (f *Folder) WriteCSV(name string, rows [][]string) error {
	var text bytes.Buffer
	out := table.NewWriter(&text)
	for _, row := range rows {
		_ = out.Write(row) // The writer keeps its first error for Flush.
	}
	if err := out.Flush(); err != nil {
		return err
	}
	return f.Write(name, text.Bytes())
}

// ErrDamaged marks a result that could not be understood, and so is missing again.
var ErrDamaged = errors.New("was damaged")

// Read gives the content of a result to decode. A result that decode rejects is set
// aside, and the error is [ErrDamaged].
func (f *Folder) Read(name string, decode func([]byte) error) error {
	path := f.Path(name)
	content, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	if err := decode(content); err != nil {
		if err := os.Rename(path, f.Path(private+"/"+filepath.Base(path)+".damaged")); err != nil {
			return err
		}
		return fmt.Errorf("%s %w (%v)", path, ErrDamaged, err)
	}
	return nil
}

// ReadJSON is [Folder.Read] for a JSON document.
func (f *Folder) ReadJSON(name string, document any) error {
	return f.Read(name, func(content []byte) error { return json.Unmarshal(content, document) })
}

// Cause drops the operation and the paths from an error of the file system.
func Cause(err error) error {
	if cause, ok := errors.AsType[*fs.PathError](err); ok {
		return cause.Err
	}
	if cause, ok := errors.AsType[*os.LinkError](err); ok {
		return cause.Err
	}
	return err
}
