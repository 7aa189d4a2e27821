package batch

import (
	"maps"
	"reflect"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/specs"
	"github.com/ranef-project/ranef/specs/batch/internal/law"
	"github.com/ranef-project/ranef/specs/internal/strict"
)

// Schema is [specs.Schema] with the keys of batches, studies and Slurm added.
func Schema(registry *core.Registry) map[string]any {
	reference := func(to string) strict.Schema { return strict.Schema{"$ref": "#/" + to} }
	schema := specs.Schema(registry)
	plain := schema["properties"].(strict.Schema)
	forms := strict.Forms{
		reflect.TypeFor[law.Law]():         reference("$defs/law"),
		reflect.TypeFor[specs.Component](): strict.AnyOf(strict.Schema{"type": "string"}, strict.Schema{"type": "object", "required": []string{"name"}}),
	}

	laws := forms.Properties(reflect.TypeFor[law.Law]())
	mapping := strict.Object(laws)
	mapping["required"] = []string{"name"}
	schema["$defs"] = strict.Schema{"law": strict.AnyOf(laws["name"].(strict.Schema), mapping)}

	fit := strict.Object(forms.Properties(reflect.TypeFor[fitSpec]()))
	fit["required"] = []string{"name"}
	for key := range plain {
		fit["properties"].(strict.Schema)[key] = reference("properties/" + key)
	}

	properties := forms.Properties(reflect.TypeFor[document]())
	maps.Copy(properties, plain)
	maps.Copy(properties["fits"].(strict.Schema), strict.OneOrMany(fit))
	schema["properties"] = properties
	return schema
}
