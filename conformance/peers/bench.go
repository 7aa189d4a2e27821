package main

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"time"

	"github.com/ranef-project/ranef/core/table"
	"github.com/ranef-project/ranef/specs/examples"
)

// bench holds the files and the results of one run.
//
// A child's peak memory starts from its parent's, so the bench holds no data itself.
type bench struct {
	ctx           context.Context
	folder, ranef string
	written       map[dataset]bool
	results       map[string]result
}

// side is one thing to measure.
type side struct {
	// key is the same for sides that are the same work, which is then measured once.
	key    string
	data   dataset
	needsR bool
	// fit is nil unless the side is a whole command.
	fit     *fit
	measure func(b *bench, path string) (result, error)
}

// result is what a side cost, and where it ended.
type result struct {
	// Cost is in seconds, unless it Counts cycles.
	Cost   float64
	Counts bool
	// Memory is the process's peak in bytes, or 0 where the system does not tell.
	Memory float64
	// LogLik has no meaning with NoFit.
	LogLik float64
	NoFit  bool
}

// newBench writes the example data into a folder, and builds ranef there.
func newBench(ctx context.Context, folder string) (*bench, error) {
	folder, err := filepath.Abs(folder)
	if err != nil {
		return nil, err
	}
	changed, err := examples.Write(folder)
	if err != nil {
		return nil, err
	}
	if i := slices.IndexFunc(changed, func(path string) bool { return filepath.Ext(path) == ".csv" }); i >= 0 {
		return nil, fmt.Errorf("%s is not the example of that name: give --dir another folder", changed[i])
	}
	// Windows needs the extension, and other systems do not mind it.
	b := &bench{ctx: ctx, folder: folder, ranef: filepath.Join(folder, "ranef.exe"), written: map[dataset]bool{}, results: map[string]result{}}
	if _, err := b.execute(nil, "go", "build", "-o", b.ranef, "github.com/ranef-project/ranef/cmd/ranef"); err != nil {
		return nil, fmt.Errorf("cannot build ranef, which needs the go command and a checkout as the current folder: %w", err)
	}
	return b, nil
}

// measure returns a side's result, and first writes its data if need be.
func (b *bench) measure(s side) (result, error) {
	if known, ok := b.results[s.key]; ok {
		return known, nil
	}
	path := filepath.Join(b.folder, s.data.name)
	if s.data.kind != anExample && !b.written[s.data] {
		if err := table.WriteFile(path, s.data.write); err != nil {
			return result{}, err
		}
		b.written[s.data] = true
	}
	r, err := s.measure(b, path)
	if err == nil {
		b.results[s.key] = r
	}
	return r, err
}

// execute runs a program to its end, and returns its wall-clock time and peak memory.
func (b *bench) execute(stdout io.Writer, program string, args ...string) (result, error) {
	var stderr bytes.Buffer
	process := exec.CommandContext(b.ctx, program, args...)
	process.Stdout, process.Stderr = stdout, &stderr
	began := time.Now()
	if err := process.Run(); err != nil {
		return result{}, fmt.Errorf("%s: %w\n%s", filepath.Base(program), err, bytes.TrimSpace(stderr.Bytes()))
	}
	return result{Cost: time.Since(began).Seconds(), Memory: peakMemory(process.ProcessState)}, nil
}

// repeat runs a program up to most times, and returns its median time and its peak memory.
func (b *bench) repeat(most int, program string, args ...string) (r result, err error) {
	r.Cost, err = medianOf(most, func() (float64, error) {
		run, err := b.execute(nil, program, args...)
		r.Memory = max(r.Memory, run.Memory)
		return run.Cost, err
	})
	return r, err
}

// self runs this program again.
func (b *bench) self(stdout io.Writer, args ...string) (result, error) {
	program, err := os.Executable()
	if err != nil {
		return result{}, err
	}
	return b.execute(stdout, program, args...)
}

// medianOf repeats a measurement, at least three times and then until it has the most
// runs or has taken three seconds.
func medianOf(most int, measure func() (float64, error)) (float64, error) {
	var values []float64
	for began := time.Now(); len(values) < 3 || len(values) < most && time.Since(began) < 3*time.Second; {
		value, err := measure()
		if err != nil {
			return 0, err
		}
		values = append(values, value)
	}
	slices.Sort(values)
	return (values[(len(values)-1)/2] + values[len(values)/2]) / 2, nil
}
