// Package study runs a simulation study: it draws data sets from a true model, fits the
// same models to each, and measures the estimates against the truth.
//
// Package study imports core, optimizers, inference, specs and the packages beside it.
package study

import (
	"cmp"
	"context"
	"fmt"
	"hash/fnv"
	"slices"
	"strings"

	"gopkg.in/yaml.v3"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/specs"
	"github.com/ranef-project/ranef/specs/batch/internal/folder"
	"github.com/ranef-project/ranef/specs/batch/internal/law"
	"github.com/ranef-project/ranef/specs/internal/strict"
)

// Spec is the key "study" of a spec.
type Spec struct {
	Replicates   int                `yaml:"replicates,omitempty" range:"[1,10000000]" help:"data sets for each setting (default 100)"`
	Block        int                `yaml:"block,omitempty" range:"[1,10000]" help:"replicates that make one job (default 10)"`
	Groups       []int              `yaml:"groups,omitempty" range:"[2,10000000]" help:"numbers of groups"`
	RowsPerGroup []int              `yaml:"rows_per_group,omitempty" range:"[1,100000]" help:"numbers of rows in each group"`
	Factors      map[string]Factor  `yaml:"factors,omitempty" help:"further grouping factors, nested in the groups or crossed with them"`
	Covariates   map[string]law.Law `yaml:"covariates,omitempty" help:"the law of each column that the formulas use"`
	Formula      string             `yaml:"formula,omitempty" help:"the true model's formula (default the one that is fitted)"`
	Trials       int                `yaml:"trials,omitempty" range:"[1,1000000000]" help:"trials in each row of a response cbind(successes, failures)"`
	Weights      string             `yaml:"weights,omitempty" help:"the covariate that divides each row's true error variance"`
	Truth        `yaml:",inline"`
	Scenarios    []Scenario `yaml:"scenarios,omitempty" help:"the true laws of the random effects"`
}

// Truth is the part of the true model that a study gives, and a scenario may replace.
type Truth struct {
	Fixed       map[string]float64 `yaml:"fixed,omitempty" help:"true fixed effects by term; those left out are 0"`
	Response    specs.Component    `yaml:"response,omitempty" help:"true law of the response, with its parameters (default {name: normal, sigma2: 1})"`
	Further     []law.Law          `yaml:"further_effects,omitempty" help:"law of the effects of each random term after the first"`
	Variance    *Variance          `yaml:"variance,omitempty" help:"true variance function of the errors, as in {name: exp, of: time, delta: 0.2}"`
	Correlation *Correlation       `yaml:"correlation,omitempty" help:"true serial correlation of the errors, as in {name: ar1, time: visit, rho: 0.5}"`
	Inflation   string             `yaml:"inflation,omitempty" help:"true terms of the logit of the chance of an extra zero; fixed has their values, as inflation:x"`
	Hurdle      string             `yaml:"hurdle,omitempty" help:"true terms of the logit of the chance of any zero; fixed has their values, as hurdle:x"`
	Dispersion  string             `yaml:"dispersion,omitempty" help:"true terms of the log of the dispersion; fixed has their values, as dispersion:x"`
	Censoring   specs.Censoring    `yaml:"censoring,omitempty" help:"limits at which the simulated response is cut off"`
	GroupSizes  *law.Law           `yaml:"group_sizes,omitempty" help:"law of each group's number of rows, of which rows_per_group is then the most"`
	Wild        *Wild              `yaml:"wild,omitempty" help:"groups that do not follow the model, as in {share: 0.1, shift: 8}"`
}

// Scenario is one true model.
type Scenario struct {
	Name    string  `yaml:"name" help:"the scenario's name in the results"`
	Effects law.Law `yaml:"effects" help:"law of the random effects; its mean is taken off"`
	Truth   `yaml:",inline"`
}

// Fit is a comparison of models that is fitted to every data set.
type Fit struct {
	// Name may be empty if there is no other.
	Name string
	// Given is the spec as it was written, and Plan has its defaults.
	Given specs.Spec
	Plan  *specs.Plan
	// Digest stands for all of the fit's spec that can change a result.
	Digest string
}

// Study is a study that has been checked.
type Study struct {
	// Basic keeps to the measures that every release has stored, for a folder that an earlier one
	// began. The others would be of only some replicates.
	Basic bool

	spec     Spec
	seed     uint64
	fits     []Fit
	models   []model
	settings []*setting
}

// setting is a scenario at one size.
type setting struct {
	truth        *truth
	layout       *layout
	groups, rows int
	blocks       []block
}

func (s *setting) String() string {
	return fmt.Sprintf("%s, %d groups of %d", s.truth.name, s.groups, s.rows)
}

func (s *setting) size() string { return fmt.Sprintf("%d\u00a0×\u00a0%d", s.groups, s.rows) }

// sizes counts the settings of each scenario.
func (s *Study) sizes() int { return len(s.spec.Groups) * len(s.spec.RowsPerGroup) }

// Limits on a study.
const (
	mostRows     = 20_000_000
	mostSettings = 10_000
)

// New checks a study, and lays out its jobs. Plugins stands for the code of the families that are not built in.
func New(spec Spec, fits []Fit, seed uint64, registry *core.Registry, plugins string) (*Study, error) {
	spec.Replicates, spec.Block = cmp.Or(spec.Replicates, 100), cmp.Or(spec.Block, 10)
	spec.Formula = cmp.Or(spec.Formula, fits[0].Plan.Spec.Formula)
	spec.Groups, spec.RowsPerGroup = ascending(spec.Groups), ascending(spec.RowsPerGroup)
	if err := spec.check(); err != nil {
		return nil, err
	}
	s := &Study{spec: spec, seed: seed, fits: fits, models: listModels(fits)}
	responses, err := trueResponses(spec, registry)
	if err != nil {
		return nil, err
	}
	layouts := make([]*layout, len(spec.RowsPerGroup))
	for i, rows := range spec.RowsPerGroup {
		layouts[i], err = newLayout(spec, fits, rows, responses[0].outcomes(), registry)
		if err != nil {
			return nil, err
		}
	}
	for k, scenario := range spec.Scenarios {
		var truth *truth
		layouts, err := responses[k].layoutsFor(spec, layouts)
		if err == nil {
			truth, err = newTruth(spec, scenario, responses[k], layouts, registry)
		}
		if err != nil {
			return nil, fmt.Errorf("scenario %s: %w", strict.Quote(scenario.Name), err)
		}
		digest, err := s.digest(scenario, plugins)
		if err != nil {
			return nil, err
		}
		for _, groups := range spec.Groups {
			for i, rows := range spec.RowsPerGroup {
				s.add(&setting{truth: truth, layout: layouts[i], groups: groups, rows: rows}, digest)
			}
		}
	}
	return s, s.checkModels()
}

func ascending(sizes []int) []int { return slices.Compact(slices.Sorted(slices.Values(sizes))) }

func (s Spec) check() error {
	settings, seen := len(s.Scenarios)*len(s.Groups)*len(s.RowsPerGroup), map[string]bool{}
	switch err := strict.Check(s); {
	case err != nil:
		return err
	case settings == 0:
		return core.Refuse(`a study needs the keys "groups", "rows_per_group" and "scenarios"`)
	case settings > mostSettings:
		return core.Refuse("the study has %d settings, and the limit is %d: use fewer sizes or scenarios", settings, mostSettings)
	case slices.Max(s.Groups)*slices.Max(s.RowsPerGroup) > mostRows:
		return core.Refuse("the study's largest data set is past the limit of %d rows: use fewer groups or rows", mostRows)
	}
	for i, scenario := range s.Scenarios {
		if strings.TrimSpace(scenario.Name) == "" {
			return core.Refuse(`scenario %d needs the key "name"`, i+1)
		} else if seen[scenario.Name] {
			return core.Refuse("two scenarios are named %s: rename one", strict.Quote(scenario.Name))
		}
		seen[scenario.Name] = true
	}
	return folder.CheckCount(settings*((s.Replicates+s.Block-1)/s.Block), `put more replicates in each with the study's key "block"`)
}

// checkModels refuses a family that cannot take the random terms, such as a symmetry of another dimension.
func (s *Study) checkModels() error {
	for i, fit := range s.fits {
		for _, model := range fit.Plan.Models {
			design := s.settings[0].layout.fitted[i]
			model.Masses, model.Classes = 2, design.ClassDesign(nil)
			if _, err := model.Law(design.Random, nil); err != nil {
				return err
			}
		}
	}
	return nil
}

// digest stands for all that decides a scenario's results, but for the sizes.
func (s *Study) digest(scenario Scenario, plugins string) (string, error) {
	text, err := yaml.Marshal(Spec{
		Factors: s.spec.Factors, Covariates: s.spec.Covariates, Formula: s.spec.Formula, Trials: s.spec.Trials, Weights: s.spec.Weights, Truth: s.spec.Truth, Scenarios: []Scenario{scenario},
	})
	parts := []any{string(text), s.seed, plugins}
	for _, fit := range s.fits {
		parts = append(parts, fit.Name, fit.Digest)
	}
	return folder.Digest(parts...), err
}

// add cuts a setting's replicates into blocks, which are named after the scenario's digest.
func (s *Study) add(at *setting, scenario string) {
	for first := 0; first < s.spec.Replicates; first += s.spec.Block {
		end := min(first+s.spec.Block, s.spec.Replicates)
		file := folder.FileName(folder.Blocks, len(s.settings)+1, folder.Digest(scenario, at.groups, at.rows, first, end), "csv")
		at.blocks = append(at.blocks, block{first: first, end: end, file: file})
	}
	s.settings = append(s.settings, at)
}

// Jobs returns a job for each block.
func (s *Study) Jobs() (jobs []folder.Job) {
	for _, at := range s.settings {
		for _, b := range at.blocks {
			jobs = append(jobs, folder.Job{
				Name: fmt.Sprintf("%v, replicates %d to %d", at, b.first+1, b.end), File: b.file,
				Do: func(ctx context.Context, f *folder.Folder, threads int) error {
					return s.runBlock(ctx, f, at, b, threads)
				},
			})
		}
	}
	return jobs
}

// seedOf depends on no other setting or replicate, so a study can grow and keep its results.
func (s *Study) seedOf(at *setting, replicate int) uint64 {
	return numeric.Seed(s.seed, numberOf(at.truth.name), at.groups, at.rows, replicate)
}

// numberOf turns a name into a step of a seed's path.
func numberOf(name string) int {
	hash := fnv.New64a()
	_, _ = hash.Write([]byte(name))
	return int(hash.Sum64())
}

// The streams of random numbers below a replicate's seed.
const (
	covariateStream = iota
	effectStream
	responseStream
	searchStream
	factorStream
	sizeStream
	wildStream
	lawStream
)
