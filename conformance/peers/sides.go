package main

import (
	"bytes"
	"cmp"
	"context"
	_ "embed"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strings"

	"github.com/ranef-project/ranef/core"
)

// fit is a call of "ranef fit".
type fit struct {
	data    dataset
	formula string
	flags   []string
}

func command(data dataset, formula string, flags ...string) side {
	return fit{data, formula, flags}.current()
}

func (f fit) current() side { return f.by("") }

// by is the whole process of a program, from reading the file to printing the summary. Empty stands
// for this tree's command. A first run, which is not timed, gives the log-likelihood to all its digits.
func (f fit) by(program string) side {
	return side{key: fmt.Sprint(f, program), data: f.data, fit: &f, measure: func(b *bench, path string) (result, error) {
		program := cmp.Or(program, b.ranef)
		args, saved := append([]string{"fit", path, f.formula}, f.flags...), filepath.Join(b.folder, "peers-fit.json")
		r, err := b.execute(nil, program, append(args, "--out", saved)...)
		if err == nil {
			r, err = b.repeat(21, program, args...)
		}
		if err == nil {
			r.LogLik, err = savedLogLik(saved)
		}
		return r, err
	}}
}

// startUp is the whole process of "ranef --version".
func startUp() side {
	return side{key: "start-up", data: dataset{kind: anExample}, measure: func(b *bench, _ string) (result, error) {
		r, err := b.repeat(101, b.ranef, "--version")
		r.NoFit = true
		return r, err
	}}
}

// savedLogLik returns the highest log-likelihood in a saved comparison. It reads token
// by token, so that the group effects are never held.
func savedLogLik(path string) (highest float64, err error) {
	file, err := os.Open(path)
	if err != nil {
		return 0, err
	}
	defer func() { _ = file.Close() }()
	// A fit is an object in a list in the document. Deeper ones hold other models' values.
	const fitDepth = 3
	decoder, depth, highest := json.NewDecoder(file), 0, math.Inf(-1)
	// A fit to a sample says so before its log-likelihood, which is then passed over.
	isSample := false
	for {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) && !math.IsInf(highest, -1) {
			return highest, nil
		}
		if err != nil {
			return 0, fmt.Errorf("%s has no log-likelihood: %w", path, err)
		}
		switch {
		case token == json.Delim('{') || token == json.Delim('['):
			depth++
		case token == json.Delim('}') || token == json.Delim(']'):
			depth--
		case token == "sample" && depth == fitDepth:
			isSample = true
		case token == "loglik" && depth == fitDepth && isSample:
			isSample = false
		case token == "loglik" && depth == fitDepth:
			var logLik float64
			if err := decoder.Decode(&logLik); err != nil {
				return 0, err
			}
			highest = max(highest, logLik)
		}
	}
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

// peerVersions returns the versions of R and its packages, and its BLAS, or says what is missing.
func peerVersions(ctx context.Context) (string, error) {
	const (
		install = "on Debian, install r-cran-flexmix, r-cran-lme4, r-cran-nlme, r-cran-glmmtmb and r-cran-ordinal; or use --only with rows that need no peer, such as kernel,cores,cycles"
		query   = `for (p in c("flexmix", "lme4", "nlme", "glmmTMB", "ordinal")) if (!requireNamespace(p, quietly = TRUE)) { cat("the R package", p, "is not installed"); quit(status = 1) }; ` +
			`cat(sprintf("R %s on the BLAS %s, flexmix %s, lme4 %s, nlme %s, glmmTMB %s, ordinal %s", getRversion(), extSoftVersion()[["BLAS"]], packageVersion("flexmix"), packageVersion("lme4"), packageVersion("nlme"), packageVersion("glmmTMB"), packageVersion("ordinal")))`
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
