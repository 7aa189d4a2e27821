package folder

import (
	"errors"
	"io/fs"
	"os"
)

// LegacyRelease is the release whose defaults differ from those of all later ones.
const LegacyRelease = "0.1.0"

// releaseFile repeats the manifest's release, for when a damaged manifest has been removed.
// [LegacyRelease] wrote none.
const releaseFile = private + "/release"

// Digests is a set of jobs' digests.
type Digests map[string]bool

// LegacyDigests returns the jobs of the run in dir if [LegacyRelease] began it, and else nothing.
// A folder that cannot be read is left for [Open] to refuse.
func LegacyDigests(dir string) Digests {
	f, digests := &Folder{Dir: dir}, Digests{}
	manifest, err := readManifest(dir)
	if err == nil && manifest.Ranef == LegacyRelease {
		for _, job := range manifest.Jobs {
			digests[job.Digest()] = true
		}
	}
	if !errors.Is(err, fs.ErrNotExist) {
		return digests
	}
	if release, err := os.ReadFile(f.Path(releaseFile)); err == nil && string(release) != LegacyRelease {
		return nil
	}
	_ = f.eachResult(func(_ string, parts []string) error {
		digests[parts[2]] = true
		return nil
	})
	return digests
}
