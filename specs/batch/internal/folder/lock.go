package folder

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"syscall"
	"time"

	"github.com/gofrs/flock"

	"github.com/ranef-project/ranef/core"
)

// The locks. The system releases them when a process ends, however it ends.
const (
	// gateLock is held briefly, around any change to the manifest or to useLock.
	gateLock = "gate.lock"
	// useLock is held for as long as a process works in the folder.
	useLock = "use.lock"
	// turnLock is held while a process merges or submits.
	turnLock = "turn.lock"
)

// lock opens its file for writing, without which NFS gives no exclusive lock. A user who
// may only read the file can still lock it on other file systems.
func (f *Folder) lock(name string) *flock.Flock {
	path, flag := f.Path(private+"/"+name), os.O_CREATE|os.O_RDWR
	mode := 0o666 &^ f.Files.Denied()
	probe, err := os.OpenFile(path, flag, mode)
	if err == nil {
		_ = probe.Close()
	} else if errors.Is(err, fs.ErrPermission) || errors.Is(err, syscall.EROFS) {
		flag = os.O_RDONLY
	}
	return flock.New(path, flock.SetFlag(flag), flock.SetPermissions(mode))
}

// warnOfLock tells, once, that a lock failed. Some file systems of clusters have none; the work then goes on without.
func (f *Folder) warnOfLock(err error) {
	f.lockWarning.Do(func() {
		f.warn(fmt.Sprintf("cannot lock the folder %s (%v), so ranef cannot tell whether another run is using it: "+
			"never give --update while one may be, since that can delete its results", f.Dir, Cause(err)))
	})
}

// hold takes useLock.
func (f *Folder) hold(try func(*flock.Flock) (bool, error)) error {
	f.held = f.lock(useLock)
	got, err := try(f.held)
	if err != nil {
		f.warnOfLock(err)
	} else if !got {
		return core.Refuse("another run is using the folder %s: wait for it to end, or use another folder", f.Dir)
	}
	return nil
}

// Turn waits until no other process has the turn, and keeps it until leave is called.
func (f *Folder) Turn(ctx context.Context) (leave func(), err error) { return f.await(ctx, turnLock) }

func (f *Folder) await(ctx context.Context, name string) (leave func(), err error) {
	lock := f.lock(name)
	leave = func() { _ = lock.Close() }
	_, err = lock.TryLockContext(ctx, 20*time.Millisecond)
	if ctx.Err() != nil {
		leave()
		return nil, ctx.Err()
	}
	if err != nil {
		f.warnOfLock(err)
	}
	return leave, nil
}
