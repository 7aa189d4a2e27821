// Package law reads the probability laws of a simulation study from YAML, draws from
// them, and gives their exact moments.
//
// Package law imports only core and specs.
package law

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"

	"gopkg.in/yaml.v3"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/specs"
	"github.com/ranef-project/ranef/specs/internal/strict"
)

// Law is a law as a spec gives it. Its dimension comes from its use, and where it
// takes a number for each coordinate, one number stands for all.
type Law struct {
	Name string `yaml:"name" enum:"uniform,normal,t,triangular,exponential,points,mixture,independent,family,sequence,by,classes" help:"the kind of law"`

	Min        []float64   `yaml:"min,omitempty" help:"lower end"`
	Mode       []float64   `yaml:"mode,omitempty" help:"peak of a triangular law"`
	Max        []float64   `yaml:"max,omitempty" help:"upper end"`
	Mean       []float64   `yaml:"mean,omitempty" help:"the mean; a negative one mirrors an exponential law"`
	SD         []float64   `yaml:"sd,omitempty" help:"standard deviation, or the scale of a t law"`
	Covariance [][]float64 `yaml:"covariance,omitempty" help:"covariance matrix, or the scale matrix of a t law"`
	DF         float64     `yaml:"df,omitempty" range:"[1,1000000]" help:"degrees of freedom"`
	At         [][]float64 `yaml:"at,omitempty" help:"list of points"`
	Of         []Law       `yaml:"of,omitempty" help:"the laws that are mixed, that the coordinates follow, or that go with a covariate's points"`
	Column     string      `yaml:"covariate,omitempty" help:"the covariate that the law of the effects differs by"`
	Weights    []float64   `yaml:"weights,omitempty" help:"relative weights (default equal)"`

	Membership  map[string][]float64 `yaml:"membership,omitempty" help:"for each covariate of the groups, its coefficient in the log odds of each class"`
	ErrorScales []float64            `yaml:"error_scales,omitempty" range:"(0,1000000]" help:"what multiplies the errors of each class (default 1)"`

	Family     *specs.Component   `yaml:"family,omitempty" help:"any family of random effects"`
	Masses     int                `yaml:"masses,omitempty" range:"[1,500]" help:"the family's number of masses"`
	Parameters map[string]float64 `yaml:"parameters,omitempty" help:"the family's parameters, named as in a fit"`

	Per string `yaml:"per,omitempty" usual:"row,group" help:"a covariate has a value for each row, each group, or each level of the factor named (default row)"`

	line int
}

// keys lists what each kind of law takes, beside "name" and "per".
var keys = map[string][]string{
	"uniform":     {"min", "max"},
	"normal":      {"mean", "sd", "covariance"},
	"t":           {"df", "mean", "sd", "covariance"},
	"triangular":  {"min", "mode", "max"},
	"exponential": {"mean"},
	"points":      {"at", "weights"},
	"mixture":     {"of", "weights"},
	"independent": {"of"},
	"family":      {"family", "masses", "parameters"},
	"sequence":    {"min", "max"},
	"by":          {"covariate", "of"},
	"classes":     {"of", "weights", "membership", "error_scales"},
}

// UnmarshalYAML reads a name, or a mapping of "name" and that law's keys.
func (l *Law) UnmarshalYAML(node *yaml.Node) error {
	type fields Law
	*l = (Law{line: node.Line})
	if node.Kind != yaml.MappingNode {
		if err := strict.DecodeKey("a law", node, &l.Name); err != nil {
			return err
		}
		return strict.Check(l)
	}
	if err := strict.Decode(node, (*fields)(l)); err != nil {
		return err
	}
	if l.Name == "" {
		return core.Refuse(`a law needs the key "name", as in {name: uniform, min: -1, max: 1}`)
	}
	entries, err := strict.Entries("a law", node)
	for _, entry := range entries {
		if key := entry.Key.Value; key != "name" && key != "per" && !slices.Contains(keys[l.Name], key) {
			return strict.Refuse(entry.Key, "the law %s has no key %q: it takes %s", l.Name, key, strings.Join(keys[l.Name], ", "))
		}
	}
	return err
}

// Sampler is a law that has been given its coordinates. It is safe for concurrent use.
type Sampler struct {
	// Mean is the centre where there is no mean. Covariance is not finite where there is none.
	Mean, Covariance []float64
	// Draw returns m draws, row by row. Scales is nil, or holds the latent u that divides
	// the error variance of the group that gets each draw.
	Draw func(source *rand.Rand, m int) (values, scales []float64, err error)
	// Family is set where the law is a family's.
	Family *Member
}

// Bind returns the sampler for vectors with the named coordinates.
func (l Law) Bind(terms []string, registry *core.Registry) (*Sampler, error) {
	sampler, err := l.bind(terms, registry)
	return sampler, strict.AtLine(l.line, err)
}

func (l Law) bind(terms []string, registry *core.Registry) (*Sampler, error) {
	if l.Per != "" || l.Name == "sequence" {
		return nil, core.Refuse(`"per" and "sequence" belong only at the top of a covariate's law`)
	}
	switch l.Name {
	case "by", "classes":
		return nil, core.Refuse(`the law %s belongs only at the top of a scenario's "effects"`, l.Name)
	case "uniform":
		return l.uniform(terms)
	case "normal", "t":
		return l.elliptical(terms)
	case "triangular":
		return l.triangular(terms)
	case "exponential":
		return l.exponential(terms)
	case "points":
		return l.points(terms)
	case "mixture":
		return l.mixture(terms, registry)
	case "independent":
		return l.independent(terms, registry)
	}
	return l.family(terms, registry)
}

// Covariate draws runs of values. A sequence starts afresh with each run.
type Covariate func(source *rand.Rand, runs, length int) ([]float64, error)

// Covariate returns the law as that of the named covariate. It leaves Per to the caller.
func (l Law) Covariate(name string, registry *core.Registry) (Covariate, error) {
	l.Per = ""
	if l.Name == "sequence" {
		if len(l.Min) > 1 || len(l.Max) > 1 {
			return nil, strict.AtLine(l.line, core.Refuse("a sequence takes one min and one max"))
		}
		return l.sequence, nil
	}
	sampler, err := l.Bind([]string{name}, registry)
	if err != nil {
		return nil, err
	}
	return func(source *rand.Rand, runs, length int) ([]float64, error) {
		values, _, err := sampler.Draw(source, runs*length)
		return values, err
	}, nil
}

// sequence repeats a run of evenly spaced values. Without max they rise by one.
func (l Law) sequence(_ *rand.Rand, runs, length int) ([]float64, error) {
	first, step, run := 0.0, 1.0, make([]float64, length)
	if len(l.Min) > 0 {
		first = l.Min[0]
	}
	if len(l.Max) > 0 {
		step = (l.Max[0] - first) / math.Max(1, float64(length-1))
	}
	for k := range run {
		run[k] = first + step*float64(k)
	}
	return slices.Repeat(run, runs), nil
}
