package batch

import (
	"fmt"
	"slices"
	"strings"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/table"
	"github.com/ranef-project/ranef/specs"
	"github.com/ranef-project/ranef/specs/batch/internal/folder"
	"github.com/ranef-project/ranef/specs/batch/internal/study"
)

// releases lists the releases in order. Each new one goes here, with its changes below.
var releases = []string{"0.1.0", "0.2.0", "0.3.0"}

// change is something that a release began to do otherwise for the same spec.
type change struct {
	release, what string
	// affects is given a fit as its spec was written, and as it is planned today.
	affects func(given specs.Spec, plan *specs.Plan) bool
}

// changes holds all that makes a study's results of another kind.
var changes = []change{
	{"0.2.0", "the form of the intervals", func(given specs.Spec, _ *specs.Plan) bool {
		return given.SE != "none"
	}},
	{"0.2.0", "which families pair with which responses", func(given specs.Spec, _ *specs.Plan) bool {
		return len(given.Family) > 1 && len(given.Response) > 1
	}},
	{"0.3.0", "the default family", func(given specs.Spec, _ *specs.Plan) bool {
		return len(given.Family) == 0 && len(given.Masses) == 0
	}},
	{"0.3.0", "the errors that se: auto gives", func(given specs.Spec, _ *specs.Plan) bool {
		return given.SE == "" || given.SE == "auto"
	}},
	{"0.3.0", "what masses: auto chooses through a link", func(given specs.Spec, plan *specs.Plan) bool {
		return len(given.Masses) == 0 && slices.ContainsFunc(plan.Models, hasMassesThroughLink)
	}},
}

func hasMassesThroughLink(model core.Model) bool {
	response, err := model.Distribution()
	return err == nil && model.Family.Info().Masses && !response.Traits().Location
}

// changesSince words the changes after a release that affect the spec's fits.
func (p *Plan) changesSince(release string) (changed []string) {
	since := slices.Index(releases, release)
	if since < 0 {
		return []string{"whatever that release, which this one does not know, does otherwise"}
	}
	for _, c := range changes {
		affected := func(fit study.Fit) bool { return c.affects(fit.Given, fit.Plan) }
		if slices.Index(releases, c.release) > since && slices.ContainsFunc(p.fits, affected) {
			changed = append(changed, c.what)
		}
	}
	return changed
}

// mayAdd refuses to add to the results of a release where a study's summary would pool two kinds.
// A batch pools nothing: each row of its summary names its release.
func (p *Plan) mayAdd(dir, release string) error {
	changed := p.changesSince(release)
	if p.spec.top.Study == nil || release == specs.Release() || len(changed) == 0 {
		return nil
	}
	return core.Refuse("ranef %s began the study in %s, and ranef %s cannot add replicates of the same kind, since this has changed: %s. "+
		"Its results are kept. Run the spec into another folder with --out, which draws the same data sets, or finish the study with ranef %[1]s",
		release, dir, specs.Release(), strings.Join(changed, "; "))
}

// forFolder returns the plan that finds a folder's results. Those of "by" are named after their
// levels, and the first release spelt and ordered these otherwise.
func (p *Plan) forFolder(dir string) (*Plan, error) {
	if folder.BegunBy(dir) != releases[0] || !slices.ContainsFunc(p.spec.fits, func(fit fitSpec) bool { return fit.By != "" }) {
		return p, nil
	}
	first, err := p.spec.plan(p.env, table.FirstRules)
	if err != nil || folder.Holds(dir, first.manifest) {
		return first, err
	}
	return p, nil
}

// warnOfRelease tells of a folder that another release began.
func (p *Plan) warnOfRelease(f *folder.Folder) {
	if f.Manifest.Ranef == specs.Release() {
		return
	}
	warning := fmt.Sprintf("ranef %s began the run in %s, and this is %s: its results are kept as they are", f.Manifest.Ranef, f.Dir, specs.Release())
	if p.spec.top.Study == nil {
		warning += fmt.Sprintf(`, and missing jobs are done with today's defaults. The column "ranef" of %s names each row's release`, folder.Summary)
	}
	p.env.Log.Warn(warning)
}

// wasAlwaysParametric says whether a release's bootstrap was parametric unless its kind was named.
func wasAlwaysParametric(release string) bool { return release == "0.1.0" || release == "0.2.0" }
