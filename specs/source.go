package specs

import (
	"context"
	"fmt"

	"go.uber.org/zap"
	"gopkg.in/yaml.v3"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/formula"
	"github.com/ranef-project/ranef/core/table"
	"github.com/ranef-project/ranef/specs/internal/strict"
)

// Source says where the data are, and how to read them. Give Path or Table.
type Source struct {
	Path string `yaml:"path,omitempty" help:"the data file, or - for standard input"`
	// Table holds data that are already in memory. With it, Path and Options are not used.
	Table *table.Table `yaml:"-"`

	table.Options `yaml:",inline"`
	Baselines     map[string]string   `yaml:"baselines,omitempty" help:"baseline level of each factor, such as {Sex: Male}"`
	Levels        map[string][]string `yaml:"levels,omitempty" help:"all the levels of a factor in order, such as {outcome: [well, infected]}"`
	Contrasts     map[string]string   `yaml:"contrasts,omitempty" help:"coding of each factor: treatment, sum, helmert, poly or sdif, such as {Sex: sum}"`
}

// UnmarshalYAML reads a path, or a mapping. What is not given stays as it is.
func (s *Source) UnmarshalYAML(node *yaml.Node) error {
	type keys Source
	if node.Kind == yaml.MappingNode {
		return strict.Decode(node, (*keys)(s))
	}
	return strict.DecodeKey("data", node, &s.Path)
}

// Read reads the spec's data, and builds the response and the designs of its formula.
func (p *Plan) Read(ctx context.Context) (*formula.Built, error) {
	source := p.Spec.Data
	return p.read(ctx, &source, 0)
}

// read is [Plan.Read] from a source, in which it leaves the table if that may be needed again.
func (p *Plan) read(ctx context.Context, source *Source, first int) (*formula.Built, error) {
	switch {
	case source.Path == "" && source.Table == nil:
		return nil, strict.InFile(p.Spec.file, core.Refuse(`there are no data: name a file with the key "data"`))
	case p.formula == nil:
		return nil, strict.InFile(p.Spec.file, core.Refuse(`there is no formula: give one such as "formula: y ~ x + (1 | group)"`))
	}
	p.progress("reading the data", 0, 0)
	// Reading may wait on a pipe for ever, so it is left behind if ctx ends first.
	var built *formula.Built
	done := make(chan error, 1)
	go func() {
		var err error
		built, err = source.build(p.formula, p.Categories(), first, p.KeepTable || len(p.formula.Groups()) > 1)
		done <- err
	}()
	select {
	case <-ctx.Done():
		return nil, ctx.Err()
	case err := <-done:
		if err == nil {
			p.Settings.Log.Info("read the data", zap.Int("rows", len(built.Data.Y)), zap.Int("groups", len(built.Data.Groups)))
			built.Warnings = append(built.Warnings, p.codingWarnings(built.Design)...)
		}
		return built, err
	}
}

// Columns names the columns that the spec reads from its data.
func (p *Plan) Columns() []string {
	if p.formula == nil {
		return nil
	}
	return p.formula.Columns()
}

// codingWarnings tells when a response of two labels is about to be fitted as if it were a measurement.
func (p *Plan) codingWarnings(design core.Design) []string {
	if len(design.ResponseLevels) != 2 {
		return nil
	}
	for _, model := range p.Models {
		if distribution, err := model.Distribution(); err == nil && !distribution.Traits().Binomial {
			return []string{fmt.Sprintf(`the response holds two labels, which were coded %q = 0 and %q = 1 and fitted as a %s response; `+
				`for a logistic model, set "response: binomial" (--response binomial)`, design.ResponseLevels[0], design.ResponseLevels[1], model.Response.Info().Name)}
		}
	}
	return nil
}

func (s *Source) build(f *formula.Formula, categories formula.Categories, first int, keep bool) (built *formula.Built, err error) {
	t := s.Table
	if t == nil {
		s.Columns = f.Columns()
		t, err = table.Read(s.Path, s.Options)
		if err != nil {
			return nil, err
		}
	}
	if keep {
		s.Table = t
	}
	return f.Build(t, formula.Options{Baselines: s.Baselines, Levels: s.Levels, Contrasts: s.Contrasts, Categories: categories, First: first})
}
