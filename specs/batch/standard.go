package batch

import (
	"cmp"
	_ "embed"
	"fmt"
	"slices"
	"strings"

	"gopkg.in/yaml.v3"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/specs"
)

//go:embed standard.yaml
var standardScenarios string

// StandardTerm is the fixed term of the standard scenarios that a law matters most to: a treatment of whole groups.
const StandardTerm = "arm"

// builtInRivals are the fits that the standard scenarios set beside the candidates.
var builtInRivals = []standardFit{
	{"normal", map[string]any{"family": "normal", "reml": true}},
	{"t", map[string]any{"family": "t"}},
	{"skewnormal", map[string]any{"family": "skewnormal"}},
	{"average", map[string]any{"family": "average"}},
	{"msnpml", map[string]any{"family": "msnpml"}},
	{"npml", map[string]any{"family": "npml"}},
	{"trimmed", map[string]any{"family": "normal", "objective": "trimmed"}},
	{"bounded", map[string]any{"family": "normal", "objective": "bounded"}},
}

// Rivals names the built-in fits that [Standard] can set beside its candidates.
func Rivals() (names []string) {
	for _, rival := range builtInRivals {
		names = append(names, rival.Name)
	}
	return names
}

// Standard is a study of the standard scenarios.
type Standard struct {
	// Candidates holds the models to try. Each family and response of a spec is one. Their data and
	// formulas are not used.
	Candidates []specs.Spec
	// Against lists some of [Rivals].
	Against []string
	// Groups and Replicates, unless they are zero, replace those of the scenarios.
	Groups     []int
	Replicates int
	Seed       uint64
	// Plugins lists those that the candidates need.
	Plugins []string
}

// standardFit is an item of fits.
type standardFit struct {
	Name string         `yaml:"name"`
	Keys map[string]any `yaml:",inline"`
}

// Text returns the study as a spec, for [Parse].
func (s Standard) Text(registry *core.Registry) ([]byte, error) {
	var fits []standardFit
	var top struct {
		Seed    uint64      `yaml:"seed"`
		Plugins []string    `yaml:"plugins,omitempty,flow"`
		Fits    []yaml.Node `yaml:"fits"`
	}
	top.Seed, top.Plugins = s.Seed, s.Plugins
	for _, candidate := range s.Candidates {
		more, err := candidateFits(candidate, registry)
		if err != nil {
			return nil, err
		}
		fits = append(fits, more...)
	}
	for _, name := range s.Against {
		i := slices.Index(Rivals(), name)
		if i < 0 {
			return nil, core.Refuse("there is no built-in rival %q: %s", name, core.Suggest(name, Rivals()))
		}
		if !slices.ContainsFunc(fits, func(fit standardFit) bool { return fit.Name == name }) {
			fits = append(fits, builtInRivals[i])
		}
	}
	top.Fits = make([]yaml.Node, len(fits))
	for i, fit := range fits {
		if slices.ContainsFunc(fits[:i], func(other standardFit) bool { return other.Name == fit.Name }) {
			return nil, core.Refuse("two candidates are named %q: leave one out", fit.Name)
		}
		if err := top.Fits[i].Encode(fit); err != nil {
			return nil, err
		}
		top.Fits[i].Style = yaml.FlowStyle
	}
	text, err := yaml.Marshal(top)
	return append([]byte(s.scenarios()), text...), err
}

// scenarios returns their text, with the sizes that were asked for.
func (s Standard) scenarios() string {
	var text strings.Builder
	for line := range strings.Lines(standardScenarios) {
		switch key, _, _ := strings.Cut(line, ":"); {
		case key == "  replicates" && s.Replicates != 0:
			line = fmt.Sprintf("%s: %d\n", key, s.Replicates)
		case key == "  groups" && s.Groups != nil:
			line = fmt.Sprintf("%s: %s\n", key, strings.ReplaceAll(fmt.Sprint(s.Groups), " ", ", "))
		}
		text.WriteString(line)
	}
	return text.String()
}

// candidateFits gives an item of fits for each model of a spec.
func candidateFits(spec specs.Spec, registry *core.Registry) (fits []standardFit, err error) {
	spec.Data, spec.Formula, spec.Subset = specs.Source{}, "", ""
	plan, err := spec.Plan(specs.Env{Registry: registry})
	if err != nil {
		return nil, err
	}
	for _, model := range plan.Models {
		if response, err := model.Distribution(); err != nil || !response.Traits().Location {
			return nil, cmp.Or(err, core.Refuse("the standard scenarios have a continuous response, which %s cannot fit: "+
				"leave it out, print their spec with --dry-run, and change that", model.Response.Info().Name))
		}
	}
	for _, family := range plan.Spec.Family {
		for _, response := range plan.Spec.Response {
			one, names := spec, []string{family.String()}
			one.Family = []specs.Component{family}
			if spec.Response != nil {
				one.Response, names = []specs.Component{response}, append(names, response.String())
			}
			if objective := plan.Spec.Objective; objective.Name != "" {
				names = append(names, objective.String())
				if spec.Family == nil && plan.IsAuto() {
					names = names[1:]
				}
			}
			keys, err := keysOf(one)
			if err != nil {
				return nil, err
			}
			fits = append(fits, standardFit{strings.Join(names, " + "), keys})
		}
	}
	return fits, nil
}

// keysOf returns those of a spec that belong in an item of fits.
func keysOf(spec specs.Spec) (keys map[string]any, err error) {
	var node yaml.Node
	if err := node.Encode(spec); err != nil {
		return nil, err
	}
	if err := node.Decode(&keys); err != nil {
		return nil, err
	}
	for _, key := range []string{"version", "seed", "threads", "plugins"} {
		delete(keys, key)
	}
	if spec.ML {
		keys["reml"] = false
	}
	return keys, nil
}
