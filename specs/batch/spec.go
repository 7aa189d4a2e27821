package batch

import (
	"path/filepath"
	"slices"
	"strings"

	"gopkg.in/yaml.v3"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/specs"
	"github.com/ranef-project/ranef/specs/batch/internal/slurm"
	"github.com/ranef-project/ranef/specs/batch/internal/study"
	"github.com/ranef-project/ranef/specs/internal/strict"
)

// Spec is a spec of many jobs, or of one. Its fields may be changed before [Spec.Plan].
type Spec struct {
	// Plugins lists the plugin executables that the jobs need, for the caller to open.
	Plugins []string
	// Threads is the most cores to use, and 0 stands for all. No result depends on it.
	Threads int
	// Replicates, unless it is 0, replaces the number that a study gives.
	Replicates int

	file string
	top  document
	fits []fitSpec
}

// defaults holds the keys that may stand at the top of a spec, or in one of its fits.
type defaults struct {
	specs.Spec `yaml:",inline"`
	By         string `yaml:"by" help:"make a job for each level of this column"`
}

// fitSpec is an item of "fits". Its data path is relative to the spec.
type fitSpec struct {
	Name     string `yaml:"name" help:"the job's name in the results"`
	defaults `yaml:",inline"`
}

// document is a spec's top level.
type document struct {
	defaults `yaml:",inline"`
	Fits     []yaml.Node   `yaml:"fits" help:"named fits; the keys beside this one are their defaults"`
	Study    *study.Spec   `yaml:"study" help:"a simulation study, whose data sets the models are fitted to"`
	Slurm    slurm.Options `yaml:"slurm" help:"how \"ranef run --slurm\" submits the jobs"`
}

// Load reads a spec from a YAML file. Paths in it are taken as relative to the file.
func Load(path string) (*Spec, error) {
	root, err := strict.ReadFile(path)
	if err != nil {
		return nil, err
	}
	return newSpec(root, path)
}

// Parse reads a spec from YAML text. Paths in it are taken as relative to the working folder.
func Parse(text []byte) (*Spec, error) {
	root, err := strict.Parse(text)
	if err != nil {
		return nil, err
	}
	return newSpec(root, "")
}

func newSpec(root *yaml.Node, path string) (*Spec, error) {
	s := &Spec{file: path}
	if err := s.decode(root); err != nil {
		return nil, strict.InFile(path, err)
	}
	s.Threads = s.top.Threads
	for _, fit := range s.fits {
		for _, plugin := range slices.Concat(s.top.Plugins, fit.Plugins) {
			plugin = s.beside(plugin)
			if !slices.Contains(s.Plugins, plugin) {
				s.Plugins = append(s.Plugins, plugin)
			}
		}
	}
	return s, nil
}

func (s *Spec) decode(root *yaml.Node) error {
	if err := strict.Decode(root, &s.top); err != nil {
		return err
	}
	if node := strict.Lookup(root, "fits"); node != nil && len(s.top.Fits) == 0 {
		return strict.Refuse(node, "fits is empty: list some, or remove the key")
	} else if len(s.top.Fits) == 0 {
		s.fits = []fitSpec{{defaults: s.top.defaults}}
	}
	lines := map[string]int{}
	for _, node := range s.top.Fits {
		fit := fitSpec{defaults: s.top.defaults}
		if err := strict.DecodeKey("an item of fits", &node, &fit); err != nil {
			return err
		}
		if strings.TrimSpace(fit.Name) == "" {
			return strict.Refuse(&node, `this fit needs the key "name"`)
		} else if line, taken := lines[fit.Name]; taken {
			return strict.Refuse(&node, "the name %s is that of the fit on line %d too: rename one", strict.Quote(fit.Name), line)
		}
		s.fits, lines[fit.Name] = append(s.fits, fit), node.Line
	}
	return s.top.Slurm.Check()
}

// beside returns the path of a file that the spec names.
func (s *Spec) beside(name string) string {
	if filepath.IsAbs(name) {
		return name
	}
	return filepath.Join(filepath.Dir(s.file), name)
}

// check refuses keys that the kind of run has no use for, and the lack of those it needs.
func (f fitSpec) check(inStudy bool) error {
	switch {
	case f.Formula == "":
		return core.Refuse(`there is no formula: give one such as "formula: y ~ x + (1 | group)"`)
	case inStudy && (f.Data.Path != "" || f.By != ""):
		return core.Refuse(`a study makes its own data: remove the keys "data" and "by"`)
	case inStudy && (f.Subset != "" || f.Data.Levels != nil || f.Data.Contrasts != nil):
		return core.Refuse(`a study makes its own data: remove the keys "subset", "levels" and "contrasts"`)
	case !inStudy && f.Data.Path == "":
		return core.Refuse(`there are no data: name a file with the key "data"`)
	case f.Data.Path == "-":
		return core.Refuse("a run must be able to read its data again, which standard input does not allow: name a file")
	}
	return nil
}
