package specs

import (
	"gopkg.in/yaml.v3"

	"github.com/ranef-project/ranef/specs/internal/strict"
)

// Source says where the data are. Apart from Path, a field is needed only where
// the reader's own finding is not what is wanted.
type Source struct {
	Path      string `yaml:"path,omitempty" help:"the data file, or - for standard input"`
	Sheet     string `yaml:"sheet,omitempty" help:"sheet of a workbook"`
	Separator string `yaml:"separator,omitempty" help:"what stands between cells"`
	Decimal   string `yaml:"decimal,omitempty" help:"decimal mark"`
	Encoding  string `yaml:"encoding,omitempty" help:"text encoding, such as utf-8 or windows-1252"`

	Factors   []string          `yaml:"factors,omitempty" help:"columns to read as factors even if they hold numbers"`
	Baselines map[string]string `yaml:"baselines,omitempty" help:"baseline level of each factor, such as {Sex: Male}"`
}

// UnmarshalYAML reads a path, or a mapping. What is not given stays as it is.
func (s *Source) UnmarshalYAML(node *yaml.Node) error {
	type keys Source
	if node.Kind == yaml.MappingNode {
		return strict.Decode(node, (*keys)(s))
	}
	return strict.DecodeKey("data", node, &s.Path)
}
