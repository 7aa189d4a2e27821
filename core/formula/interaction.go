package formula

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/internal/bulk"
	"github.com/ranef-project/ranef/core/internal/cell"
	"github.com/ranef-project/ranef/core/table"
)

// crossedIn returns the factors that a call of interaction crosses: its arguments with no keyword.
func crossedIn(n *node) []*node {
	return slices.DeleteFunc(slices.Clone(n.operands), func(a *node) bool { return a.keyword != "" })
}

// interaction evaluates R's function of that name. Its levels are the combinations that occur,
// and the first factor changes fastest.
func (f *frame) interaction(n *node) (crossed table.Values, err error) {
	given, _ := settingsOf(n) // Parse has checked the call.
	separator := "."
	if list := given["sep"].list; list != nil {
		separator = list[0].text
	}
	for i, operand := range crossedIn(n) {
		factor, err := f.orderedFactor(operand)
		if err != nil {
			return crossed, err
		}
		if i == 0 {
			crossed = factor
			continue
		}
		crossed = crossFactors(crossed, factor, separator, given.number("lex.order", 0) != 0)
	}
	sorted := slices.Sorted(slices.Values(crossed.Levels))
	for k := 1; k < len(sorted); k++ {
		if sorted[k] == sorted[k-1] {
			return crossed, core.Refuse(`two combinations in %s have the label %q; keep them apart with another sign, as in sep = "_"`, n, cell.Clip(sorted[k]))
		}
	}
	return crossed, nil
}

// orderedFactor evaluates an expression as a factor, with the levels that it would have as a term.
func (f *frame) orderedFactor(n *node) (table.Values, error) {
	values, _, err := f.labels(n, asLabel)
	if err != nil {
		return values, err
	}
	levels := values.Levels
	if f.learning && !slices.Contains(values.Codes, -1) {
		levels, err = f.learnLevels(n, values)
		if err != nil {
			return values, err
		}
	} else if f.declared(n) == nil && !keepsOrder(n) {
		levels = respell(slices.Clone(levels)) // New rows may write 8 as 8.0.
	}
	codes, err := f.recode(n, values, levels)
	return table.Values{Levels: levels, Codes: codes}, err
}

// crossFactors lets the levels of a change fastest, unless the order is to be lexical.
func crossFactors(a, b table.Values, separator string, lexical bool) table.Values {
	places := map[[2]int32]int32{}
	for row := range a.Codes {
		if a.Codes[row] >= 0 && b.Codes[row] >= 0 {
			places[[2]int32{a.Codes[row], b.Codes[row]}] = 0
		}
	}
	pairs := slices.SortedFunc(maps.Keys(places), func(p, q [2]int32) int {
		if lexical {
			return slices.Compare(p[:], q[:])
		}
		return cmp.Or(cmp.Compare(p[1], q[1]), cmp.Compare(p[0], q[0]))
	})
	crossed := table.Values{Codes: bulk.Fill(len(a.Codes), int32(-1))}
	for place, pair := range pairs {
		places[pair] = int32(place)
		crossed.Levels = append(crossed.Levels, strings.Join([]string{a.Levels[pair[0]], b.Levels[pair[1]]}, separator))
	}
	for row := range crossed.Codes {
		if place, ok := places[[2]int32{a.Codes[row], b.Codes[row]}]; ok {
			crossed.Codes[row] = place
		}
	}
	return crossed
}

// keepsOrder reports whether a factor comes from cut or interaction, which order their own levels.
func keepsOrder(n *node) bool {
	for isFactorCall(n) || n.is(call, "I") || n.kind == brackets {
		n = n.operands[0]
	}
	return isCut(n) || n.is(call, "interaction")
}

// crossedFactors returns those that the calls of interaction in some expressions cross.
func crossedFactors(nodes []*node) (factors []*node) {
	for _, n := range nodes {
		if n.is(call, "interaction") {
			factors = append(factors, crossedIn(n)...)
		}
		factors = append(factors, crossedFactors(n.operands)...)
	}
	return factors
}
