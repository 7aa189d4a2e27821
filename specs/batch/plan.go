package batch

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"go.uber.org/zap"
	"gopkg.in/yaml.v3"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/specs"
	"github.com/ranef-project/ranef/specs/batch/internal/folder"
	"github.com/ranef-project/ranef/specs/batch/internal/study"
	"github.com/ranef-project/ranef/specs/internal/strict"
)

// work is a batch or a study.
type work interface {
	Jobs() []folder.Job
	// Merge writes the summary of a folder in which no job is pending, and returns warnings.
	Merge(context.Context, *folder.Folder) ([]string, error)
}

// Plan is a spec that has been checked as a whole, and cut into jobs.
type Plan struct {
	spec     Spec
	env      specs.Env
	fits     []study.Fit
	work     work
	manifest folder.Manifest
	// begunBy is the release that named the results.
	begunBy string
	// warnings tells of the jobs that are known to fail.
	warnings []string
}

// Plan checks the spec, finds its data files and the levels of "by", and lists its jobs.
// A fault in one job's data is left for that job to report.
func (s *Spec) Plan(env specs.Env) (*Plan, error) {
	if env.Registry == nil {
		env.Registry = specs.Builtin()
	}
	env.Log = cmp.Or(env.Log, zap.NewNop())
	p, err := s.plan(env, specs.Release())
	if err != nil {
		return nil, err
	}
	for _, warning := range p.warnings {
		env.Log.Warn(warning)
	}
	return p, nil
}

func (s *Spec) plan(env specs.Env, begunBy string) (*Plan, error) {
	p := &Plan{spec: *s, env: env, begunBy: begunBy}
	p.manifest = folder.Manifest{Version: folder.Version, Ranef: specs.Release(), Inputs: map[string]string{}, Versions: map[string]string{}}
	if s.Threads < 0 || s.Replicates < 0 {
		return nil, core.Refuse("the numbers of threads and replicates cannot be negative")
	}
	plugins, err := p.digestPlugins()
	if err != nil {
		return nil, err
	}
	p.fits, err = p.planFits(plugins)
	if err == nil && s.top.Study != nil {
		p.manifest.Kind = "study"
		p.work, err = p.planStudy(p.fits, plugins)
	} else if err == nil {
		p.manifest.Kind = "batch"
		p.work, err = p.planBatch(p.fits)
	}
	if err != nil {
		return nil, strict.InFile(s.file, err)
	}
	p.manifest.Jobs = p.work.Jobs()
	return p, nil
}

// digestPlugins stands for the plugins' code, whatever their paths and order.
func (p *Plan) digestPlugins() (string, error) {
	var digests []string
	for _, path := range p.spec.Plugins {
		digest, err := readDigested(path, nil)
		if err != nil {
			return "", core.Refuse("cannot read the plugin %s: %w", path, folder.Cause(err))
		}
		digests, p.manifest.Inputs[path] = append(digests, digest), digest
	}
	return folder.Digest(slices.Compact(slices.Sorted(slices.Values(digests)))), nil
}

// planFits checks each item of "fits".
func (p *Plan) planFits(plugins string) (fits []study.Fit, err error) {
	builtin := specs.Builtin()
	isForeign := func(family specs.Component) bool {
		_, isBuiltIn := builtin.Families.BuiltIn(family.Name)
		return !isBuiltIn && family.Name != "auto" || p.env.Registry.Families.Replaced(family.Name)
	}
	for _, given := range p.spec.fits {
		fit := study.Fit{Name: given.Name, Given: given.Spec}
		given.Threads, given.Plugins, given.Version = 0, nil, 0
		err = given.check(p.spec.top.Study != nil)
		if err == nil {
			// Many fits run at once, so their own progress would only confuse.
			fit.Plan, err = p.asBegun(given.Spec).Plan(specs.Env{Registry: p.env.Registry, Log: p.env.Log})
		}
		if err != nil && fit.Name != "" {
			return nil, fmt.Errorf("fit %s: %w", strict.Quote(fit.Name), err)
		} else if err != nil {
			return nil, err
		}
		given.Data.Path = ""
		// A key that is unset must be absent from this text, or no older folder would resume.
		text, err := yaml.Marshal(given.Spec)
		if err != nil {
			return nil, err
		}
		fit.Digest = folder.Digest(string(text))
		// The text does not show "masses: auto", though that chooses the family where none is named.
		if len(given.Family) == 0 && given.Masses != nil && len(given.Masses) == 0 && !precedesAuto(p.begunBy) {
			fit.Digest = folder.Digest(fit.Digest, "masses: auto")
		}
		if slices.ContainsFunc(given.Family, isForeign) {
			fit.Digest = folder.Digest(fit.Digest, plugins)
		}
		fit.Digest, err = p.withVersions(fit.Digest, usesOf(fit.Plan))
		if err != nil {
			return nil, err
		}
		fits = append(fits, fit)
	}
	return fits, nil
}

func (p *Plan) planStudy(fits []study.Fit, plugins string) (work, error) {
	spec := *p.spec.top.Study
	spec.Replicates = cmp.Or(p.spec.Replicates, spec.Replicates)
	plugins, err := p.withVersions(plugins, p.truths())
	if err != nil {
		return nil, err
	}
	made, err := study.New(spec, fits, p.spec.top.Seed, p.env.Registry, plugins)
	if err != nil {
		return nil, err
	}
	made.Basic = precedesAuto(p.begunBy)
	return made, nil
}

// Job is a piece of work whose result is saved as one file.
type Job struct {
	Name string `json:"name"`
	// File is the result's path within the run's folder, with slashes.
	File string `json:"file"`
	// Reason says why the job failed, in a [Status].
	Reason string `json:"reason,omitempty"`
}

// Jobs lists the jobs that a run with these options is for.
func (p *Plan) Jobs(options Options) ([]Job, error) {
	if err := options.check(); err != nil {
		return nil, err
	}
	jobs := []Job{}
	for _, job := range options.share(p.manifest.Jobs) {
		jobs = append(jobs, Job{Name: job.Name, File: job.File})
	}
	return jobs, nil
}
