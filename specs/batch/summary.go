package batch

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strconv"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/specs"
	"github.com/ranef-project/ranef/specs/batch/internal/folder"
)

// Merge writes the summary, the estimates, the warnings, and the index that leads from a job's name to its document.
func (b *fitBatch) Merge(ctx context.Context, f *folder.Folder) (warnings []string, err error) {
	summary := [][]string{{"name", "family", "response", "masses", "loglik", "parameters", "aic", "bic", "status", "selected", "reason", "ranef"}}
	index := [][]string{{"name", "file"}}
	estimates := newEstimateTable()
	var warned []Warning
	var faults []error
	var short []string
	for _, job := range b.fits {
		if ctx.Err() != nil {
			return nil, ctx.Err()
		}
		saved, err := b.collect(f, job)
		if failure, failed := errors.AsType[*folder.Failure](err); failed {
			summary = append(summary, []string{job.name, "", "", "", "", "", "", "", "failed", "false", failure.Reason, cmp.Or(failure.Ranef, f.Manifest.Ranef)})
			index = append(index, []string{job.name, ""})
			continue
		} else if err != nil {
			faults = append(faults, err)
			continue
		}
		summary = append(summary, summaryRows(job.name, saved)...)
		index = append(index, []string{job.name, job.document()})
		warned = append(warned, warningsOf(job.name, saved)...)
		faults = append(faults, estimates.add(job.name, saved))
		if best := saved.Fits[saved.Selected]; best.Status != core.Converged {
			short = append(short, fmt.Sprintf("%q (%s)", job.name, best.Status))
		}
	}
	if err := errors.Join(faults...); err != nil {
		return nil, err
	}
	// The summary comes last, since it marks the run as finished.
	err = errors.Join(f.WriteCSV(folder.Index, index), f.WriteTable(folder.Estimates, estimates.cells()), writeWarnings(f, warned))
	if err == nil {
		err = f.WriteCSV(folder.Summary, summary)
	}
	if err == nil && len(short) > 0 {
		err = fmt.Errorf("the chosen fit did not converge in %d of %d jobs; the first is %s", len(short), len(b.fits), short[0])
	}
	return wordWarnings(f, warned), err
}

// collect returns a job's finished document, or its [folder.Failure].
func (b *fitBatch) collect(f *folder.Folder, job *fitJob) (*core.Document, error) {
	jobs := b.jobsOf(job)
	for _, part := range jobs {
		if _, failure := f.State(part); failure != nil {
			return nil, failure
		}
	}
	saved, err := readFit(f, jobs[0].File)
	switch {
	case err != nil || len(jobs) == 1:
		return saved, err
	case saved.Ranef != specs.Release() && f.Has(job.document()):
		return readFit(f, job.document()) // Another release's result is never rewritten.
	}
	return saved, job.finishBootstrap(f, saved)
}

func readFit(f *folder.Folder, file string) (saved *core.Document, err error) {
	saved = new(core.Document)
	return saved, f.Read(file, func(content []byte) error {
		if err := json.Unmarshal(content, saved); err != nil {
			return err
		}
		if saved.Selected < 0 || saved.Selected >= len(saved.Fits) || saved.Settings == nil {
			return errors.New("it is not a result document")
		}
		return nil
	})
}

// labelsOf gives the columns name, family, response and masses.
func labelsOf(name string, fit *core.Fit) []string {
	family := specs.Component{Name: fit.Family, Options: fit.FamilyOptions}
	response := specs.Component{Name: fit.Response, Options: fit.ResponseOptions}
	return []string{name, family.String(), fit.Structure.After(response.String()), massesCell(fit.Masses)}
}

func massesCell(masses int) string {
	if masses == 0 {
		return ""
	}
	return strconv.Itoa(masses)
}

// summaryRows gives a row for each model of a document. The family auto has one, for the fit that
// leads: the others may be of a sample of the groups, or have another kind of likelihood.
func summaryRows(name string, document *core.Document) (rows [][]string) {
	exact := func(value float64) string { return strconv.FormatFloat(value, 'f', -1, 64) }
	for i, fit := range document.Fits {
		if document.Laws != nil && i != document.Selected {
			continue
		}
		logLik, aic, bic := exact(fit.LogLik), exact(fit.Criteria["aic"]), exact(fit.Criteria["bic"])
		if fit.Objective != nil {
			logLik, aic, bic = "", "", ""
		}
		rows = append(rows, append(labelsOf(name, &fit),
			logLik, strconv.Itoa(fit.Parameters), aic, bic, string(fit.Status), strconv.FormatBool(i == document.Selected), "", document.Ranef,
		))
	}
	if document.Laws != nil {
		return rows
	}
	for _, skipped := range document.Skipped {
		rows = append(rows, []string{name, skipped.Family, skipped.Structure.After(skipped.Response), massesCell(skipped.Masses), "", "", "", "", "skipped", "false", skipped.Reason, document.Ranef})
	}
	return rows
}
