package specs

import (
	"slices"
	"strings"

	"gopkg.in/yaml.v3"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/specs/internal/strict"
)

// Masses lists the numbers g of masses or components to fit. Empty means auto:
// g grows from 1 until the criterion stops improving.
type Masses []int

// Range returns the numbers of masses from first to last.
func Range(first, last int) Masses {
	var masses Masses
	for g := first; g <= last; g++ {
		masses = append(masses, g)
	}
	return masses
}

// UnmarshalYAML reads "auto", a number, a range such as 2..12, or a list of numbers and ranges.
func (m *Masses) UnmarshalYAML(node *yaml.Node) error { return m.UnmarshalKey("masses", node) }

// UnmarshalKey is UnmarshalYAML for the value of some key, which its refusals name.
func (m *Masses) UnmarshalKey(key string, node *yaml.Node) error {
	var items []string
	if err := strict.DecodeKey(key, node, &items); err != nil {
		return err
	}
	if slices.Equal(items, []string{"auto"}) {
		// Unlike nil, this says that masses were asked for.
		*m = Masses{}
		return nil
	}
	var wanted [core.MaxMasses + 1]bool
	for item := range strings.SplitSeq(strings.Join(items, ","), ",") {
		first, last, err := parseRange(key, item)
		if err != nil {
			return err
		}
		for g := first; g <= last; g++ {
			wanted[g] = true
		}
	}
	*m = slices.DeleteFunc(Range(1, core.MaxMasses), func(g int) bool { return !wanted[g] })
	return nil
}

func parseRange(key, text string) (first, last int, err error) {
	from, to, isRange := strings.Cut(text, "..")
	if !isRange {
		to = from
	}
	first, firstOK := strict.WholeNumber(from)
	last, lastOK := strict.WholeNumber(to)
	switch {
	case !firstOK || !lastOK:
		return 0, 0, core.Refuse("%s cannot be %s: give auto, a whole number, a list such as [2, 4] or a range such as 2..12", key, strict.Quote(text))
	case first > last:
		return 0, 0, core.Refuse("the range of %s %d..%d is empty: put the smaller number first", key, first, last)
	}
	return first, last, Masses{first, last}.check(key)
}

func (m Masses) check(key string) error {
	for _, g := range m {
		if g < 1 || g > core.MaxMasses {
			return core.Refuse("%s must be from 1 to %d, not %d", key, core.MaxMasses, g)
		}
	}
	return nil
}

// ascending returns each number once, smallest first.
func (m Masses) ascending() Masses { return slices.Compact(slices.Sorted(slices.Values(m))) }
