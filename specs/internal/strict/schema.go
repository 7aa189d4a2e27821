package strict

import (
	"maps"
	"reflect"

	"gopkg.in/yaml.v3"
)

// Schema is a JSON Schema, or a part of one.
type Schema = map[string]any

// Forms gives the schemas of types that their fields do not describe, such as
// those that read their own YAML or that hold themselves.
type Forms map[reflect.Type]Schema

// Of returns the schema of the YAML that [Decode] reads into a type.
func (f Forms) Of(t reflect.Type) Schema {
	if schema, ok := f[t]; ok {
		return maps.Clone(schema)
	}
	switch kind := t.Kind(); {
	case t == reflect.TypeFor[yaml.Node]() || kind == reflect.Interface:
		return Schema{}
	case kind == reflect.Pointer:
		return f.Of(t.Elem())
	case kind == reflect.Struct:
		return Object(f.Properties(t))
	case kind == reflect.Slice:
		return OneOrMany(f.Of(t.Elem()))
	case kind == reflect.Map:
		return Schema{"type": "object", "additionalProperties": f.Of(t.Elem())}
	case kind == reflect.Bool:
		return Schema{"type": "boolean"}
	case kind == reflect.String:
		return Schema{"type": []string{"string", "number", "boolean"}}
	case kind == reflect.Float64:
		return Schema{"type": "number"}
	case kind == reflect.Uint64:
		return Schema{"type": "integer", "minimum": 0}
	}
	return Schema{"type": "integer"}
}

// Properties returns the schema of each key of a struct type.
func (f Forms) Properties(t reflect.Type) Schema {
	properties := Schema{}
	for _, field := range Fields(t) {
		schema := f.Of(field.Type)
		if len(field.Enum) > 0 {
			schema = (Schema{"enum": field.Enum})
			if field.Type.Kind() == reflect.Slice {
				schema = OneOrMany(schema)
			}
		}
		if len(field.usual) > 0 {
			schema = Schema{"anyOf": []Schema{{"enum": field.usual}, schema}}
		}
		if field.interval != "" {
			low, high := field.bounds()
			schema[map[bool]string{false: "minimum", true: "exclusiveMinimum"}[low.open]] = low.value
			schema[map[bool]string{false: "maximum", true: "exclusiveMaximum"}[high.open]] = high.value
		}
		if field.Help != "" {
			schema["description"] = field.Help
		}
		properties[field.Name] = schema
	}
	return properties
}

// Object returns the schema of a mapping that has those keys and no others.
func Object(properties Schema) Schema {
	return Schema{"type": "object", "properties": properties, "additionalProperties": false}
}

// AnyOf returns the schema of a value that has one of several forms.
func AnyOf(forms ...Schema) Schema { return Schema{"anyOf": forms} }

// OneOrMany returns the schema of an item or a list of them.
func OneOrMany(item Schema) Schema { return AnyOf(item, Schema{"type": "array", "items": item}) }
