package batch

import (
	"testing"

	"github.com/ranef-project/ranef/specs"
)

func TestTheListOfReleasesEndsWithThisOne(t *testing.T) {
	if last := releases[len(releases)-1]; last != specs.Release() {
		t.Errorf("the list ends with %s: add %s, and what it changes for a study", last, specs.Release())
	}
}
