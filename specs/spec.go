package specs

import (
	"os"
	"path/filepath"
	"slices"
	"strings"

	"gopkg.in/yaml.v3"

	"github.com/ranef-project/ranef/specs/internal/strict"
)

// Spec says which models to fit to which data, and how. Only Data and Formula are
// needed: the zero value of every other field is its default.
//
// Each field is a key of the YAML form, and its help tag says what it does.
// Later versions may add fields.
type Spec struct {
	Version int    `yaml:"version,omitempty" range:"[1,1]" help:"version of the spec format"`
	Data    Source `yaml:"data,omitempty" help:"the data file, or - for standard input"`
	Formula string `yaml:"formula,omitempty" help:"the model in lme4's notation, with any number of random terms"`
	Subset  string `yaml:"subset,omitempty" help:"a test that the rows must pass, such as age > 8 & Sex == \"Male\""`

	Family    []Component `yaml:"family,omitempty" help:"laws of the random effects to compare (default auto, or msnpml where masses is given)"`
	Masses    Masses      `yaml:"masses,omitempty" help:"numbers of masses or components: auto, a number, a list or a range such as 2..12 (default auto)"`
	Response  []Component `yaml:"response,omitempty" help:"laws of the response to compare (default normal)"`
	REML      bool        `yaml:"reml,omitempty" opposite:"ML" help:"maximise the restricted likelihood, as the family auto does unless this is false; for normal effects and errors only"`
	Objective Component   `yaml:"objective,omitempty" help:"what the fit maximises: likelihood, or a robust one such as bounded or {name: trimmed, share: 0.1} (default likelihood)"`
	Criterion Component   `yaml:"criterion,omitempty" help:"what chooses among the fits (default aic, or bic_groups under the family auto)"`
	// ML makes the family auto lead by maximum likelihood. "reml: false" sets it.
	ML bool `yaml:"-"`

	Classes Classes `yaml:"classes,omitempty" help:"latent classes of the groups, as in {of: id, count: 3, mixture: time, membership: risk}"`

	Weights     string      `yaml:"weights,omitempty" help:"column of weights: the precision of a normal row, or the trials of a binomial proportion"`
	Variance    []Component `yaml:"variance,omitempty" help:"variances of normal errors to compare: none, or levels, power, exp, fixed or known, as in {name: levels, of: Sex}"`
	Correlation []Component `yaml:"correlation,omitempty" help:"correlations of normal errors to compare: none, or ar1, compound or unstructured, as in {name: unstructured, time: visit, of: patient}"`

	Inflation  string    `yaml:"inflation,omitempty" help:"terms of the logit of the chance of an extra zero, such as 1 or x + (1 | site)"`
	Hurdle     string    `yaml:"hurdle,omitempty" help:"terms of the logit of the chance of any zero; counts are then truncated at one"`
	Dispersion string    `yaml:"dispersion,omitempty" help:"terms of the log of the response's dispersion parameter, such as sigma2 or size"`
	Censoring  Censoring `yaml:"censoring,omitempty" help:"limits beyond which the response is not measured, each a number or a column: {lower: 0.5, upper: 20}"`

	EStep         Component `yaml:"estep,omitempty" help:"how the E-step is computed (default auto)"`
	CMStep        Component `yaml:"cmstep,omitempty" help:"which parameters each cycle updates (default auto)"`
	Accelerate    string    `yaml:"accelerate,omitempty" enum:"squarem,none" help:"how cycles are sped up (default squarem)"`
	Search        Component `yaml:"search,omitempty" help:"how the best optimum is sought: global or random (default global)"`
	Starts        int       `yaml:"starts,omitempty" range:"[1,1000000]" help:"number of starts of the random search (default 20)"`
	Effort        float64   `yaml:"effort,omitempty" range:"(0,10000]" help:"scales the global search's work: more is slower and surer (default 1)"`
	Tolerance     float64   `yaml:"tolerance,omitempty" range:"(0,1]" help:"gain still to come, relative to the log-likelihood, at which a run stops (default 1e-13)"`
	MaxIterations int       `yaml:"max_iterations,omitempty" range:"[1,1000000000]" help:"most cycles of one run (default 20000)"`
	Nodes         int       `yaml:"nodes,omitempty" range:"[1,100]" help:"quadrature nodes for each random term; 1 is the Laplace approximation"`
	Kernel        string    `yaml:"kernel,omitempty" enum:"auto,portable" help:"portable forbids vector instructions (default auto)"`
	Seed          uint64    `yaml:"seed" help:"seed of all random choices (default 0)"`
	Threads       int       `yaml:"threads,omitempty" range:"[0,4096]" help:"most cores to use; the result does not depend on it (default all)"`
	Trace         bool      `yaml:"trace,omitempty" help:"keep the winning run's log-likelihood after each cycle"`
	KeepRows      bool      `yaml:"keep_rows,omitempty" help:"save the fitted rows in the result, so that it predicts without its data file"`

	Level     float64   `yaml:"level,omitempty" range:"(0,1)" help:"coverage of the intervals (default 0.95)"`
	SE        string    `yaml:"se,omitempty" enum:"auto,anchored,observed,sandwich,none" help:"kind of standard errors (default auto)"`
	DF        string    `yaml:"df,omitempty" enum:"satterthwaite,kenward-roger" help:"how the tests of a normal response get their degrees of freedom (default satterthwaite)"`
	Bootstrap Bootstrap `yaml:"bootstrap,omitempty" help:"bootstrap replicates of the chosen fit: a number, or {replicates: N, kind: groups}"`

	// Plugins is for the caller to open: fitting never starts a program.
	Plugins []string `yaml:"plugins,omitempty" help:"plugin executables to run"`

	// file is where the spec was read from, for error messages.
	file string
}

// Load reads a spec from a YAML file. Paths in it are taken as relative to the file.
func Load(path string) (Spec, error) {
	root, err := strict.ReadFile(path)
	if err != nil {
		return Spec{}, err
	}
	spec, err := decode(root)
	return spec.From(path), strict.InFile(path, err)
}

// Parse reads a spec from YAML or JSON text, and leaves its paths as they are.
func Parse(text []byte) (Spec, error) {
	root, err := strict.Parse(text)
	if err != nil {
		return Spec{}, err
	}
	return decode(root)
}

func decode(root *yaml.Node) (spec Spec, err error) {
	for _, key := range []string{"fits", "by", "study", "slurm"} {
		if node := strict.Lookup(root, key); node != nil {
			return Spec{}, strict.Refuse(node, `the key %q makes this a spec of many jobs: give it to "ranef run"`, key)
		}
	}
	err = strict.Decode(root, &spec)
	return spec, err
}

// From returns the spec as read from the file at path: its relative paths are
// joined to that file's folder, and its errors name that file.
func (s Spec) From(path string) Spec {
	beside := func(name string) string {
		if rest, inHome := strings.CutPrefix(name, "~/"); inHome {
			if home, err := os.UserHomeDir(); err == nil {
				return filepath.Join(home, rest)
			}
		}
		if name == "" || filepath.IsAbs(name) {
			return name
		}
		return filepath.Join(filepath.Dir(path), name)
	}
	if s.Data.Path != "-" {
		s.Data.Path = beside(s.Data.Path)
	}
	s.Plugins = slices.Clone(s.Plugins)
	for i, plugin := range s.Plugins {
		s.Plugins[i] = beside(plugin)
	}
	s.file = path
	return s
}

// Bootstrap asks for bootstrap intervals.
type Bootstrap struct {
	Replicates int    `yaml:"replicates" range:"[0,1000000]" help:"number of replicates"`
	Kind       string `yaml:"kind,omitempty" enum:"auto,parametric,groups" help:"draw from the fit, or resample the groups (default auto: the groups wherever the fit would be too sure)"`
}

// UnmarshalYAML reads a number of replicates, or a mapping.
func (b *Bootstrap) UnmarshalYAML(node *yaml.Node) error {
	type keys Bootstrap
	if node.Kind == yaml.MappingNode {
		return strict.Decode(node, (*keys)(b))
	}
	if err := strict.DecodeKey("bootstrap", node, &b.Replicates); err != nil {
		return err
	}
	return strict.Check(b)
}
