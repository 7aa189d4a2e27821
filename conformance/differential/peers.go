package main

import (
	"bytes"
	"context"
	_ "embed"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
)

//go:embed peers.R
var peersScript []byte

// peerFit is what an R package made of a design.
type peerFit struct {
	name   string
	logLik float64
	errors []float64
}

// writeRows writes designs as one CSV table.
func writeRows(w io.Writer, designs ...*design) error {
	var text bytes.Buffer
	text.WriteString("number,kind,reml,g,h,t,x,v,y\n")
	for _, d := range designs {
		for _, r := range d.rows {
			fmt.Fprintf(&text, "%d,%s,%t,%d,%d,%g,%g,%g,%g\n", d.number, d.name, d.reml, r.g, r.h, r.t, r.x, r.v, r.y)
		}
	}
	_, err := text.WriteTo(w)
	return err
}

// fitPeers returns the peers' fits, by the number of the design.
func fitPeers(ctx context.Context, designs []*design) (map[int][]peerFit, error) {
	folder, err := os.MkdirTemp("", "differential")
	if err != nil {
		return nil, err
	}
	defer func() { _ = os.RemoveAll(folder) }()
	script := filepath.Join(folder, "peers.R")
	if err := os.WriteFile(script, peersScript, 0o600); err != nil {
		return nil, err
	}
	var rows bytes.Buffer
	if err := writeRows(&rows, designs...); err != nil {
		return nil, err
	}
	command := exec.CommandContext(ctx, "Rscript", script)
	command.Stdin, command.Stderr = &rows, os.Stderr
	out, err := command.Output()
	if err != nil {
		return nil, fmt.Errorf("the peers need Rscript with lme4, nlme and metafor; install them, or give -peers=false: %w", err)
	}
	return readPeers(string(out))
}

func readPeers(out string) (map[int][]peerFit, error) {
	fits := map[int][]peerFit{}
	for line := range strings.Lines(out) {
		var number int
		var fit peerFit
		if _, err := fmt.Sscan(line, &number, &fit.name, &fit.logLik); err != nil {
			return nil, fmt.Errorf("peers.R printed %q: %w", line, err)
		}
		for _, field := range strings.Fields(line)[3:] {
			se, err := strconv.ParseFloat(field, 64)
			if err != nil {
				return nil, fmt.Errorf("peers.R printed %q: %w", line, err)
			}
			fit.errors = append(fit.errors, se)
		}
		fits[number] = append(fits[number], fit)
	}
	return fits, nil
}
