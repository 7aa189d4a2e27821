package batch

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strconv"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/specs"
	"github.com/ranef-project/ranef/specs/batch/internal/folder"
)

// Merge writes the summary, and the index that leads from a job's name to its document.
func (b *fitBatch) Merge(ctx context.Context, f *folder.Folder) (warnings []string, err error) {
	summary := [][]string{{"name", "family", "response", "masses", "loglik", "parameters", "aic", "bic", "status", "selected", "reason"}}
	index := [][]string{{"name", "file"}}
	var faults []error
	var warned, short []string
	for _, job := range b.fits {
		if ctx.Err() != nil {
			return nil, ctx.Err()
		}
		saved, err := b.collect(f, job)
		if failure, failed := errors.AsType[*folder.Failure](err); failed {
			summary = append(summary, []string{job.name, "", "", "", "", "", "", "", "failed", "false", failure.Reason})
			index = append(index, []string{job.name, ""})
		} else if err != nil {
			faults = append(faults, err)
		} else {
			summary, index = append(summary, summaryRows(job.name, saved)...), append(index, []string{job.name, job.document()})
			best := saved.Fits[saved.Selected]
			if all := append(saved.Warnings, best.Warnings...); len(all) > 0 {
				warned = append(warned, fmt.Sprintf("%q: %s", job.name, all[0]))
			}
			if best.Status != core.Converged {
				short = append(short, fmt.Sprintf("%q (%s)", job.name, best.Status))
			}
		}
	}
	if err := errors.Join(faults...); err != nil {
		return nil, err
	}
	if len(warned) > 0 {
		warnings = []string{fmt.Sprintf("the documents of %d of %d jobs hold warnings; the first is of %s", len(warned), len(b.fits), warned[0])}
	}
	if err = errors.Join(f.WriteCSV(folder.Index, index), f.WriteCSV(folder.Summary, summary)); err == nil && len(short) > 0 {
		err = fmt.Errorf("the chosen fit did not converge in %d of %d jobs; the first is %s", len(short), len(b.fits), short[0])
	}
	return warnings, err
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
	if err == nil && len(jobs) > 1 {
		err = job.finishBootstrap(f, saved)
	}
	return saved, err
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

// summaryRows gives a row for each model of a document.
func summaryRows(name string, document *core.Document) (rows [][]string) {
	exact := func(value float64) string { return strconv.FormatFloat(value, 'f', -1, 64) }
	masses := func(g int) string {
		if g == 0 {
			return ""
		}
		return strconv.Itoa(g)
	}
	for i, fit := range document.Fits {
		family, response := specs.Component{Name: fit.Family, Options: fit.FamilyOptions}, specs.Component{Name: fit.Response, Options: fit.ResponseOptions}
		rows = append(rows, []string{
			name, family.String(), response.String(), masses(fit.Masses), exact(fit.LogLik), strconv.Itoa(fit.Parameters),
			exact(fit.Criteria["aic"]), exact(fit.Criteria["bic"]), string(fit.Status), strconv.FormatBool(i == document.Selected), "",
		})
	}
	for _, skipped := range document.Skipped {
		rows = append(rows, []string{name, skipped.Family, skipped.Response, masses(skipped.Masses), "", "", "", "", "skipped", "false", skipped.Reason})
	}
	return rows
}
