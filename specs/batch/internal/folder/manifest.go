package folder

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path"
	"path/filepath"
	"slices"

	"github.com/ranef-project/ranef/core"
)

// Version is the newest version of a folder's format that this release reads.
const Version = 1

// Manifest says what a folder is for.
type Manifest struct {
	// Version is that of the format, and Ranef the release that began the run.
	Version int    `json:"version"`
	Ranef   string `json:"ranef"`
	// Kind is "batch" or "study".
	Kind string `json:"kind"`
	// Inputs holds a digest of each data file and plugin, to name the one that changed.
	Inputs map[string]string `json:"inputs,omitempty"`
	// Versions holds that of each component of a plugin, under a name such as "family laplace".
	Versions map[string]string `json:"versions,omitempty"`
	Jobs     []Job             `json:"jobs"`
}

// readManifest gives an error that is [fs.ErrNotExist] for a folder without a run.
func readManifest(dir string) (manifest Manifest, err error) {
	file := filepath.Join(dir, manifestFile)
	content, err := os.ReadFile(file)
	if err != nil {
		return manifest, core.Refuse("cannot read %s: %w", file, Cause(err))
	}
	// A newer format may not fit the struct, but its version is still decoded.
	err = json.Unmarshal(content, &manifest)
	stray := func(job Job) bool {
		return !slices.Contains(resultFolders, path.Dir(job.File)) || !resultName.MatchString(path.Base(job.File))
	}
	switch {
	case manifest.Version > Version:
		return manifest, core.Refuse("the folder %s has version %d, and this ranef reads up to version %d: install a newer ranef", dir, manifest.Version, Version)
	case err != nil || manifest.Version < 1 || len(manifest.Jobs) == 0 || slices.ContainsFunc(manifest.Jobs, stray):
		return manifest, core.Refuse("%s is damaged, or is not ranef's: remove it and run again, or use another folder", file)
	}
	return manifest, nil
}

func (m Manifest) sameJobs(other Manifest) bool {
	return slices.EqualFunc(m.Jobs, other.Jobs, func(a, b Job) bool { return a.File == b.File && a.Name == b.Name })
}

// checkNothingIsLost refuses a change of the manifest that would delete a result. Mending
// a job that failed, or adding one, deletes none.
func (f *Folder) checkNothingIsLost(wanted Manifest) error {
	numbers := numbersOf(wanted)
	done, err := f.doneDigests()
	void := 0
	for digest := range done {
		if numbers[digest] == "" {
			void++
		}
	}
	if err != nil || void == 0 {
		return err
	}
	changed := "the spec has"
	for _, name := range slices.Sorted(maps.Keys(wanted.Versions)) {
		if old, known := f.Manifest.Versions[name]; known && old != wanted.Versions[name] {
			changed = fmt.Sprintf("what the %s computes has", name)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(wanted.Inputs)) {
		if old, known := f.Manifest.Inputs[name]; known && old != wanted.Inputs[name] {
			changed = fmt.Sprintf("the file %s has", name)
			break
		}
	}
	return core.Refuse("%s changed since the run in %s began, and %d of its %d results no longer apply: "+
		"use another folder, or add --update to delete those and keep the rest", changed, f.Dir, void, len(done))
}

// doneDigests returns the set of the digests of the folder's results. A fit and the draft for
// its bootstrap share a digest, and are one result.
func (f *Folder) doneDigests() (map[string]bool, error) {
	done := map[string]bool{}
	return done, f.eachResult(func(file string, parts []string) error {
		if filepath.Base(filepath.Dir(file)) != failed {
			done[parts[2]] = true
		}
		return nil
	})
}

// numbersOf gives the number that stands before each digest in the names of a run's files.
func numbersOf(manifest Manifest) map[string]string {
	numbers := map[string]string{}
	for _, job := range manifest.Jobs {
		parts := resultName.FindStringSubmatch(path.Base(job.File))
		numbers[parts[2]] = parts[1]
	}
	return numbers
}

// adopt makes the folder that of a manifest. It keeps the results that still apply, and
// deletes the others. The manifest comes last, so an adoption that is cut short can be repeated.
func (f *Folder) adopt(wanted Manifest) error {
	if err := f.Unmerge(); err != nil {
		return err
	}
	numbers := numbersOf(wanted)
	err := f.eachResult(func(file string, parts []string) error {
		number, applies := numbers[parts[2]]
		if !applies {
			return os.Remove(file)
		}
		return os.Rename(file, filepath.Join(filepath.Dir(file), number+"-"+parts[2]+parts[3]))
	})
	if err != nil {
		return err
	}
	if err := f.Write(releaseFile, []byte(wanted.Ranef)); err != nil {
		return err
	}
	f.Manifest = wanted
	return f.WriteJSON(manifestFile, wanted)
}

// eachResult visits the files that are named as results, with the parts of [resultName].
func (f *Folder) eachResult(visit func(file string, parts []string) error) error {
	for _, name := range resultFolders {
		entries, err := os.ReadDir(f.Path(name))
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		for _, entry := range entries {
			if parts := resultName.FindStringSubmatch(entry.Name()); parts != nil {
				if err := visit(f.Path(name+"/"+entry.Name()), parts); err != nil {
					return err
				}
			}
		}
	}
	return nil
}

// checkUnclaimed refuses a folder without a manifest in which a run would destroy something.
func (f *Folder) checkUnclaimed(wanted Manifest, update bool) error {
	if !f.Has(private + "/" + useLock) {
		for _, name := range mergedFiles {
			if f.Has(name) {
				return core.Refuse("%s already exists, and no run of ranef is recorded beside it: use another folder", f.Path(name))
			}
		}
	}
	numbers := numbersOf(wanted)
	return f.eachResult(func(file string, parts []string) error {
		if numbers[parts[2]] == "" && !update {
			return core.Refuse("%s is the result of another spec: use another folder, or add --update to delete such results", file)
		}
		return nil
	})
}
