package folder

import "os"

// releaseFile repeats the manifest's release, for when a damaged manifest has been removed.
const releaseFile = private + "/release"

// firstRelease wrote no releaseFile.
const firstRelease = "0.1.0"

// BegunBy returns the release that began the results in dir, or "" if there are none.
// A folder that cannot be read is left for [Open] to refuse.
func BegunBy(dir string) string {
	f := &Folder{Dir: dir}
	if done, _ := f.doneDigests(); len(done) == 0 {
		return ""
	}
	f.Manifest, _ = readManifest(dir)
	return f.begunBy()
}

// Holds says whether dir has the result of some job of a manifest.
func Holds(dir string, manifest Manifest) bool {
	kept, _ := (&Folder{Dir: dir}).countKept(manifest)
	return kept > 0
}

// begunBy returns the release that began the results in the folder.
func (f *Folder) begunBy() string {
	if f.Manifest.Ranef != "" {
		return f.Manifest.Ranef
	}
	release, err := os.ReadFile(f.Path(releaseFile))
	if err != nil {
		return firstRelease
	}
	return string(release)
}

// countKept counts the jobs of a manifest whose results the folder holds, under any number.
func (f *Folder) countKept(wanted Manifest) (kept int, err error) {
	done, err := f.doneDigests()
	for _, job := range wanted.Jobs {
		if done[job.Digest()] {
			kept++
		}
	}
	return kept, err
}

// releaseFor returns the release to record with a manifest. That stays the one that began
// the folder for as long as a result is kept, and then access decides whether others may join it.
func (f *Folder) releaseFor(wanted Manifest, access Access) (string, error) {
	release := f.begunBy()
	if release == wanted.Ranef {
		return release, nil
	}
	kept, err := f.countKept(wanted)
	switch {
	case err != nil || kept == 0:
		return wanted.Ranef, err
	case kept < len(wanted.Jobs):
		return release, access.MayAdd(release)
	}
	return release, nil
}
