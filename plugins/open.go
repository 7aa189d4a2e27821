package plugins

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"go.uber.org/zap"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/plugins/internal/link"
	"github.com/ranef-project/ranef/plugins/internal/proxy"
)

// Options tunes [Open]. The zero value gives the defaults.
type Options struct {
	// StartTimeout is how long the plugin has to start and list its families: by default 10 s.
	StartTimeout time.Duration
	// CallTimeout is how long it has to answer each call: by default 30 s.
	CallTimeout time.Duration
	// Log receives what the plugin logs and prints. By default that is dropped.
	Log *zap.Logger
}

// Plugin is a running plugin. It is safe for concurrent use.
type Plugin struct {
	link     *link.Link
	families []core.Family
}

// Open starts the executable at path, which is never looked up on PATH. The plugin
// runs until Close, until ctx is done, or until this process ends in any way.
//
// A file that is missing, is not a plugin or speaks another version is refused with
// [core.ErrRefused]. Later failures come from Bind and from [core.Law.Err].
func Open(ctx context.Context, path string, options Options) (*Plugin, error) {
	if min(options.StartTimeout, options.CallTimeout) < 0 {
		return nil, core.Refuse("plugin %s cannot have a negative time limit", path)
	}
	limits := link.Limits{Start: cmp.Or(options.StartTimeout, 10*time.Second), Call: cmp.Or(options.CallTimeout, 30*time.Second)}
	log := cmp.Or(options.Log, zap.NewNop()).With(zap.String("plugin", path))
	connection, description, err := link.Open(ctx, path, limits, log)
	if err != nil {
		return nil, fmt.Errorf("plugin %s %w", path, err)
	}
	families, err := proxy.Families(path, description, connection)
	if err != nil {
		connection.Close()
		return nil, fmt.Errorf("plugin %s %w", path, err)
	}
	return &Plugin{connection, families}, nil
}

// Families returns the families that the plugin serves.
func (p *Plugin) Families() []core.Family { return slices.Clone(p.families) }

// Close ends the plugin's process and waits for it. It may be called more than once.
func (p *Plugin) Close() { p.link.Close() }
