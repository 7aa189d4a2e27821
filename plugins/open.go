package plugins

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"slices"
	"time"

	"go.uber.org/zap"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/plugins/internal/link"
	"github.com/ranef-project/ranef/plugins/internal/proxy"
)

// Options tunes [Open]. The zero value gives the defaults. The environment variable
// RANEF_PLUGIN_TIMEOUT, such as "10m", replaces the default of both time limits.
type Options struct {
	// StartTimeout is how long the plugin has to start and list its families: by default 10 s.
	StartTimeout time.Duration
	// CallTimeout is how long it has to answer each call: by default 30 s.
	CallTimeout time.Duration
	// Log receives what the plugin logs and prints. By default that is dropped.
	Log *zap.Logger
}

func (o Options) limits() (link.Limits, error) {
	if min(o.StartTimeout, o.CallTimeout) < 0 {
		return link.Limits{}, core.Refuse("a plugin's time limits must not be negative")
	}
	start, call := 10*time.Second, 30*time.Second
	if text := os.Getenv(link.TimeoutVariable); text != "" {
		limit, err := time.ParseDuration(text)
		if err != nil || limit <= 0 {
			return link.Limits{}, core.Refuse("%s is %q: give a positive time, such as 90s or 10m", link.TimeoutVariable, text)
		}
		start, call = limit, limit
	}
	return link.Limits{Start: cmp.Or(o.StartTimeout, start), Call: cmp.Or(o.CallTimeout, call)}, nil
}

// Plugin is a running plugin. It is safe for concurrent use.
type Plugin struct {
	link   *link.Link
	served Components
}

// Open starts the executable at path, which is never looked up on PATH. The plugin
// runs until Close, until ctx is done, or until this process ends in any way.
//
// A file that is missing, is not a plugin or speaks another version is refused with
// [core.ErrRefused]. Later failures come from Bind and from [core.Law.Err].
func Open(ctx context.Context, path string, options Options) (*Plugin, error) {
	limits, err := options.limits()
	if err != nil {
		return nil, err
	}
	log := cmp.Or(options.Log, zap.NewNop()).With(zap.String("plugin", path))
	connection, description, err := link.Open(ctx, path, limits, log)
	if err != nil {
		return nil, fmt.Errorf("plugin %s %w", path, err)
	}
	var served Components
	served.Families, err = proxy.Families(path, description, connection)
	if err == nil {
		served.Objectives, served.Criteria, err = proxy.Judges(path, description, connection)
	}
	if err != nil {
		connection.Close()
		return nil, fmt.Errorf("plugin %s %w", path, err)
	}
	return &Plugin{connection, served}, nil
}

// Families returns the families that the plugin serves.
func (p *Plugin) Families() []core.Family { return slices.Clone(p.served.Families) }

// AddTo adds all that the plugin serves to a registry.
func (p *Plugin) AddTo(registry *core.Registry) error {
	return cmp.Or(registry.Families.Add(p.served.Families...), registry.Objectives.Add(p.served.Objectives...), registry.Criteria.Add(p.served.Criteria...))
}

// Close ends the plugin's process and waits for it. It may be called more than once.
func (p *Plugin) Close() { p.link.Close() }
