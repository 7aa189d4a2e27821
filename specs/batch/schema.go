package batch

import (
	"maps"
	"reflect"

	"github.com/google/jsonschema-go/jsonschema"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/specs"
	"github.com/ranef-project/ranef/specs/batch/internal/law"
	"github.com/ranef-project/ranef/specs/internal/strict"
)

// Schema is [specs.Schema] with the keys of batches, studies and Slurm added.
func Schema(registry *core.Registry) *jsonschema.Schema {
	reference := func(to string) *strict.Schema { return &strict.Schema{Ref: "#/" + to} }
	schema := specs.Schema(registry)
	forms := strict.Forms{
		reflect.TypeFor[law.Law]():         reference("$defs/law"),
		reflect.TypeFor[specs.Component](): strict.AnyOf(&strict.Schema{Type: "string"}, &strict.Schema{Type: "object", Required: []string{"name"}}),
	}

	laws := forms.Properties(reflect.TypeFor[law.Law]())
	schema.Defs = map[string]*strict.Schema{"law": strict.AnyOf(laws["name"].CloneSchemas(), strict.Object(laws, "name"))}

	fit := strict.Object(forms.Properties(reflect.TypeFor[fitSpec]()), "name")
	for key := range schema.Properties {
		fit.Properties[key] = reference("properties/" + key)
	}

	properties := forms.Properties(reflect.TypeFor[document]())
	maps.Copy(properties, schema.Properties)
	properties["fits"].AnyOf = strict.OneOrMany(fit).AnyOf
	schema.Properties = properties
	return schema
}
