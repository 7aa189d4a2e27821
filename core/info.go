package core

import (
	"encoding/json"
	"errors"
	"maps"
	"slices"
)

// Info describes a component to users.
type Info struct {
	// Name is what a spec calls the component.
	Name string `json:"name"`
	// Summary is one line for "ranef list".
	Summary string `json:"summary"`
	// Options lists the keys that a spec may give beside the name.
	Options []Option `json:"options,omitempty"`
	// Masses is set by a family that takes a number of masses or components.
	Masses bool `json:"masses,omitempty"`
}

// Option describes one option of a component.
type Option struct {
	Name string `json:"name"`
	// Type is a JSON Schema type: boolean, integer, number, string or array.
	Type string `json:"type"`
	// Summary says what the option does, and what holds without it.
	Summary string `json:"summary"`
	// Example is a valid value. The conformance suite uses it where the option is Required.
	Example any `json:"example,omitempty"`
	// Required is set when the component cannot work without the option.
	Required bool `json:"required,omitempty"`
}

// Check refuses an option that the component does not have, and the lack of one
// that it requires.
func (i Info) Check(options Options) error {
	var names []string
	for _, option := range i.Options {
		names = append(names, option.Name)
	}
	for _, key := range slices.Sorted(maps.Keys(options)) {
		switch {
		case len(names) == 0:
			return Refuse("%s takes no options: remove %q", i.Name, key)
		case !slices.Contains(names, key):
			return Refuse("%s has no option %q: %s", i.Name, key, Suggest(key, names))
		}
	}
	for _, option := range i.Options {
		if _, given := options[option.Name]; option.Required && !given {
			return Refuse("%s needs the option %q (%s)", i.Name, option.Name, option.Summary)
		}
	}
	return nil
}

// Options holds the options given to a component, as values that JSON can carry.
type Options map[string]any

// Decode fills the struct that target points to, matching options to fields as
// encoding/json does. A field whose option was not given keeps its value.
func (o Options) Decode(target any) error {
	if len(o) == 0 {
		return nil
	}
	text, err := json.Marshal(o)
	if err != nil {
		return Refuse("options must be finite numbers, text, true, false or lists of those: %w", err)
	}
	err = json.Unmarshal(text, target)
	if mismatch, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		return Refuse("option %q holds a %s where %s belongs", mismatch.Field, mismatch.Value, kindInWords(mismatch.Type.Kind().String()))
	}
	return err
}

func kindInWords(kind string) string {
	switch kind {
	case "bool":
		return "true or false"
	case "string":
		return "text"
	case "slice", "array":
		return "a list"
	case "float32", "float64":
		return "a number"
	case "map", "struct":
		return "a mapping"
	}
	return "a whole number"
}
