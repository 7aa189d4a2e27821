package specs

import (
	"maps"
	"strings"

	"gopkg.in/yaml.v3"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/inference/terminal"
	"github.com/ranef-project/ranef/specs/internal/strict"
)

// Component names a family, response, strategy or criterion, and gives its options.
type Component struct {
	Name    string
	Options core.Options

	// line is where a spec named the component, or 0.
	line int
}

// Named returns a component without options for each name.
func Named(names ...string) []Component {
	components := make([]Component, len(names))
	for i, name := range names {
		components[i].Name = name
	}
	return components
}

// String returns a label such as "t(df=4)".
func (c Component) String() string { return terminal.Label(c.Name, c.Options) }

// UnmarshalYAML reads a name, or a mapping of "name" and the options.
func (c *Component) UnmarshalYAML(node *yaml.Node) error {
	*c = Component{line: node.Line}
	if node.Kind != yaml.MappingNode {
		if err := strict.DecodeKey("a component's name", node, &c.Name); err != nil {
			return err
		}
		c.Name = strings.TrimSpace(c.Name)
		switch {
		case c.Name == "":
			return strict.Refuse(node, "a component's name is empty")
		case strings.ContainsAny(c.Name, "(:="):
			return strict.Refuse(node, "%s is not a name: options are written as in {name: t, df: 4}", strict.Quote(c.Name))
		case strings.Contains(c.Name, ","):
			return strict.Refuse(node, "%s is not one name: only family, response, variance and correlation take several, in brackets such as [msnpml, npml]", strict.Quote(c.Name))
		}
		return nil
	}
	if err := strict.Decode(node, &c.Options); err != nil {
		return err
	}
	c.Name, _ = c.Options["name"].(string)
	if c.Name == "" {
		return strict.Refuse(node, `a component with options needs the key "name", as in {name: t, df: 4}`)
	}
	delete(c.Options, "name")
	return nil
}

// MarshalYAML writes what UnmarshalYAML reads.
func (c Component) MarshalYAML() (any, error) {
	if len(c.Options) == 0 {
		return c.Name, nil
	}
	mapping := maps.Clone(c.Options)
	mapping["name"] = c.Name
	return mapping, nil
}
