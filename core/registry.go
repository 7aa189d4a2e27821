package core

import (
	"fmt"
	"slices"
)

// Registry holds the components that a spec may name. The zero value is empty and
// ready to use. Once filled, it is safe for concurrent use.
type Registry struct {
	Families   Components[Family]
	Responses  Components[Response]
	ESteps     Components[EStep]
	CMSteps    Components[CMStep]
	Criteria   Components[Criterion]
	Objectives Components[Objective]
}

// Components holds the components of one kind, in the order that they were added.
type Components[T interface{ Info() Info }] struct {
	names []string
	items []T
	// builtIn holds the components that come with ranef, even those that have been replaced.
	builtIn []T
	// replaced names those.
	replaced []string
}

// Add adds components. One with the name of a built-in component takes its place. Add refuses
// a name that is empty, or that was added before.
func (c *Components[T]) Add(items ...T) error {
	// Each slice is clipped or cloned, to keep a copy of the registry from writing into the original's arrays.
	for _, item := range items {
		name := item.Info().Name
		_, isBuiltIn := c.BuiltIn(name)
		switch i := slices.Index(c.names, name); {
		case name == "" || name == "auto":
			return Refuse("a %s cannot have the name %q: give it another", c.kind(), name)
		case i < 0:
			c.names, c.items = append(slices.Clip(c.names), name), append(slices.Clip(c.items), item)
		case isBuiltIn && !c.Replaced(name):
			c.items, c.replaced = slices.Clone(c.items), append(slices.Clip(c.replaced), name)
			c.items[i] = item
		default:
			return Refuse("there is already a %s named %q: give the new one another name", c.kind(), name)
		}
	}
	return nil
}

// AddBuiltIn is [Components.Add] for the components that come with ranef. Users should not need it.
func (c *Components[T]) AddBuiltIn(items ...T) error {
	if err := c.Add(items...); err != nil {
		return err
	}
	c.builtIn = slices.Concat(c.builtIn, items)
	return nil
}

// BuiltIn returns the built-in component of a name, even if another has taken its place.
func (c *Components[T]) BuiltIn(name string) (component T, found bool) {
	i := slices.IndexFunc(c.builtIn, func(item T) bool { return item.Info().Name == name })
	if i < 0 {
		return component, false
	}
	return c.builtIn[i], true
}

// Replaced says whether another component has taken the place of the built-in one of a name.
func (c *Components[T]) Replaced(name string) bool { return slices.Contains(c.replaced, name) }

// Original is [Components.Find] that prefers a built-in component to one that took its place.
// It serves where ranef, and not the user, gives the name.
func (c *Components[T]) Original(name string) (T, error) {
	if component, found := c.BuiltIn(name); found {
		return component, nil
	}
	return c.Find(name)
}

// Find returns the named component, or refuses the name and gives the nearest.
func (c *Components[T]) Find(name string) (T, error) {
	if i := slices.Index(c.names, name); i >= 0 {
		return c.items[i], nil
	}
	var none T
	return none, Refuse("unknown %s %q: %s", c.kind(), name, Suggest(name, c.names))
}

// All returns the components in the order that they were added.
func (c *Components[T]) All() []T { return slices.Clone(c.items) }

func (c *Components[T]) kind() string {
	switch any(c).(type) {
	case *Components[Family]:
		return "family"
	case *Components[Response]:
		return "response"
	case *Components[EStep]:
		return "E-step"
	case *Components[CMStep]:
		return "CM-step"
	case *Components[Criterion]:
		return "criterion"
	case *Components[Objective]:
		return "objective"
	}
	return fmt.Sprintf("%T", *new(T))
}
