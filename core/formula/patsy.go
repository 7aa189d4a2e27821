package formula

import (
	"slices"
	"strconv"

	"github.com/ranef-project/ranef/core"
)

// The Python package rewrites the notation of patsy, which statsmodels uses, in ours. It hands over
// np.log(x) as patsy(log(x), `np.log(x)`): the variable is log(x), under the name that was typed,
// and its columns are named as patsy names them. So the shell can use a fit that Python saved.
const patsyFunction = "patsy"

// patsyVariable returns the variable that a call of patsy stands for.
func patsyVariable(n *node) (*node, error) {
	if len(n.operands) != 2 || n.operands[1].kind != name || n.operands[0].kind != name && n.operands[0].kind != call {
		return nil, core.Refuse("%s takes a variable and its name, and is for the Python package to write", n)
	}
	variable := n.operands[0]
	variable.label, variable.isPatsy = n.operands[1].text, true
	return variable, nil
}

// patsyNames gives a factor's columns names such as C(arm)[T.b], and C(arm)[a] where each level has one.
func (v *variable) patsyNames(coding string) {
	levels := slices.Clone(v.levels)
	if slices.Equal(levels, []string{"FALSE", "TRUE"}) {
		levels = []string{"False", "True"}
	}
	v.suffix = func(level, firstLevel int) string {
		if firstLevel == 0 {
			return "[" + levels[level] + "]"
		}
		return "[T." + levels[level] + "]"
	}
	for k := range v.contrasts {
		switch coding {
		case sumCoding:
			v.contrasts[k].name = "[S." + levels[k] + "]"
		case helmertCoding:
			v.contrasts[k].name = "[H." + levels[k+1] + "]"
		case differenceCoding:
			v.contrasts[k].name = "[D." + levels[k] + "]"
		case polyCoding:
			if named := []string{".Linear", ".Quadratic", ".Cubic"}; k < len(named) {
				v.contrasts[k].name = named[k]
			}
		}
	}
}

// basisName names column k, from 0, of a variable that has count of them.
func basisName(n *node, k, count int) string {
	switch {
	case n.isPatsy:
		return n.String() + "[" + strconv.Itoa(k) + "]"
	case count > 1:
		return n.String() + strconv.Itoa(k+1)
	}
	return n.String()
}
