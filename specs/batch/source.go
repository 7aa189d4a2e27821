package batch

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/table"
	"github.com/ranef-project/ranef/specs/batch/internal/folder"
	"github.com/ranef-project/ranef/specs/internal/strict"
)

// source is a data file as one fit reads it.
type source struct {
	// name is the path as the spec would give it, and so the same from any working folder.
	name, path string
	options    table.Options
	by         string
	// labels are the rules by which the levels of by are read.
	labels table.Rules
	// digest is that of the file when the run was planned, and empty if it could not be read.
	digest string
}

// errChanged ends a run whose data no longer are those that its results are named after.
var errChanged = errors.New("changed during the run: run again")

// read returns the parts that "by" makes of the table, or the whole as one part.
func (s *source) read() ([]table.Part, error) {
	var whole *table.Table
	var refusal error
	digest, err := readDigested(s.path, func(content io.Reader) { whole, refusal = table.Parse(content, s.name, s.options) })
	switch {
	case digest != s.digest:
		return nil, fmt.Errorf("%s %w", s.path, errChanged)
	case err != nil:
		return nil, unreadable(s.name, err)
	case refusal != nil:
		return nil, refusal
	case s.by == "":
		return []table.Part{{Table: whole}}, nil
	}
	return s.split(whole)
}

// split reads the levels by the source's rules, and leaves the parts to be read by today's.
func (s *source) split(whole *table.Table) ([]table.Part, error) {
	whole, err := whole.Under(s.labels)
	if err != nil {
		return nil, err
	}
	parts, err := whole.Split(s.by)
	if err != nil {
		return nil, err
	}
	for i := range parts {
		parts[i].Table, err = parts[i].Table.Under(table.CurrentRules)
		if err != nil {
			return nil, err
		}
	}
	return parts, nil
}

func unreadable(name string, err error) error {
	return core.Refuse("cannot read the data %s: %w", name, folder.Cause(err))
}

// readDigested offers a file's content to read, which may be nil, and returns the digest of those very bytes.
func readDigested(path string, read func(io.Reader)) (string, error) {
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return "", errors.New("it is not an ordinary file")
	}
	file, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer func() { _ = file.Close() }()
	hash := sha256.New()
	if read != nil {
		read(io.TeeReader(file, hash))
	}
	if _, err := io.Copy(hash, file); err != nil {
		return "", err
	}
	return hex.EncodeToString(hash.Sum(nil)), nil
}

// expand returns the files that a spec's "data" stands for, and whether it is a glob.
// As in a shell, a glob passes over hidden files. It also passes over the tables of runs.
func (s *Spec) expand(data string) (names []string, isGlob bool, err error) {
	if _, err := os.Stat(s.beside(data)); err == nil || !strings.ContainsAny(data, "*?[") {
		return []string{data}, false, nil
	}
	home, pattern := filepath.Dir(s.file), data
	if !filepath.IsAbs(data) {
		pattern = filepath.Join(literal(home), data)
	}
	matches, err := filepath.Glob(pattern)
	if err != nil {
		return nil, true, core.Refuse("the data glob %s is not valid: close each bracket", strict.Quote(data))
	}
	for _, match := range matches {
		hidden := strings.HasPrefix(filepath.Base(match), ".") && !strings.HasPrefix(filepath.Base(data), ".")
		if info, err := os.Stat(match); hidden || err == nil && info.IsDir() || folder.IsOutput(match) {
			continue
		}
		if relative, err := filepath.Rel(home, match); err == nil && !filepath.IsAbs(data) {
			match = relative
		}
		names = append(names, filepath.ToSlash(match))
	}
	if len(names) == 0 {
		return nil, true, core.Refuse("no file matches the data glob %s, which is taken as relative to the spec", strict.Quote(data))
	}
	slices.Sort(names)
	return names, true, nil
}

// literal returns the glob that matches only path.
func literal(path string) string {
	if filepath.Separator != '\\' {
		path = strings.ReplaceAll(path, `\`, `\\`)
	}
	return strings.NewReplacer("*", "[*]", "?", "[?]", "[", "[[]").Replace(path)
}

// latest remembers the value for the last key that was asked for. Jobs start in order,
// so neighbours share their work, and memory holds only what running jobs need.
type latest[K comparable, V any] struct {
	mutex sync.Mutex
	key   K
	value func() (V, error)
}

func (l *latest[K, V]) get(key K, compute func() (V, error)) (V, error) {
	l.mutex.Lock()
	if l.value == nil || l.key != key {
		l.key, l.value = key, sync.OnceValues(compute)
	}
	value := l.value
	l.mutex.Unlock()
	return value()
}
