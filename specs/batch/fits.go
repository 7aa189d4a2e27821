package batch

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/table"
	"github.com/ranef-project/ranef/optimizers"
	"github.com/ranef-project/ranef/specs"
	"github.com/ranef-project/ranef/specs/batch/internal/folder"
	"github.com/ranef-project/ranef/specs/batch/internal/study"
)

// fitBatch is the work of a spec that names its data.
type fitBatch struct {
	fits []*fitJob
	// jobs counts the fits and the blocks of their bootstraps.
	jobs    int
	threads int
	tables  latest[*source, []table.Part]
}

// fitJob is one comparison of models on one table.
type fitJob struct {
	name   string
	number int
	digest string
	plan   *specs.Plan
	// kind is that of the bootstrap, if the spec names it.
	kind   string
	source *source
	// part is an index into the parts of the source.
	part int
	// by is nil unless the source is split.
	by *core.Subgroup
	// doomed is set if the data are already known to be unreadable.
	doomed error
	// drafting is held while the fit is made that a bootstrap's blocks share.
	drafting sync.Mutex
}

func (p *Plan) planBatch(fits []study.Fit) (work, error) {
	if p.spec.Replicates > 0 {
		return nil, core.Refuse(`only a study has replicates to set, and this spec has no key "study"`)
	}
	b := &fitBatch{threads: p.spec.Threads}
	for i, fit := range fits {
		if err := p.addFit(b, fit, p.spec.fits[i].By); err != nil {
			return nil, err
		}
	}
	if !slices.ContainsFunc(b.fits, func(job *fitJob) bool { return job.doomed == nil }) {
		return nil, b.fits[0].doomed
	}
	for _, job := range b.fits {
		if job.doomed != nil {
			p.warnings = append(p.warnings, fmt.Sprintf("the job %q will fail: %v", job.name, job.doomed))
		}
	}
	return b, nil
}

// addFit adds a job for each file and level of a fit.
func (p *Plan) addFit(b *fitBatch, fit study.Fit, by string) error {
	data := fit.Plan.Spec.Data
	names, isGlob, err := p.spec.expand(data.Path)
	if err != nil {
		return err
	}
	data.Columns = fit.Plan.Columns()
	if by != "" {
		data.Columns = append(slices.Clip(data.Columns), by)
	}
	for _, name := range names {
		from := &source{name: name, path: p.spec.beside(name), options: data.Options, by: by, labels: p.labelRules()}
		levels, doomed := p.survey(from)
		for part, level := range levels {
			job := &fitJob{number: len(b.fits) + 1, plan: fit.Plan, kind: fit.Given.Bootstrap.Kind, source: from, part: part, doomed: doomed}
			if by != "" {
				job.by = &core.Subgroup{Column: by, Level: level}
			}
			job.name = jobName(fit.Name, name, isGlob, level)
			job.digest = folder.Digest(fit.Digest, name, from.digest, by, level)
			b.fits, b.jobs = append(b.fits, job), b.jobs+1+len(job.blocks())
			if err := folder.CheckCount(b.jobs, "split it into several"); err != nil {
				return err
			}
		}
	}
	return nil
}

// survey takes a source's digest, and lists its levels. Without "by", or with an error, there is one, which is empty.
func (p *Plan) survey(from *source) (levels []string, err error) {
	from.digest = p.manifest.Inputs[from.name]
	if from.digest == "" {
		from.digest, err = readDigested(from.path, nil)
		p.manifest.Inputs[from.name] = from.digest
		if err != nil {
			return []string{""}, unreadable(from.name, err)
		}
	}
	if from.by == "" {
		return []string{""}, nil
	}
	parts, err := from.read()
	if err != nil {
		return []string{""}, err
	}
	for _, part := range parts {
		levels = append(levels, part.Level)
	}
	return levels, nil
}

// jobName joins a fit's name, the file that a glob matched and the level, where there are such.
func jobName(fit, file string, isGlob bool, level string) string {
	parts := []string{fit, file, level}
	if !isGlob {
		parts[1] = ""
	}
	return cmp.Or(strings.Join(slices.DeleteFunc(parts, func(part string) bool { return part == "" }), "/"), filepath.Base(file))
}

// document names the file of the job's result document.
func (j *fitJob) document() string { return folder.FileName(folder.Fits, j.number, j.digest, "json") }

func (b *fitBatch) Jobs() (jobs []folder.Job) {
	for _, job := range b.fits {
		jobs = append(jobs, b.jobsOf(job)...)
	}
	return jobs
}

// jobsOf returns a fit's own job, and then those of its bootstrap.
func (b *fitBatch) jobsOf(job *fitJob) []folder.Job {
	if len(job.blocks()) > 0 {
		return b.bootstrapJobs(job)
	}
	do := func(ctx context.Context, f *folder.Folder, threads int) error {
		return b.fit(ctx, f, job, job.document(), threads)
	}
	return []folder.Job{{Name: job.name, File: job.document(), Do: do}}
}

// planOf returns the job's own copy of its plan, with its table read.
func (b *fitBatch) planOf(job *fitJob, threads int) (*specs.Plan, error) {
	if job.doomed != nil {
		return nil, job.doomed
	}
	parts, err := b.tables.get(job.source, job.source.read)
	if err != nil {
		return nil, err
	}
	plan := *job.plan
	plan.Spec.Data.Path, plan.Spec.Data.Table, plan.Settings.Threads = job.source.name, parts[job.part].Table, threads
	return &plan, nil
}

// fit fits a job's models, and saves the document. A bootstrap that has its own jobs is left to them.
func (b *fitBatch) fit(ctx context.Context, f *folder.Folder, job *fitJob, file string, threads int) error {
	plan, err := b.planOf(job, threads)
	if err != nil {
		return asFailure(ctx, err)
	}
	if len(job.blocks()) > 0 {
		plan.Spec.Bootstrap = specs.Bootstrap{}
	}
	result, err := plan.Fit(ctx)
	if err != nil {
		return asFailure(ctx, err)
	}
	result.By = job.by
	if result.DataFile != "" {
		// The plan has the file's name in the spec, which is no path from here.
		result.DataFile, _ = filepath.Abs(job.source.path)
	}
	return f.WriteJSON(file, result.Document)
}

// asFailure makes an error that of one job, unless it must end the run.
func asFailure(ctx context.Context, err error) error {
	if ctx.Err() != nil || errors.Is(err, errChanged) {
		return cmp.Or(ctx.Err(), err)
	}
	return &folder.Failure{Reason: err.Error(), Lasting: errors.Is(err, core.ErrRefused) || errors.Is(err, optimizers.ErrUnbounded)}
}
