package batch_test

import (
	"os"
	"testing"
)

// halfDone copies the folders that 0.1.0 wrote, and takes from one the results of all jobs but the first.
func halfDone(t *testing.T, name string) project {
	p := newProject(t)
	if err := os.CopyFS(p.dir, os.DirFS("testdata/version1")); err != nil {
		t.Fatal(err)
	}
	p.remove(name + "/summary.csv")
	for _, file := range p.results(name)[1:] {
		p.remove(file)
	}
	return p
}
