package main

import (
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
)

func TestOutputsAreNoMoreOpenThanTheirData(t *testing.T) {
	const model = `'distance ~ age + (1 | Subject)' --family normal --se observed`
	for _, mode := range []fs.FileMode{0o600, 0o640, 0o644} {
		t.Run(mode.String(), func(t *testing.T) {
			b := newBench(t, "{data: jaws.csv, formula: distance ~ age + (1 | Subject), family: normal, se: observed, by: Sex, bootstrap: 51}")
			data := filepath.Join(b.dir, "jaws.csv")
			b.check(os.Chmod(data, mode))
			// Root can give the data to a group that new files would not have.
			if os.Geteuid() == 0 {
				b.check(os.Chown(data, -1, os.Getegid()+1))
			}
			b.want(b.command("sh", "-ec", `umask 0; mkdir made; cd made; echo old >fit.json; chmod 644 fit.json
				ranef fit ../jaws.csv `+model+` --out fit.json --estimates e.csv --group-effects g.csv --report fit.html
				ranef fit - `+model+` --out input.json <../jaws.csv
				ranef report fit.json ../jaws.csv --out report.html --plots figures
				ranef run ../spec.yaml --out results`), 0, "")

			source, err := os.Stat(data)
			b.check(err)
			made, root := 0, filepath.Join(b.dir, "made")
			b.check(filepath.Walk(root, func(path string, info fs.FileInfo, err error) error {
				if err != nil || path == root {
					return err
				}
				made++
				want := mode
				if info.IsDir() {
					want |= (mode & 0o444) >> 2
				}
				sameGroup := info.Sys().(*syscall.Stat_t).Gid == source.Sys().(*syscall.Stat_t).Gid
				if info.Mode().Perm() != want || mode == 0o640 && !sameGroup && filepath.Ext(path) != ".lock" {
					t.Errorf("%s has the mode %v, want %v with the data's group", path, info.Mode().Perm(), want)
				}
				return nil
			}))
			if made < 20 {
				t.Errorf("only %d files were made", made)
			}
		})
	}
}

func TestADesignTooLargeForUlimitIsRefused(t *testing.T) {
	b := newBench(t, "{data: crossed.csv, formula: y ~ 1 + (1 | a) + (1 | b), family: normal}")
	// So many levels meet that the dense blocks take gigabytes.
	const levels = 21_000
	random, text := rand.New(rand.NewPCG(1, 2)), new(strings.Builder)
	for row := range 4 * levels {
		fmt.Fprintf(text, "%d,%d,%.2f\n", row%levels, random.IntN(levels), random.NormFloat64())
	}
	b.write("crossed.csv", "a,b,y\n"+text.String())
	b.want(b.command("sh", "-c", "ulimit -v 4000000; GOMAXPROCS=2 exec ranef fit spec.yaml"), 2, "there is room for")
}
