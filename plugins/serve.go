package plugins

import (
	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/plugins/internal/server"
)

// Serve makes this program a plugin that offers the families. Call it from main, before
// anything is printed to standard output. It ends the program when the host goes, and
// at once, with a hint, if no host started it.
func Serve(families ...core.Family) {
	server.Serve(server.Service{Families: families})
}
