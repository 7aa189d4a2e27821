package table

import (
	"bufio"
	"crypto/rand"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync"

	"github.com/ranef-project/ranef/core/internal/cell"
)

// Writer writes CSV in which text stays text when a spreadsheet opens it. A cell
// that would be taken for a formula gets an apostrophe before it; numbers such
// as -1.5 do not.
type Writer struct {
	csv   *csv.Writer
	cells []string
}

// NewWriter returns a Writer to w. Call [Writer.Flush] after the last row.
func NewWriter(w io.Writer) *Writer { return &Writer{csv: csv.NewWriter(w)} }

// Write writes one row.
func (w *Writer) Write(row []string) error {
	w.cells = w.cells[:0]
	for _, text := range row {
		if looksLikeFormula(text) {
			text = "'" + text
		}
		w.cells = append(w.cells, text)
	}
	return w.csv.Write(w.cells)
}

// Flush writes what is buffered, and returns the first error of any write.
func (w *Writer) Flush() error {
	w.csv.Flush()
	return w.csv.Error()
}

func looksLikeFormula(text string) bool {
	if text == "" || text[0] >= '0' && text[0] <= '9' {
		return false
	}
	start := strings.TrimLeft(text, " \n")
	if start == "" || strings.IndexByte("=+-@\t\r", start[0]) < 0 {
		return false
	}
	return start[0] != '+' && start[0] != '-' || len(start) > 1 && start[1:] != "Inf" && !cell.IsNumber(start)
}

// WriteFile makes the file at path from what write writes, all or nothing: after
// any failure, a file that was there is as it was. It follows a symbolic link,
// and writes straight to a device or a pipe.
func WriteFile(path string, write func(io.Writer) error) error {
	return Access{}.WriteFile(path, write)
}

// WriteFile is [WriteFile] for a file that is made from data with this access.
func (a Access) WriteFile(path string, write func(io.Writer) error) error {
	info, err := os.Stat(path)
	switch {
	case err != nil:
		err = a.replaceFile(linkTarget(path), nil, write)
	case isStandardOutput(info):
		err = writeBuffered(os.Stdout, write)
	case info.Mode().IsRegular():
		err = a.replaceFile(linkTarget(path), info, write)
	default:
		err = writeDevice(path, write)
	}
	if err != nil {
		return fmt.Errorf("cannot write %s: %w", path, err)
	}
	return nil
}

// isStandardOutput is true of /dev/stdout even when the shell has sent it to a
// regular file, which must then be added to and not replaced.
func isStandardOutput(info fs.FileInfo) bool {
	out, err := os.Stdout.Stat()
	return err == nil && os.SameFile(info, out)
}

// linkTarget follows symbolic links, even to a file that does not exist yet.
func linkTarget(path string) string {
	const mostLinks = 40
	for range mostLinks {
		target, err := os.Readlink(path)
		if err != nil {
			break
		}
		if folder, err := filepath.EvalSymlinks(filepath.Dir(path)); err == nil && !filepath.IsAbs(target) {
			target = filepath.Join(folder, target)
		}
		path = target
	}
	return path
}

func writeDevice(path string, write func(io.Writer) error) error {
	file, err := os.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		return errors.Unwrap(err)
	}
	return errors.Join(writeBuffered(file, write), file.Close())
}

// replaceFile writes beside path and then renames. The old file, if there is
// one, passes on its permissions.
func (a Access) replaceFile(path string, old fs.FileInfo, write func(io.Writer) error) error {
	temporary := filepath.Join(filepath.Dir(path), ".ranef-"+rand.Text()+".tmp")
	drafts.Store(temporary, true)
	defer drafts.Delete(temporary)
	file, err := a.Create(temporary)
	if err != nil {
		return errors.Unwrap(err) // the temporary name would only confuse
	}
	defer func() { _, _ = file.Close(), os.Remove(temporary) }()
	if old != nil {
		a.inherit(file, old)
	}
	if err := writeBuffered(file, write); err != nil {
		return err
	}
	if err := errors.Join(file.Sync(), file.Close()); err != nil {
		return err
	}
	return os.Rename(temporary, path)
}

// drafts holds the paths of the temporary files that are being written.
var drafts sync.Map

// DiscardDrafts removes what unfinished calls of [WriteFile] have written. It is for a
// program that is about to exit without waiting for them.
func DiscardDrafts() {
	for path := range drafts.Range {
		_ = os.Remove(path.(string)) // It may have been finished meanwhile.
	}
}

func writeBuffered(w io.Writer, write func(io.Writer) error) error {
	buffered := bufio.NewWriterSize(w, 64<<10)
	if err := write(buffered); err != nil {
		return err
	}
	return buffered.Flush()
}
