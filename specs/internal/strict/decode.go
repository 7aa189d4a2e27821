package strict

import (
	"cmp"
	"fmt"
	"reflect"
	"slices"
	"strings"

	"gopkg.in/yaml.v3"

	"github.com/ranef-project/ranef/core"
)

// Decode fills what target points to from a node that [Parse] gave.
//
// A key that is absent or has no value leaves its field as it is, so decoding onto
// a copy of some defaults overlays them. Slices, maps and pointers are replaced,
// never written into, so the defaults stay whole. One value stands for a list of one.
func Decode(node *yaml.Node, target any) error {
	return DecodeKey("the value", node, target)
}

// DecodeKey is [Decode] for the value of a key, which its errors name.
func DecodeKey(key string, node *yaml.Node, target any) error {
	return decode(key, node, reflect.ValueOf(target).Elem())
}

// keyUnmarshaler is a type that several keys have, and whose refusals name the one in hand.
type keyUnmarshaler interface {
	UnmarshalKey(key string, node *yaml.Node) error
}

func decode(key string, node *yaml.Node, v reflect.Value) error {
	if isNull(node) {
		return nil
	}
	switch target := v.Addr().Interface().(type) {
	case *yaml.Node:
		*target = *node
		return nil
	case keyUnmarshaler:
		return AtLine(node.Line, target.UnmarshalKey(key, node))
	case yaml.Unmarshaler:
		return AtLine(node.Line, target.UnmarshalYAML(node))
	}
	switch v.Kind() {
	case reflect.Struct:
		return decodeStruct(key, node, v)
	case reflect.Slice:
		return decodeSlice(key, node, v)
	case reflect.Map:
		return decodeMap(key, node, v)
	case reflect.Interface:
		return decodeAny(key, node, v)
	case reflect.Pointer:
		fresh := reflect.New(v.Type().Elem())
		if !v.IsNil() {
			fresh.Elem().Set(v.Elem())
		}
		v.Set(fresh)
		return decode(key, node, fresh.Elem())
	}
	return decodeScalar(key, node, v)
}

func decodeStruct(key string, node *yaml.Node, v reflect.Value) error {
	entries, err := Entries(key, node)
	if err != nil {
		return err
	}
	fields := Fields(v.Type())
	for _, entry := range entries {
		i := slices.IndexFunc(fields, func(f Field) bool { return f.Name == entry.Key.Value })
		if i < 0 {
			return unknownKey(entry.Key, fields)
		}
		field, value := fields[i], v.FieldByIndex(fields[i].index)
		if field.marks {
			entry.Value, err = asMarks(entry)
			if err != nil {
				return err
			}
		}
		if err := decode(field.Name, entry.Value, value); err != nil {
			return err
		}
		if err := field.check(value); err != nil && !isNull(entry.Value) {
			return AtLine(entry.Value.Line, err)
		}
		if field.opposite != "" && !isNull(entry.Value) {
			v.FieldByName(field.opposite).SetBool(!value.Bool())
		}
	}
	return nil
}

// asMarks keeps YAML from swallowing a mark: NULL is text, and #N/A is not taken for a
// comment in silence. Programs write null and ~ for no value, so these stay so.
func asMarks(entry Entry) (*yaml.Node, error) {
	if !isNull(entry.Value) {
		return entry.Value, nil
	}
	comment := cmp.Or(entry.Key.LineComment, entry.Value.LineComment)
	if entry.Value.Value == "" && len(comment) > 1 && comment[1] != ' ' {
		return nil, Refuse(entry.Key, "%s has no value, since # starts a comment: write %s in quotes", entry.Key.Value, Quote(comment))
	}
	return nullAsText(entry.Value, "NULL", "Null"), nil
}

// nullAsText returns a node that is text if it is null in one of the given spellings.
func nullAsText(node *yaml.Node, spellings ...string) *yaml.Node {
	if !isNull(node) || !slices.Contains(spellings, node.Value) {
		return node
	}
	text := *node
	text.Tag = "!!str"
	return &text
}

// asItem reads NULL as the word where it is an item of text, which cannot be left out.
func asItem(node *yaml.Node, t reflect.Type) *yaml.Node {
	if t.Kind() != reflect.String {
		return node
	}
	return nullAsText(node, "NULL", "Null", "null")
}

func unknownKey(key *yaml.Node, fields []Field) error {
	if strings.ContainsAny(key.Value, ":=") {
		return Refuse(key, `unknown key %s: write "key: value", with a space after the colon`, Quote(key.Value))
	}
	var names []string
	for _, field := range fields {
		names = append(names, field.Name)
		if field.Type.Kind() == reflect.Struct && slices.ContainsFunc(Fields(field.Type), func(f Field) bool { return f.Name == key.Value }) {
			return Refuse(key, "unknown key %q: it belongs under %q", key.Value, field.Name)
		}
	}
	return Refuse(key, "unknown key %s: %s", Quote(key.Value), core.Suggest(key.Value, names))
}

func decodeSlice(key string, node *yaml.Node, v reflect.Value) error {
	items := Items(node)
	fresh := reflect.MakeSlice(v.Type(), len(items), len(items))
	for i, item := range items {
		item = asItem(item, v.Type().Elem())
		if isNull(item) {
			return Refuse(item, "%s has an empty item: remove it, or put it in quotes", key)
		}
		if err := decode(key, item, fresh.Index(i)); err != nil {
			return err
		}
	}
	v.Set(fresh)
	return nil
}

func decodeMap(key string, node *yaml.Node, v reflect.Value) error {
	entries, err := Entries(key, node)
	if err != nil {
		return err
	}
	fresh := reflect.MakeMap(v.Type())
	for _, entry := range entries {
		entry.Value = asItem(entry.Value, v.Type().Elem())
		if isNull(entry.Value) {
			return Refuse(entry.Key, `%s has no value: write "key: value", with a space after the colon`, Quote(entry.Key.Value))
		}
		value := reflect.New(v.Type().Elem()).Elem()
		if err := decode(entry.Key.Value, entry.Value, value); err != nil {
			return err
		}
		fresh.SetMapIndex(reflect.ValueOf(entry.Key.Value), value)
	}
	v.Set(fresh)
	return nil
}

// decodeAny gives a value that JSON can carry.
func decodeAny(key string, node *yaml.Node, v reflect.Value) error {
	var value any
	switch tag := node.ShortTag(); {
	case node.Kind == yaml.MappingNode:
		value = map[string]any{}
	case node.Kind == yaml.SequenceNode:
		value = []any{}
	case tag == "!!bool":
		value = false
	case tag == "!!int" || tag == "!!float":
		value = 0.0
	default:
		value = ""
	}
	typed := reflect.New(reflect.TypeOf(value)).Elem()
	err := decode(key, node, typed)
	v.Set(typed)
	return err
}

// Items returns the items of a list. Any other node is a list of itself.
func Items(node *yaml.Node) []*yaml.Node {
	if node.Kind == yaml.SequenceNode {
		return node.Content
	}
	return []*yaml.Node{node}
}

// Entry is a key of a mapping, and its value.
type Entry struct{ Key, Value *yaml.Node }

// Entries returns the entries of the mapping under a key, followed by those that
// "<<" merges into it. It refuses a key that is given twice.
func Entries(key string, node *yaml.Node) ([]Entry, error) {
	if node.Kind != yaml.MappingNode {
		return nil, Refuse(node, "%s must be a mapping of keys to values, not %s", key, describe(node))
	}
	var entries, merged []Entry
	lines := map[string]int{}
	for pair := range slices.Chunk(node.Content, 2) {
		name, value := pair[0], pair[1]
		if name.Kind != yaml.ScalarNode {
			return nil, Refuse(name, "a key must be a name, not %s", describe(name))
		}
		if name.ShortTag() == "!!merge" {
			for _, source := range Items(value) {
				more, err := Entries("what << merges", source)
				if err != nil {
					return nil, err
				}
				merged = append(merged, more...)
			}
			continue
		}
		if line, seen := lines[name.Value]; seen {
			return nil, Refuse(name, "the key %s is given twice%s: keep one", Quote(name.Value), firstOn(line))
		}
		entries, lines[name.Value] = append(entries, Entry{name, value}), name.Line
	}
	for _, entry := range merged {
		if _, seen := lines[entry.Key.Value]; !seen {
			entries, lines[entry.Key.Value] = append(entries, entry), entry.Key.Line
		}
	}
	return entries, nil
}

func firstOn(line int) string {
	if line == 0 {
		return ""
	}
	return fmt.Sprintf(", first on line %d", line)
}
