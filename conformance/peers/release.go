package main

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// The release that serves as a peer. The benchmark builds it from the history.
const (
	releaseName   = "0.1.0"
	releaseCommit = "5b542591b817f91d4b925a6c2f5eed1765183572"
)

// sameSpeed is the least ratio that counts as no loss. Medians of one binary differ by
// up to a tenth on a shared machine.
const sameSpeed = 0.9

// program returns the path of this tree's command, or of the release's, which it builds
// when it is first needed.
func (b *bench) program(released bool) (string, error) {
	if !released {
		return b.ranef, nil
	}
	if b.release != "" {
		return b.release, nil
	}
	source, program := filepath.Join(b.folder, "release"), filepath.Join(b.folder, "ranef-"+releaseName+".exe")
	archive := source + ".tar"
	if err := os.MkdirAll(source, 0o777); err != nil {
		return "", err
	}
	var top strings.Builder
	if _, err := b.execute(&top, "git", "rev-parse", "--show-toplevel"); err != nil {
		return "", fmt.Errorf("cannot build %s without a git checkout: give its command as --release: %w", releaseName, err)
	}
	for _, step := range [][]string{
		{"git", "-C", strings.TrimSpace(top.String()), "archive", "--output", archive, releaseCommit},
		{"tar", "-x", "-f", archive, "-C", source},
		{"go", "build", "-C", source, "-buildvcs=false", "-o", program, "./cmd/ranef"},
	} {
		if _, err := b.execute(nil, step[0], step[1:]...); err != nil {
			return "", fmt.Errorf("cannot build %s: fetch the whole history, or give its command as --release: %w", releaseName, err)
		}
	}
	b.release = program
	return program, nil
}

// againstRelease returns the rows that time the whole command, each held against the
// release in place of its own peer.
func againstRelease(rows []row) (held []row) {
	for _, r := range rows {
		if r.own.fit == nil {
			continue
		}
		if r.against != releaseName {
			r.against, r.other, r.target = releaseName, r.own.fit.released(), faster(sameSpeed)
		}
		held = append(held, r)
	}
	return held
}

// releasedBootstrap estimates what the release takes for a bootstrap of groups, which
// is many minutes, from its times with no replicates and with a sample of them.
func releasedBootstrap(f fit, replicates int) side {
	sample := min(replicates, 40)
	without, with := f.released(), f.bootstrapped(sample).released()
	return side{key: fmt.Sprint(with.key, replicates), data: f.data, measure: func(b *bench, _ string) (result, error) {
		base, err := b.measure(without)
		if err != nil {
			return result{}, err
		}
		r, err := b.measure(with)
		r.Cost = base.Cost + (r.Cost-base.Cost)*float64(replicates)/float64(sample)
		return r, err
	}}
}

// bootstrapped adds a bootstrap of groups.
func (f fit) bootstrapped(replicates int) fit {
	f.flags = append(slices.Clip(f.flags), fmt.Sprintf("--bootstrap={replicates: %d, kind: groups}", replicates))
	return f
}

// startUp is the whole process of "ranef --version".
func startUp(released bool) side {
	return side{key: fmt.Sprint("start-up", released), data: dataset{kind: anExample}, measure: func(b *bench, _ string) (result, error) {
		program, err := b.program(released)
		if err != nil {
			return result{}, err
		}
		r, err := b.repeat(101, program, "--version")
		r.NoFit = true
		return r, err
	}}
}
