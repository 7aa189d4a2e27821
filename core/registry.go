package core

import (
	"fmt"
	"slices"
)

// Registry holds the components that a spec may name. The zero value is empty and
// ready to use. Once filled, it is safe for concurrent use.
type Registry struct {
	Families  Components[Family]
	Responses Components[Response]
	ESteps    Components[EStep]
	CMSteps   Components[CMStep]
	Criteria  Components[Criterion]
}

// Components holds the components of one kind, in the order that they were added.
type Components[T interface{ Info() Info }] struct {
	names []string
	items []T
	// yielding names the components that [Components.Add] replaces.
	yielding []string
}

// Add adds components. It refuses a name that is empty, or taken by one that does not yield.
func (c *Components[T]) Add(items ...T) error {
	for _, item := range items {
		name := item.Info().Name
		if name == "" || name == "auto" {
			return Refuse("a %s cannot have the name %q: give it another", c.kind(), name)
		}
		if c.Yields(name) {
			c.replace(name, item)
			continue
		}
		if slices.Contains(c.names, name) {
			return Refuse("there is already a %s named %q: give the new one another name", c.kind(), name)
		}
		// Clipping keeps a copy of the registry from writing into the original's arrays.
		c.names, c.items = append(slices.Clip(c.names), name), append(slices.Clip(c.items), item)
	}
	return nil
}

// Yield lets each named component be replaced, once, by one that is added under its name.
// A new built-in component yields, so that it breaks no program that has its own of that name.
func (c *Components[T]) Yield(names ...string) { c.yielding = slices.Concat(c.yielding, names) }

// Yields says whether there is a component of that name which [Components.Add] would replace.
func (c *Components[T]) Yields(name string) bool {
	return slices.Contains(c.yielding, name) && slices.Contains(c.names, name)
}

// replace leaves alone the arrays that a copy of the registry may share.
func (c *Components[T]) replace(name string, item T) {
	c.items = slices.Clone(c.items)
	c.items[slices.Index(c.names, name)] = item
	c.yielding = slices.DeleteFunc(slices.Clone(c.yielding), func(other string) bool { return other == name })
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
	}
	return fmt.Sprintf("%T", *new(T))
}
