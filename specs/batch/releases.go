package batch

import (
	"fmt"
	"slices"
	"strings"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/formula"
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
	// affects is given a fit as its spec was written, and as it is planned.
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
		return len(given.Family) == 0 && (given.Masses == nil || formerFamily(given) != "msnpml")
	}},
	{"0.3.0", "the errors that se: auto gives", func(given specs.Spec, _ *specs.Plan) bool {
		return given.SE == "" || given.SE == "auto" || given.SE == "anchored"
	}},
	{"0.3.0", "what masses: auto chooses through a link", func(given specs.Spec, plan *specs.Plan) bool {
		return len(given.Masses) == 0 && slices.ContainsFunc(plan.Models, hasMassesThroughLink)
	}},
	{"0.3.0", "the starts that a low effort gives a continuous law", func(given specs.Spec, plan *specs.Plan) bool {
		return given.Effort > 0 && given.Effort < 1 && slices.ContainsFunc(plan.Models, func(model core.Model) bool {
			return !model.Family.Info().Masses && model.Family.Info().Name != "normal"
		})
	}},
	{"0.3.0", "the likelihood of several terms, unless the response is normal", func(given specs.Spec, plan *specs.Plan) bool {
		parsed, err := formula.Parse(given.Formula)
		return err == nil && len(parsed.Groups()) > 1 && given.Nodes != 1 && !plan.HasNormalResponses()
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

// forFolder returns the plan that finds a folder's results, under the names that their release gave them.
func (p *Plan) forFolder(dir string) (*Plan, error) {
	release := folder.BegunBy(dir)
	if !precedesAuto(release) {
		return p, nil
	}
	begun, err := p.spec.plan(p.env, release)
	if err != nil || !folder.Holds(dir, begun.manifest) {
		return p, nil //nolint:nilerr // A spec that the release could not have run has no results of its.
	}
	return begun, nil
}

// precedesAuto says whether a release had neither the family auto nor that kind of bootstrap.
func precedesAuto(release string) bool { return release == "0.1.0" || release == "0.2.0" }

// labelRules are those by which the levels of "by" were spelt and ordered.
func (p *Plan) labelRules() table.Rules {
	if p.begunBy == "0.1.0" {
		return table.FirstRules
	}
	return table.CurrentRules
}

// asBegun gives a study's fit the family that its stored replicates are of, to summarise them by.
func (p *Plan) asBegun(given specs.Spec) specs.Spec {
	if p.spec.top.Study != nil && precedesAuto(p.begunBy) && len(given.Family) == 0 {
		given.Family = specs.Named(formerFamily(given))
	}
	return given
}

// formerFamily was the default before the family auto.
func formerFamily(given specs.Spec) string {
	// A formula that cannot be parsed is refused later, with its reason.
	if parsed, err := formula.Parse(given.Formula); err == nil && len(parsed.Groups()) > 1 {
		return "normal"
	}
	return "msnpml"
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
