// Package proxy presents a plugin's families as core.Family values, and checks all that
// they return. Of ranef it imports core, families/simple, link and protocol.
package proxy

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"unicode"

	"google.golang.org/protobuf/proto"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/plugins/internal/link"
	"github.com/ranef-project/ranef/plugins/internal/protocol"
)

// Channel carries requests to a plugin. It must be safe for concurrent use.
type Channel interface {
	Exchange(*protocol.Request) (*protocol.Reply, error)
}

type family struct {
	info    core.Info
	plugin  string // its path, for messages
	channel Channel
	// versions remembers the version under each set of options.
	versions sync.Map
}

// Families returns the families that the plugin at path describes. Errors complete the
// sentence "plugin PATH …".
func Families(path string, description *protocol.Description, channel Channel) ([]core.Family, error) {
	var families []core.Family
	for _, message := range description.Families {
		info, err := readInfo("a family", message)
		if err != nil {
			return nil, err
		}
		families = append(families, &family{info: info, plugin: path, channel: channel})
	}
	if len(families)+len(description.Objectives)+len(description.Criteria) == 0 {
		return nil, errors.New("serves no family, objective or criterion")
	}
	return families, nil
}

// readInfo checks the description of a component, whose kind comes with its article.
func readInfo(kind string, message *protocol.Info) (core.Info, error) {
	info, err := message.Core()
	if err != nil {
		return info, fmt.Errorf("describes %s %q wrongly: %w", kind, info.Name, err)
	}
	if info.Name == "" || strings.ContainsAny(info.Name, " ,") || unprintable(info.Name) {
		return info, fmt.Errorf("has %s named %q: a name is one word", kind, info.Name)
	}
	info.Summary = link.Printable(info.Summary)
	for i := range info.Options {
		option := &info.Options[i]
		option.Name, option.Type, option.Summary = link.Printable(option.Name), link.Printable(option.Type), link.Printable(option.Summary)
	}
	return info, nil
}

func unprintable(text string) bool { return strings.ContainsFunc(text, unicode.IsControl) }

func (f *family) Info() core.Info { return f.info }

func (f *family) Bind(shape core.Shape) (core.Law, error) {
	message, err := protocol.FromShape(f.info.Name, shape)
	if err != nil {
		return nil, err
	}
	l := &law{family: f}
	l.shape, err = proto.Marshal(message)
	if err != nil {
		return nil, core.Refuse("the names of the random terms cannot be sent to a plugin: %w", err)
	}
	result, err := l.exchange(&protocol.Call{Method: protocol.Method_TRAITS})
	if err != nil {
		return nil, err
	}
	if result.Traits.GetStatement() != nil {
		return l.bindStated(shape, result.Traits)
	}
	l.traits, err = result.Traits.Core()
	if err != nil {
		return nil, f.errorf("returned wrong traits: %w", err)
	}
	if i := slices.IndexFunc(l.traits.Names, unprintable); i >= 0 {
		return nil, f.errorf("has a parameter named %q: remove the control characters", l.traits.Names[i])
	}
	l.traits.Remote = l.traits.Density
	l.layout, l.hasLimits = protocol.NewLayout(shape, l.traits), result.Traits.Limits
	return l, nil
}

// errorf completes the sentence "plugin PATH …".
func (f *family) errorf(format string, args ...any) error {
	return fmt.Errorf("plugin %s %w", f.plugin, fmt.Errorf(format, args...))
}
