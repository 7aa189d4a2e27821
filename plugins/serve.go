package plugins

import (
	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/plugins/internal/server"
)

// Serve makes this program a plugin that offers the families. Call it from main, before
// anything is printed to standard output. It ends the program when the host goes, and
// at once, with a hint, if no host started it.
func Serve(families ...core.Family) { ServeAll(Components{Families: families}) }

// Components is all that a plugin can offer.
type Components struct {
	Families   []core.Family
	Objectives []core.Objective
	Criteria   []core.Criterion
}

// ServeAll is [Serve] for a plugin with objectives or criteria.
func ServeAll(c Components) {
	server.Serve(server.Service{Families: c.Families, Objectives: c.Objectives, Criteria: c.Criteria})
}
