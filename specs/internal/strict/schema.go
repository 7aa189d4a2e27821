package strict

import (
	"reflect"

	"github.com/google/jsonschema-go/jsonschema"
	"gopkg.in/yaml.v3"
)

// Schema is a JSON Schema, or a part of one.
type Schema = jsonschema.Schema

// Forms gives the schemas of types that their fields do not describe, such as
// those that read their own YAML or that hold themselves.
type Forms map[reflect.Type]*Schema

// Of returns the schema of the YAML that [Decode] reads into a type. [jsonschema.For] would
// describe its JSON instead, which has other keys and takes no single item for a list.
func (f Forms) Of(t reflect.Type) *Schema {
	if schema, ok := f[t]; ok {
		return schema.CloneSchemas()
	}
	switch kind := t.Kind(); {
	case t == reflect.TypeFor[yaml.Node]() || kind == reflect.Interface:
		return &Schema{}
	case kind == reflect.Pointer:
		return f.Of(t.Elem())
	case kind == reflect.Struct:
		return Object(f.Properties(t))
	case kind == reflect.Slice:
		return OneOrMany(f.Of(t.Elem()))
	case kind == reflect.Map:
		return &Schema{Type: "object", AdditionalProperties: f.Of(t.Elem())}
	case kind == reflect.Bool:
		return &Schema{Type: "boolean"}
	case kind == reflect.String:
		return &Schema{Types: []string{"string", "number", "boolean"}}
	case kind == reflect.Float64:
		return &Schema{Type: "number"}
	case kind == reflect.Uint64:
		return &Schema{Type: "integer", Minimum: new(0.0)}
	}
	return &Schema{Type: "integer"}
}

// Properties returns the schema of each key of a struct type.
func (f Forms) Properties(t reflect.Type) map[string]*Schema {
	properties := map[string]*Schema{}
	for _, field := range Fields(t) {
		schema := f.Of(field.Type)
		if len(field.Enum) > 0 {
			schema = enum(field.Enum)
			if field.Type.Kind() == reflect.Slice {
				schema = OneOrMany(schema)
			}
		}
		if len(field.usual) > 0 {
			schema = AnyOf(enum(field.usual), schema)
		}
		if field.interval != "" {
			field.limit(schema)
		}
		schema.Description = field.Help
		properties[field.Name] = schema
	}
	return properties
}

// limit gives a schema the field's range.
func (f Field) limit(schema *Schema) {
	low, high := f.bounds()
	schema.Minimum, schema.Maximum = &low.value, &high.value
	if low.open {
		schema.Minimum, schema.ExclusiveMinimum = nil, &low.value
	}
	if high.open {
		schema.Maximum, schema.ExclusiveMaximum = nil, &high.value
	}
}

func enum(values []string) *Schema {
	schema := &Schema{}
	for _, value := range values {
		schema.Enum = append(schema.Enum, value)
	}
	return schema
}

// Object returns the schema of a mapping that has those keys and no others.
func Object(properties map[string]*Schema, required ...string) *Schema {
	return &Schema{Type: "object", Properties: properties, Required: required, AdditionalProperties: &Schema{Not: &Schema{}}}
}

// AnyOf returns the schema of a value that has one of several forms.
func AnyOf(forms ...*Schema) *Schema { return &Schema{AnyOf: forms} }

// OneOrMany returns the schema of an item or a list of them.
func OneOrMany(item *Schema) *Schema {
	return AnyOf(item, &Schema{Type: "array", Items: item.CloneSchemas()})
}
