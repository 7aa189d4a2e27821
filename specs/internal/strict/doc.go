// Package strict reads YAML into tagged structs, and refuses what it cannot place,
// with the line and the nearest valid name. The same tags give a JSON Schema.
//
//	yaml:"name"        the key; ",inline" lifts an embedded struct's keys, and "-" hides a field
//	help:"…"           one line for flags and editors
//	enum:"a,b"         the values that text may take
//	range:"[1,10)"     the interval that a number must lie in
//	marks:"true"       the values are marks from a file, such as NULL, and not YAML's own words
//
// A field is a bool, string, int, uint64, float64, struct, pointer, slice, map
// with text keys, any, [yaml.Node] or [yaml.Unmarshaler].
//
// Package strict imports only core.
package strict
