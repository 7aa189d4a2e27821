package batch

import (
	"fmt"
	"slices"

	"github.com/ranef-project/ranef/specs"
	"github.com/ranef-project/ranef/specs/batch/internal/folder"
)

// forFolder returns the plan to follow in a folder. That is p, unless ranef 0.1.0 began
// some of these jobs there: the rest must then be done as it would have done them, or a
// summary would pool results that mean different things.
func (p *Plan) forFolder(dir string) (*Plan, error) {
	begun := folder.LegacyDigests(dir)
	if len(begun) == 0 {
		return p, nil
	}
	legacy, err := p.spec.plan(p.env, begun)
	if err != nil {
		return nil, err
	}
	if !slices.ContainsFunc(legacy.manifest.Jobs, func(job folder.Job) bool { return begun[job.Digest()] }) {
		return p, nil
	}
	legacy.manifest.Ranef = folder.LegacyRelease
	return legacy, nil
}

// isLegacy says whether the plan finishes a run that 0.1.0 began.
func (p *Plan) isLegacy() bool { return len(p.begun) > 0 }

// planFit checks an item of "fits". One that 0.1.0 would have refused is new to its folder,
// and so is planned as it would be anywhere.
func (p *Plan) planFit(given specs.Spec) (*specs.Plan, error) {
	// Many fits run at once, so their own progress would only confuse.
	env := specs.Env{Registry: p.env.Registry, Log: p.env.Log, Legacy: p.isLegacy()}
	plan, err := given.Plan(env)
	if err != nil && p.isLegacy() {
		env.Legacy = false
		return given.Plan(env)
	}
	return plan, err
}

// spellings lists the ways to write a fit that mean the same in the plan's folder, its own first.
func (p *Plan) spellings(given specs.Spec) []specs.Spec {
	other := given
	switch {
	case p.isLegacy() && given.SE == "":
		other.SE = "observed"
	case p.isLegacy() && given.SE == "observed":
		other.SE = ""
	default:
		return []specs.Spec{given}
	}
	return []specs.Spec{given, other}
}

// warnOfRelease tells of a folder that another release began.
func (p *Plan) warnOfRelease(f *folder.Folder) {
	switch {
	case p.isLegacy():
		p.env.Log.Warn(fmt.Sprintf("ranef %s began the run in %s, so it is finished with that release's default (se: observed), intervals, order of labels "+
			"and pairings of families with responses. Those intervals can be far too narrow: for this release's, use another folder", folder.LegacyRelease, f.Dir))
	case f.Manifest.Ranef != specs.Release():
		p.env.Log.Warn(fmt.Sprintf("ranef %s began the run in %s, and this is %s: their results may differ a little", f.Manifest.Ranef, f.Dir, specs.Release()))
	}
}
