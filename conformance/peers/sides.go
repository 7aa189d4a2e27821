package main

import (
	"bytes"
	"context"
	_ "embed"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"

	"github.com/ranef-project/ranef/core"
)

// command is the whole process of "ranef fit", from reading the file to printing the
// summary. A first run, which is not timed, gives the log-likelihood to all its digits.
func command(data dataset, formula string, flags ...string) side {
	return side{key: fmt.Sprint(data, formula, flags), data: data, measure: func(b *bench, path string) (r result, err error) {
		args, saved := append([]string{"fit", path, formula}, flags...), filepath.Join(b.folder, "peers-fit.json")
		if _, err := b.execute(nil, b.ranef, append(args, "--out", saved)...); err != nil {
			return r, err
		}
		if r.LogLik, err = savedLogLik(saved); err != nil {
			return r, err
		}
		r.Cost, err = medianOf(21, func() (float64, error) {
			run, err := b.execute(nil, b.ranef, args...)
			r.Memory = max(r.Memory, run.Memory)
			return run.Cost, err
		})
		return r, err
	}}
}

// savedLogLik reads a saved fit as far as its log-likelihood, which spares the group effects.
func savedLogLik(path string) (logLik float64, err error) {
	file, err := os.Open(path)
	if err != nil {
		return 0, err
	}
	defer func() { _ = file.Close() }()
	decoder := json.NewDecoder(file)
	for token := json.Token(nil); token != "loglik"; {
		if token, err = decoder.Token(); err != nil {
			return 0, fmt.Errorf("%s has no log-likelihood: %w", path, err)
		}
	}
	err = decoder.Decode(&logLik)
	return logLik, err
}

//go:embed peers.R
var script []byte

// peer is one of the calls in peers.R, which times it from within.
func peer(call string, data dataset, args ...string) side {
	return side{key: fmt.Sprint(data, call, args), data: data, needsR: true, measure: func(b *bench, path string) (result, error) {
		file := filepath.Join(b.folder, "peers.R")
		if err := os.WriteFile(file, script, 0o666); err != nil {
			return result{}, err
		}
		var out bytes.Buffer
		r, err := b.execute(&out, "Rscript", append([]string{file, call, path}, args...)...)
		if err != nil {
			return r, err
		}
		if _, err := fmt.Sscan(out.String(), &r.Cost, &r.LogLik); err != nil {
			return r, fmt.Errorf("the R script printed %q, not a time and a log-likelihood", out.String())
		}
		return r, nil
	}}
}

// peerVersions returns the versions of R and its packages, or says what is missing.
func peerVersions(ctx context.Context) (string, error) {
	const (
		install = "on Debian, install r-cran-flexmix and r-cran-lme4; or use --only with rows that need no peer, such as kernel,cores,cycles"
		query   = `for (p in c("flexmix", "lme4")) if (!requireNamespace(p, quietly = TRUE)) { cat("the R package", p, "is not installed"); quit(status = 1) }; ` +
			`cat(sprintf("R %s, flexmix %s, lme4 %s", getRversion(), packageVersion("flexmix"), packageVersion("lme4")))`
	)
	if _, err := exec.LookPath("Rscript"); err != nil {
		return "", core.Refuse("Rscript is not on the path: %s", install)
	}
	out, err := exec.CommandContext(ctx, "Rscript", "-e", query).Output()
	text := strings.TrimSpace(string(out))
	switch {
	case err == nil:
		return text, nil
	case text == "":
		return "", fmt.Errorf("cannot run Rscript: %w", err)
	}
	return "", core.Refuse("%s: %s", text, install)
}
