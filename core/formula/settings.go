package formula

import (
	"math"
	"slices"
	"strconv"

	"github.com/ranef-project/ranef/core/syntax"

	"github.com/ranef-project/ranef/core"
)

// settings holds the arguments of a call after its values. Each is a constant.
type settings map[string]setting

type setting struct {
	value   float64
	logical bool    // it was TRUE or FALSE
	list    []*node // the items of a setting that takes levels or knots
}

func (s settings) number(key string, otherwise float64) float64 {
	if given, ok := s[key]; ok {
		return given.value
	}
	return otherwise
}

// numbers returns the items of a setting that takes knots, smallest first.
func (s settings) numbers(key string) []float64 {
	numbers, _ := numbersOf(s[key].list)
	slices.Sort(numbers)
	return numbers
}

func settingsOf(n *node) (settings, error) {
	values, names := valueNames(n), parameters[n.function()]
	if len(names) == 0 && len(n.operands) != len(values) {
		count := []string{"one argument", "two arguments", "three arguments"}[len(values)-1]
		return nil, core.Refuse("%s() takes %s, not as in %s", n.text, count, n)
	}
	for i, name := range values {
		if keyword := n.operands[i].keyword; keyword != "" && keyword != name {
			return nil, core.Refuse("%s must start with the values to work on", n)
		}
	}
	arguments := n.operands[len(values):]
	// As in R, an argument with no name takes the first that no other has.
	unnamed := slices.DeleteFunc(slices.Clone(names), func(name string) bool {
		return name == "na.rm" || slices.ContainsFunc(arguments, func(a *node) bool { return a.keyword == name })
	})
	given := settings{}
	for _, argument := range arguments {
		key := argument.keyword
		if key == "" && len(unnamed) > 0 {
			key, unnamed = unnamed[0], unnamed[1:]
		}
		if _, twice := given[key]; twice || !slices.Contains(names, key) {
			return nil, core.Refuse("%s has an argument too many; after the first it takes %q", n, names)
		}
		value, wanted := readSetting(key, argument)
		if wanted != "" {
			return nil, core.Refuse("%s in %s must be %s", key, n, wanted)
		}
		given[key] = value
	}
	return given, nil
}

// readSetting reads an argument, or else words what is wanted of it.
func readSetting(key string, argument *node) (value setting, wanted string) {
	list := listOf(argument)
	switch key {
	case "knots", "Boundary.knots":
		if _, ok := numberList(argument); !ok {
			return value, "numbers, as in c(2, 5)"
		}
	case "levels":
		if list == nil {
			return value, `a list, as in c("low", "high")`
		}
	case "breaks":
		list = []*node{argument} // for newCutCall to read
	case "labels":
		if off, ok := constant(argument); ok && off.logical && off.value == 0 {
			return off, ""
		}
		if list == nil {
			return value, `a list, as in c("low", "high"), or FALSE`
		}
	case "sep":
		if argument.kind != quoted {
			return value, "text in quotes"
		}
	case "ref":
		if len(list) != 1 {
			return value, "a level in quotes"
		}
	default:
		value, ok := constant(argument)
		if !ok {
			return value, "a number, TRUE or FALSE"
		}
		return value, ""
	}
	return setting{list: list}, ""
}

// constant reads a number, TRUE or FALSE. Only here are T and F short for those, since
// elsewhere they may be columns.
func constant(n *node) (setting, bool) {
	switch {
	case n.is(number, "TRUE") || n.is(name, "T"):
		return setting{value: 1, logical: true}, true
	case n.is(number, "FALSE") || n.is(name, "F"):
		return setting{value: 0, logical: true}, true
	case n.is(operator, "-") && len(n.operands) == 1:
		inner, ok := constant(n.operands[0])
		return setting{value: -inner.value}, ok
	}
	value, err := strconv.ParseFloat(n.text, 64)
	return setting{value: value}, n.kind == number && err == nil
}

// listOf returns the items of c(…), of a range such as 1:3, or of one constant. It
// returns nil unless each is a number or text in quotes.
func listOf(n *node) []*node {
	items := []*node{n.bare()}
	if items[0].is(call, "c") {
		items = items[0].operands
	}
	var list []*node
	for _, item := range items {
		_, isConstant := constant(item)
		whole := rangeOf(item)
		switch {
		case item.kind == quoted || isConstant && item.kind != name:
			list = append(list, item)
		case whole != nil && len(list) < maxLevels:
			list = append(list, whole...)
		default:
			return nil
		}
	}
	return list
}

// rangeOf returns the numbers of a range such as 1:3 or 3:1, or nil.
func rangeOf(n *node) (list []*node) {
	if !n.is(operator, ":") {
		return nil
	}
	ends, ok := numbersOf(n.operands)
	if !ok || math.Abs(ends[1]-ends[0]) >= maxLevels {
		return nil
	}
	step := math.Copysign(1, ends[1]-ends[0])
	for i := range int(math.Abs(ends[1]-ends[0])) + 1 {
		list = append(list, &node{kind: number, text: syntax.FormatNumber(ends[0] + step*float64(i))})
	}
	return list
}

// numberList returns the items of a list that holds only numbers.
func numberList(n *node) (numbers []float64, ok bool) {
	numbers, ok = numbersOf(listOf(n))
	return numbers, ok && len(numbers) > 0
}

func numbersOf(items []*node) (numbers []float64, ok bool) {
	for _, item := range items {
		value, ok := constant(item)
		if !ok {
			return nil, false
		}
		numbers = append(numbers, value.value)
	}
	return numbers, true
}

// labelsOf returns the items of a list as labels.
func labelsOf(items []*node) []string {
	labels := make([]string, len(items))
	for i, item := range items {
		labels[i] = item.String()
		if item.kind == quoted {
			labels[i] = item.text
		}
	}
	return labels
}
