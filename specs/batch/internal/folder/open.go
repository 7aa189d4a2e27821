package folder

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"os"
	"strings"

	"github.com/gofrs/flock"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/table"
)

// Access says how a process will use a folder.
type Access struct {
	// Shared lets other shared users work in the folder at the same time.
	Shared bool
	// Update allows the deletion of results that no longer apply.
	Update bool
	// Files is the access that the run's data give.
	Files table.Access
	// MayAdd is asked before results are added to those of a run that another release began.
	MayAdd func(release string) error
	// Warn is told of what goes wrong without ending the run.
	Warn func(string)
}

// Open makes or resumes the folder of a run. It refuses one that another run is using,
// or that holds the results of other jobs. Call [Folder.Close] after.
func Open(ctx context.Context, dir string, wanted Manifest, access Access) (*Folder, error) {
	f := &Folder{Dir: dir, Files: access.Files, release: wanted.Ranef, warn: access.Warn}
	if err := cmp.Or(f.Files.MkdirAll(dir), f.Files.MkdirAll(f.Path(private))); err != nil {
		return nil, core.Refuse("cannot make the folder %s: %w", dir, Cause(err))
	}
	leave, err := f.await(ctx, gateLock)
	if err != nil {
		return nil, err
	}
	defer leave()
	if err := f.enter(wanted, access); err != nil {
		f.Close()
		return nil, err
	}
	return f, nil
}

func (f *Folder) enter(wanted Manifest, access Access) (err error) {
	f.Manifest, err = readManifest(f.Dir)
	same := err == nil && f.Manifest.sameJobs(wanted)
	if errors.Is(err, fs.ErrNotExist) {
		err = f.checkUnclaimed(wanted, access.Update)
	} else if err == nil && !same && !access.Update {
		err = f.checkNothingIsLost(wanted)
	}
	if err != nil {
		return err
	}
	wanted.Ranef, err = f.releaseFor(wanted, access)
	if err != nil {
		return err
	}
	same = same && f.Manifest.Ranef == wanted.Ranef
	if !same || !access.Shared {
		if err := f.hold((*flock.Flock).TryLock); err != nil {
			return err
		}
		f.removeDrafts()
	}
	if !same {
		if err := f.adopt(wanted); err != nil {
			return err
		}
	}
	if access.Shared {
		f.Close()
		return f.hold((*flock.Flock).TryRLock)
	}
	return nil
}

// Close lets other runs use the folder.
func (f *Folder) Close() {
	if f.held != nil {
		_ = f.held.Close()
	}
}

// removeDrafts clears what killed processes left.
func (f *Folder) removeDrafts() {
	if !f.held.Locked() {
		return
	}
	entries, _ := os.ReadDir(f.Path(private))
	for _, entry := range entries {
		if strings.HasSuffix(entry.Name(), ".tmp") {
			_ = os.Remove(f.Path(private + "/" + entry.Name()))
		}
	}
}

// Inspect opens a folder only to look at it, and says whether a process is working in it.
func Inspect(ctx context.Context, dir string, warn func(string)) (f *Folder, busy bool, err error) {
	f = &Folder{Dir: dir, warn: warn}
	f.Manifest, err = readManifest(dir)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, false, core.Refuse(`%s holds no run: name the folder that "ranef run --out" made`, dir)
	} else if err != nil || !f.Has(private+"/"+useLock) {
		return f, false, err
	}
	leave, err := f.await(ctx, gateLock)
	if err != nil {
		return nil, false, err
	}
	defer leave()
	busy = f.hold((*flock.Flock).TryLock) != nil
	f.Close()
	return f, busy, nil
}
