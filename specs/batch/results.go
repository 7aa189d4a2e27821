package batch

import (
	"context"

	"go.uber.org/zap"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/specs/batch/internal/study"
)

// Results holds the measures of a finished study. Its methods SavePlots and SaveTables write them as files.
type Results = study.Results

// Exported lists the files of one setting's replicate.
type Exported = study.Exported

// IsStudy says whether the plan is that of a simulation study.
func (p *Plan) IsStudy() bool { return p.spec.top.Study != nil }

var errNoStudy = core.Refuse(`the spec is a batch of fits, and has no key "study"`)

// Results reads those of the study that has finished in the folder dir.
func (p *Plan) Results(ctx context.Context, dir string) (*Results, error) {
	if !p.IsStudy() {
		return nil, errNoStudy
	}
	p, err := p.forFolder(dir)
	if err != nil {
		return nil, err
	}
	quiet := *p
	quiet.env.Log = zap.NewNop() // The run has given the folder's warnings.
	f, err := quiet.open(ctx, dir, Options{}, true)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	if status := statusOf(f, p.manifest.Jobs); status.Done < status.Jobs {
		return nil, core.Refuse("%d of the %d jobs in %s are not done: run them first", status.Jobs-status.Done, status.Jobs, dir)
	}
	return p.work.(*study.Study).Results(ctx, f)
}

// Export writes the data, the true effects and the fits of one replicate of each setting into the
// folder dir. Replicates count from 1. It needs no run, and touches none.
func (p *Plan) Export(ctx context.Context, replicate int, dir string) ([]Exported, error) {
	if !p.IsStudy() {
		return nil, errNoStudy
	}
	return p.work.(*study.Study).Export(ctx, replicate, dir, p.spec.Threads, func(done, total int) { p.progress("settings", done, total) })
}
