package specs

import (
	"reflect"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/specs/internal/strict"
)

// Schema returns the JSON Schema of a spec, ready for encoding/json. It knows the
// names and options of the components in registry.
func Schema(registry *core.Registry) map[string]any {
	number := strict.Schema{"type": "integer", "minimum": 1, "maximum": core.MaxMasses}
	ranges := strict.Schema{"type": "string", "pattern": `^\s*\d+(\s*(\.\.|,)\s*\d+)*\s*$`}
	plain := strict.Forms{}
	forms := strict.Forms{
		reflect.TypeFor[Masses]():    strict.AnyOf(strict.Schema{"const": "auto"}, strict.OneOrMany(strict.AnyOf(number, ranges))),
		reflect.TypeFor[Source]():    strict.AnyOf(strict.Schema{"type": "string"}, plain.Of(reflect.TypeFor[Source]())),
		reflect.TypeFor[Bootstrap](): strict.AnyOf(strict.Schema{"type": "integer", "minimum": 0}, plain.Of(reflect.TypeFor[Bootstrap]())),
	}
	properties := forms.Properties(reflect.TypeFor[Spec]())
	auto := core.Info{Name: "auto", Summary: "the fastest that suits the model"}
	for key, schema := range map[string]strict.Schema{
		"family":      strict.OneOrMany(componentSchema(append(infos(&registry.Families), AutoFamily())...)),
		"response":    strict.OneOrMany(componentSchema(infos(&registry.Responses)...)),
		"variance":    strict.OneOrMany(componentSchema(varianceKinds()...)),
		"correlation": strict.OneOrMany(componentSchema(correlationKinds()...)),
		"criterion":   componentSchema(infos(&registry.Criteria)...),
		"estep":       componentSchema(append(infos(&registry.ESteps), auto)...),
		"cmstep":      componentSchema(append(infos(&registry.CMSteps), auto)...),
		"search":      componentSchema(infos(searches())...),
	} {
		schema["description"] = properties[key].(strict.Schema)["description"]
		properties[key] = schema
	}
	schema := strict.Object(properties)
	schema["$schema"], schema["title"] = "https://json-schema.org/draft/2020-12/schema", "ranef spec"
	return schema
}

// componentSchema allows each component as a mapping, and as a bare name unless it requires an option.
func componentSchema(components ...core.Info) strict.Schema {
	var forms []strict.Schema
	for _, info := range components {
		name := strict.Schema{"const": info.Name, "description": info.Summary}
		properties, required := strict.Schema{"name": name}, []string{"name"}
		for _, option := range info.Options {
			properties[option.Name] = strict.Schema{"type": option.Type, "description": option.Summary}
			if option.Required {
				required = append(required, option.Name)
			}
		}
		mapping := strict.Object(properties)
		mapping["required"] = required
		forms = append(forms, mapping)
		if len(required) == 1 {
			forms = append(forms, name)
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
