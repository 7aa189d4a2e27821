package main

import (
	"bufio"
	"crypto/rand"
	"errors"
	"fmt"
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
	probe, err := createBeside(followLinks(path))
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

// saveFile writes a file whole or not at all: what stood there stays until the new
// content is on disk. A pipe or a device is written directly.
func saveFile(path string, write func(io.Writer) error) error {
	var err error
	if existing, _ := os.Stat(path); existing != nil && !existing.Mode().IsRegular() {
		err = stream(path, write)
	} else {
		err = replace(followLinks(path), existing, write)
	}
	if err != nil {
		return fmt.Errorf("cannot write %s: %w", path, causeOf(err))
	}
	return nil
}

func stream(path string, write func(io.Writer) error) error {
	file, err := os.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	return errors.Join(buffered(file, write), file.Close())
}

func replace(path string, existing fs.FileInfo, write func(io.Writer) error) error {
	file, err := createBeside(path)
	if err != nil {
		return err
	}
	if existing != nil {
		_ = file.Chmod(existing.Mode().Perm()) // Some file systems have no permissions.
	}
	if err = errors.Join(buffered(file, write), file.Sync(), file.Close()); err == nil {
		err = os.Rename(file.Name(), path)
	}
	if err != nil {
		_ = os.Remove(file.Name())
	}
	return err
}

func buffered(out io.Writer, write func(io.Writer) error) error {
	buffer := bufio.NewWriterSize(out, 1<<16)
	if err := write(buffer); err != nil {
		return err
	}
	return buffer.Flush()
}

// createBeside creates a new file in path's folder. Unlike os.CreateTemp, it gives
// the permissions of an ordinary file.
func createBeside(path string) (*os.File, error) {
	name := filepath.Join(filepath.Dir(path), ".ranef-"+rand.Text()+".tmp")
	return os.OpenFile(name, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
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
