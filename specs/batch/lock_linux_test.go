package batch_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ranef-project/ranef/specs"
	"github.com/ranef-project/ranef/specs/batch"
)

// NFS gives an exclusive lock only on a file that is open for writing.
func TestTheLockIsOpenForWriting(t *testing.T) {
	p := newProject(t)
	p.write("spec.yaml", jaws)
	writable := false
	look := func(string, int, int) {
		for _, link := range must(filepath.Glob("/proc/self/fd/*")) {
			// The permissions of such a link are the mode in which its file was opened.
			if target, _ := os.Readlink(link); strings.HasSuffix(target, "out/.ranef/use.lock") {
				writable = must(os.Lstat(link)).Mode()&0o200 != 0
			}
		}
	}
	plan := must(must(batch.Load(p.path("spec.yaml"))).Plan(specs.Env{Progress: look}))
	must(plan.Run(t.Context(), p.path("out"), batch.Options{}))
	if !writable {
		t.Error("the run held no lock on a file that is open for writing")
	}
}

func TestALockThatFailsIsWarnedOf(t *testing.T) {
	p := newProject(t)
	p.write("out/.ranef/use.lock/a folder cannot be opened for writing", "")
	status := must(p.run(jaws, "out", batch.Options{}))
	if status.Done != 1 || p.logs.FilterMessageSnippet("cannot lock the folder").Len() != 1 {
		t.Errorf("got %+v and %v", status, p.logs.All())
	}
	if status := must(batch.ReadStatus(t.Context(), p.path("out"))); !strings.Contains(status.LockFailure, "cannot lock") {
		t.Errorf("got %+v", status)
	}
}
