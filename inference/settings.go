package inference

import (
	"encoding/json"
	"path/filepath"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/table"
	"github.com/ranef-project/ranef/optimizers"
)

// TableOptions gives the options to read a file with, for a saved fit. A file with
// the name of the fit's own is read as that was. Another may be laid out otherwise,
// and keeps only the options that say what cells mean.
func TableOptions(document *core.Document, path string) table.Options {
	source := dataSource(document)
	if filepath.Base(source.Path) == filepath.Base(path) {
		return source.Options
	}
	return table.Options{
		Missing: source.Missing, DateOrder: source.DateOrder, FirstYear: source.FirstYear, Percent: source.Percent, Currency: source.Currency, Rules: source.Rules,
	}
}

// savedSource is the key "data" of the spec that made a document.
type savedSource struct {
	Path string
	table.Options
}

func dataSource(document *core.Document) (source savedSource) {
	// Settings that cannot be read leave all to be detected.
	text, _ := json.Marshal(document.Settings["data"])
	_ = json.Unmarshal(text, &source)
	source.Rules, _ = table.RulesOf(document.Design.Reading) // Unknown rules are refused when the rows are read.
	return source
}

// withOwnNodes gives the settings the fit's number of nodes, unless they have one. The
// estimates are an optimum only of the likelihood that they were found with.
func (s *Saved) withOwnNodes(settings optimizers.Settings) optimizers.Settings {
	// The integrator places its own nodes, whatever the spec says.
	if settings.Nodes != 0 || s.Fit != nil && s.Fit.Method.EStep == "integrator" {
		return settings
	}
	if s.Fit != nil && s.Fit.Method.EStep == "laplace" {
		settings.Nodes = 1
		return settings
	}
	switch nodes := s.Document.Settings["nodes"].(type) {
	case float64: // The document was read from JSON.
		settings.Nodes = int(nodes)
	case int:
		settings.Nodes = nodes
	}
	return settings
}
