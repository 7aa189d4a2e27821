package specs

import (
	"reflect"
	"slices"
	"strings"
	"sync"

	"gopkg.in/yaml.v3"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/specs/internal/strict"
)

// Key describes a key of a spec, so that a command can offer it as a flag.
type Key struct {
	// Name is the key. One under "data" is written as "data.sheet".
	Name string
	// Help says in a line what it does.
	Help string
	// Form is what it takes: "bool", "number", "text", "list" or "value".
	Form string
	// Choices lists its values, where they are fixed.
	Choices []string
}

// Keys lists the keys that [Spec.Set] takes.
func Keys() []Key { return slices.Clone(allKeys()) }

// allKeys is worked out once, since each command asks as the program starts.
var allKeys = sync.OnceValue(func() (keys []Key) {
	add := func(prefix string, t reflect.Type) {
		for _, field := range strict.Fields(t) {
			keys = append(keys, Key{Name: prefix + field.Name, Help: field.Help, Form: form(field.Type), Choices: field.Enum})
		}
	}
	add("", reflect.TypeFor[Spec]())
	add("data.", reflect.TypeFor[Source]())
	return keys
})

func form(t reflect.Type) string {
	switch t.Kind() {
	case reflect.Bool:
		return "bool"
	case reflect.Int, reflect.Uint64, reflect.Float64:
		return "number"
	case reflect.String:
		return "text"
	case reflect.Slice, reflect.Map:
		return "list"
	}
	return "value"
}

// Set gives a key a value, written as on a command line: as in YAML, but text needs
// no quotes and a list no brackets. Several values make one list, and for a key that
// takes no list the last one holds.
//
//	spec.Set("family", "msnpml,npml")
//	spec.Set("response", "normal", "{name: t, df: 4}")
func (s *Spec) Set(key string, values ...string) error {
	keys := Keys()
	i := slices.IndexFunc(keys, func(k Key) bool { return k.Name == key })
	if i < 0 {
		var names []string
		for _, known := range keys {
			names = append(names, known.Name)
		}
		return core.Refuse("unknown key %s: %s", strict.Quote(key), core.Suggest(key, names))
	}
	node, err := keys[i].parse(values)
	if err != nil {
		return err
	}
	for _, name := range slices.Backward(strings.Split(key, ".")) {
		node = &yaml.Node{Kind: yaml.MappingNode, Content: []*yaml.Node{textNode(name), node}}
	}
	return strict.Decode(node, s)
}

func (k Key) parse(values []string) (*yaml.Node, error) {
	if len(values) == 0 || slices.Contains(values, "") {
		return nil, core.Refuse("%s needs a value", k.Name)
	}
	if last := values[len(values)-1]; k.Form != "list" {
		if k.Form == "value" && strings.HasPrefix(last, "{") {
			return parseFlow(last)
		}
		return textNode(last), nil
	}
	list := &yaml.Node{Kind: yaml.SequenceNode}
	for _, value := range values {
		items, err := parseList(value)
		if err != nil {
			return nil, err
		}
		list.Content = append(list.Content, items...)
	}
	switch k.Name {
	case "data.baselines":
		return pairsAsMapping(list.Content, "COLUMN=LEVEL")
	case "data.contrasts":
		return pairsAsMapping(list.Content, "COLUMN=CODING")
	case "data.levels":
		return listsAsMapping(list.Content)
	}
	return list, nil
}

// parseList reads items with commas between them, as YAML where there are brackets or braces.
func parseList(text string) (items []*yaml.Node, err error) {
	if !strings.HasPrefix(text, "[") && !strings.Contains(text, "{") {
		for item := range strings.SplitSeq(text, ",") {
			items = append(items, textNode(strings.TrimSpace(item)))
		}
		return items, nil
	}
	if !strings.HasPrefix(text, "[") {
		text = "[" + text + "]"
	}
	list, err := parseFlow(text)
	if err != nil {
		return nil, err
	}
	return strict.Items(list), nil
}

// pairsAsMapping joins mappings and "name=value" items into one mapping.
func pairsAsMapping(items []*yaml.Node, form string) (*yaml.Node, error) {
	mapping := &yaml.Node{Kind: yaml.MappingNode}
	for _, item := range items {
		if name, value, ok := strings.Cut(item.Value, "="); ok {
			mapping.Content = append(mapping.Content, textNode(name), textNode(value))
		} else if item.Kind == yaml.MappingNode {
			mapping.Content = append(mapping.Content, item.Content...)
		} else {
			return nil, core.Refuse("%s is not a pair: write %s", strict.Quote(item.Value), form)
		}
	}
	return mapping, nil
}

// listsAsMapping joins mappings and runs such as "name=first", "second" into one mapping of lists.
func listsAsMapping(items []*yaml.Node) (*yaml.Node, error) {
	mapping := &yaml.Node{Kind: yaml.MappingNode}
	var list *yaml.Node
	for _, item := range items {
		name, first, starts := strings.Cut(item.Value, "=")
		switch {
		case item.Kind == yaml.MappingNode:
			mapping.Content, list = append(mapping.Content, item.Content...), nil
		case starts && strings.Trim(name, "<>") != "": // but >=10 is a level
			list = &yaml.Node{Kind: yaml.SequenceNode, Content: []*yaml.Node{textNode(first)}}
			mapping.Content = append(mapping.Content, textNode(name), list)
		case list == nil:
			return nil, core.Refuse("%s names no column: write COLUMN=FIRST,SECOND,…", strict.Quote(item.Value))
		default:
			list.Content = append(list.Content, item)
		}
	}
	return mapping, nil
}

// parseFlow reads YAML that stands on no line of a file.
func parseFlow(text string) (*yaml.Node, error) {
	node, err := strict.ParseValue([]byte(text))
	if err != nil {
		return nil, core.Refuse("%s is not valid YAML: write it as in {name: t, df: 4}", strict.Quote(text))
	}
	forgetLines(node)
	return node, nil
}

func forgetLines(node *yaml.Node) {
	node.Line = 0
	for _, child := range node.Content {
		forgetLines(child)
	}
}

func textNode(text string) *yaml.Node {
	return &yaml.Node{Kind: yaml.ScalarNode, Tag: "!!str", Value: text}
}
