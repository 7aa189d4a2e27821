package specs

import (
	"reflect"

	"github.com/google/jsonschema-go/jsonschema"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/specs/internal/strict"
)

// Schema returns the JSON Schema of a spec. It knows the names and options of the components in registry.
func Schema(registry *core.Registry) *jsonschema.Schema {
	plain := strict.Forms{}
	forms := strict.Forms{
		reflect.TypeFor[Masses]():    massesSchema(),
		reflect.TypeFor[Source]():    strict.AnyOf(&strict.Schema{Type: "string"}, plain.Of(reflect.TypeFor[Source]())),
		reflect.TypeFor[Bootstrap](): strict.AnyOf(&strict.Schema{Type: "integer", Minimum: new(0.0)}, plain.Of(reflect.TypeFor[Bootstrap]())),
	}
	properties := forms.Properties(reflect.TypeFor[Spec]())
	auto := core.Info{Name: "auto", Summary: "the fastest that suits the model"}
	for key, schema := range map[string]*strict.Schema{
		"family":      strict.OneOrMany(componentSchema(append(infos(&registry.Families), AutoFamily(), AverageFamily())...)),
		"response":    strict.OneOrMany(componentSchema(infos(&registry.Responses)...)),
		"variance":    strict.OneOrMany(componentSchema(varianceKinds()...)),
		"correlation": strict.OneOrMany(componentSchema(correlationKinds()...)),
		"objective":   componentSchema(append(infos(&registry.Objectives), DefaultObjective())...),
		"criterion":   componentSchema(infos(&registry.Criteria)...),
		"estep":       componentSchema(append(infos(&registry.ESteps), auto)...),
		"cmstep":      componentSchema(append(infos(&registry.CMSteps), auto)...),
		"search":      componentSchema(infos(searches())...),
	} {
		schema.Description = properties[key].Description
		properties[key] = schema
	}
	schema := strict.Object(properties)
	schema.Schema, schema.Title = "https://json-schema.org/draft/2020-12/schema", "ranef spec"
	return schema
}

func massesSchema() *strict.Schema {
	number := &strict.Schema{Type: "integer", Minimum: new(1.0), Maximum: new(float64(core.MaxMasses))}
	ranges := &strict.Schema{Type: "string", Pattern: `^\s*\d+(\s*(\.\.|,)\s*\d+)*\s*$`}
	return strict.AnyOf(&strict.Schema{Const: new(any(auto))}, strict.OneOrMany(strict.AnyOf(number, ranges)))
}

// componentSchema allows each component as a mapping, and as a bare name unless it requires an option.
func componentSchema(components ...core.Info) *strict.Schema {
	var forms []*strict.Schema
	for _, info := range components {
		name := &strict.Schema{Const: new(any(info.Name)), Description: info.Summary}
		properties, required := map[string]*strict.Schema{"name": name}, []string{"name"}
		for _, option := range info.Options {
			properties[option.Name] = &strict.Schema{Type: option.Type, Description: option.Summary}
			if option.Required {
				required = append(required, option.Name)
			}
		}
		if _, declared := properties["masses"]; info.Masses && !declared {
			properties["masses"] = massesSchema()
		}
		forms = append(forms, strict.Object(properties, required...))
		if len(required) == 1 {
			forms = append(forms, name.CloneSchemas())
		}
	}
	return strict.AnyOf(forms...)
}

func infos[T described](components *core.Components[T]) (all []core.Info) {
	for _, component := range components.All() {
		all = append(all, component.Info())
	}
	return all
}
