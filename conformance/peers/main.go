// Peers runs ranef beside R's flexmix, lme4, nlme, glmmTMB and ordinal, on the same files. It prints
// the time, peak memory and log-likelihood of each side as a Markdown table:
//
//	go run ./conformance/peers [--only NAME,...] [--scale SHARE] [--dir FOLDER] [--baseline PATH]
//
// It needs the go command, and Rscript with those packages for the rows that use them.
// It may import every folder of ranef but cmd, which it builds and runs.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"slices"
	"strings"
	"syscall"

	"github.com/ranef-project/ranef/core"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := run(ctx, os.Args[1:])
	stop()
	if err == nil {
		return
	}
	fmt.Fprintln(os.Stderr, "peers:", err)
	if errors.Is(err, core.ErrRefused) {
		os.Exit(2)
	}
	os.Exit(1)
}

func run(ctx context.Context, args []string) error {
	if len(args) == 2 && args[0] == insideWord {
		return serveInside(ctx, args[1], os.Stdout)
	}
	flags := flag.NewFlagSet("peers", flag.ExitOnError)
	only := flags.String("only", "", "run only the rows with these `names`: "+strings.Join(names(allRows(1)), ", ")+`; "wide*" is all that begin with wide`)
	scale := flags.Float64("scale", 1, "use this `share` of the groups of the large data, and of the replicates, for a quick trial")
	folder := flags.String("dir", "", "keep the data and the binary in this `folder` (default a temporary one)")
	baseline := flags.String("baseline", "", "hold each row that times a whole fit against the ranef command at this `path`, in place of its peer")
	_ = flags.Parse(args) // It exits on an error.
	switch {
	case flags.NArg() > 0:
		return core.Refuse("unexpected argument %q: pick rows with --only", flags.Arg(0))
	case !(*scale >= 0.001 && *scale <= 1):
		return core.Refuse("--scale must be from 0.001 to 1, not %g", *scale)
	}
	rows, err := pick(allRows(*scale), *only)
	if err != nil {
		return err
	}
	if *baseline != "" {
		rows = againstBaseline(rows, *baseline)
	}
	if len(rows) == 0 {
		return core.Refuse("none of those rows times a fit by the whole command: leave out --baseline")
	}
	versions := ""
	if slices.ContainsFunc(rows, func(r row) bool { return r.other.needsR }) {
		versions, err = peerVersions(ctx)
		if err != nil {
			return err
		}
	}
	if *folder == "" {
		*folder, err = os.MkdirTemp("", "ranef-peers-")
		if err != nil {
			return err
		}
		defer func() { _ = os.RemoveAll(*folder) }()
	}
	b, err := newBench(ctx, *folder)
	if err != nil {
		return err
	}
	return b.report(os.Stdout, rows, describeRun(versions, *scale))
}

func names(rows []row) (all []string) {
	for _, r := range rows {
		all = append(all, r.name)
	}
	return all
}

// pick returns the rows in a list of names, or all of them if it is empty.
func pick(rows []row, list string) ([]row, error) {
	if list == "" {
		return rows, nil
	}
	var picked []row
	for name := range strings.SplitSeq(list, ",") {
		name = strings.TrimSpace(name)
		prefix, open := strings.CutSuffix(name, "*")
		before := len(picked)
		for _, r := range rows {
			if r.name == name || open && strings.HasPrefix(r.name, prefix) {
				picked = append(picked, r)
			}
		}
		if len(picked) == before {
			return nil, core.Refuse("unknown row %q: %s", name, core.Suggest(name, names(rows)))
		}
	}
	return picked, nil
}

// report measures each row, and prints it when it is done. A row that fails does not stop the others.
func (b *bench) report(out io.Writer, rows []row, preamble string) error {
	if _, err := fmt.Fprintf(out, "%s\n\n%s", preamble, tableHead); err != nil {
		return err
	}
	var failures []error
	for _, r := range rows {
		own, err := b.measure(r.own)
		var other result
		if err == nil && r.against != "" {
			other, err = b.measure(r.other)
		}
		if b.ctx.Err() != nil {
			return errors.New("interrupted")
		}
		if err == nil {
			_, err = io.WriteString(out, r.format(own, other))
		}
		if err != nil {
			failures = append(failures, fmt.Errorf("row %s: %w", r.name, err))
		}
	}
	return errors.Join(failures...)
}
