package formula

import (
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/ranef-project/ranef/core/syntax"

	"github.com/ranef-project/ranef/core"
)

// parameters holds the functions that are not among [syntax.Functions], with the names of the settings that follow their values.
var parameters = map[string][]string{
	"I": nil, "ifelse": nil, "is.na": nil, "pmin": nil, "pmax": nil, "log": {"base"}, "round": {"digits"},
	"cut": {"breaks", "labels", "include.lowest", "right", "dig.lab", "ordered_result"}, "interaction": {"drop", "sep", "lex.order"},
	"factor": {"levels", "ordered"}, "as.factor": nil, "ordered": {"levels"}, "as.ordered": nil, "relevel": {"ref"},
	"mean": {"na.rm"}, "median": {"na.rm"}, "sd": {"na.rm"}, "min": {"na.rm"}, "max": {"na.rm"},
	"scale": {"center", "scale", "ddof"}, "poly": {"degree", "raw"},
	"ns": {"df", "knots", "intercept", "Boundary.knots"},
	"bs": {"df", "knots", "degree", "intercept", "Boundary.knots"},
}

// function returns the name of the function that n calls, or "".
func (n *node) function() string {
	if n.kind != call {
		return ""
	}
	return strings.TrimPrefix(n.text, syntax.SplinesPrefix)
}

// valueNames names the arguments of a call that have a value in each row.
func valueNames(n *node) []string {
	switch n.function() {
	case "interaction":
		return make([]string, max(len(crossedIn(n)), 1))
	case "qlogis":
		return []string{"p"}
	case "plogis":
		return []string{"q"}
	case "ifelse":
		return []string{"test", "yes", "no"}
	case "pmin", "pmax":
		return []string{"x", "y"}
	}
	return []string{"x"}
}

func isFactorCall(n *node) bool {
	return slices.Contains([]string{"factor", "as.factor", "ordered", "as.ordered", "relevel"}, n.function())
}

func isSpline(n *node) bool { return n.function() == "ns" || n.function() == "bs" }

// isBasis reports whether n is a call that gives several columns.
func isBasis(n *node) bool { return n.function() == "poly" || isSpline(n) }

// reading is how a column is read, which its place in the formula decides.
type reading int

const (
	asEither reading = iota // as its cells suggest
	asNumber
	asLabel
	asNumeric // as numbers, which times are too
)

func (r reading) needsNumbers() bool { return r == asNumber || r == asNumeric }

// operandReading returns how n reads its operands, when it is itself read as r.
func operandReading(n *node, r reading) reading {
	switch {
	case n.kind == brackets || n.is(call, "I"):
		return r
	case isFactorCall(n) || n.is(call, "interaction"):
		return asLabel
	case n.is(call, "as.numeric"):
		return asNumeric
	case n.is(call, "is.na"):
		return asEither
	}
	return asNumber
}

// use is one reading of one column.
type use struct {
	column  string
	reading reading
}

// appendUses checks an expression, and appends the readings that it needs.
func appendUses(uses []use, n *node, r reading) (_ []use, err error) {
	if n.kind == name && !slices.Contains(uses, use{n.text, r}) {
		return append(uses, use{n.text, r}), nil
	}
	if column, _ := labelTest(n); column != nil {
		return appendUses(uses, column, asLabel)
	}
	operands, err := checkedOperands(n, r)
	if err != nil {
		return nil, err
	}
	for _, operand := range operands {
		uses, err = appendUses(uses, operand, operandReading(n, r))
		if err != nil {
			return nil, err
		}
	}
	return uses, nil
}

// checkedOperands checks n itself, and returns those of its operands that are evaluated on the rows.
func checkedOperands(n *node, r reading) ([]*node, error) {
	switch {
	case slices.ContainsFunc(n.operands, isBasis):
		return nil, core.Refuse("%s holds a term of several columns, which cannot be computed with; write that as a term of its own", n)
	case n.kind == quoted:
		return nil, core.Refuse("%s is text, not a column; put a column's name in backticks", n)
	case n.kind == call:
		if err := checkCall(n, r); err != nil {
			return nil, err
		}
		if choosesLabels(n) {
			return testsOf(n), nil
		}
		return n.operands[:len(valueNames(n))], nil
	case n.is(operator, "%in%"):
		if _, ok := numberList(n.operands[1]); !ok {
			return nil, core.Refuse(`%s must test a column against a list of labels or of numbers, as in arm %%in%% c("a", "b")`, n)
		}
		return n.operands[:1], nil
	case isTest(n):
		return slices.DeleteFunc(slices.Clone(n.operands), isDate), nil
	case n.kind == operator && arithmetic[n.text] == nil:
		return nil, core.Refuse("%s has no meaning in arithmetic, as in %s", n.text, n)
	}
	return n.operands, nil
}

func checkCall(n *node, r reading) error {
	function := n.function()
	if _, known := parameters[function]; !known && syntax.Functions[function] == nil {
		return unknownFunction(n)
	}
	given, err := settingsOf(n)
	if err != nil {
		return err
	}
	if (isFactorCall(n) || choosesLabels(n) || keepsOrder(n)) && r.needsNumbers() || isBasis(n) && r != asEither {
		return core.Refuse("%s is a term of its own, and cannot be computed with", n)
	}
	if degree := given.number("degree", 1); degree != math.Trunc(degree) || degree < 1 || degree > maxDegree {
		return core.Refuse("the degree in %s must be a whole number from 1 to %d", n, maxDegree)
	}
	switch {
	case function == "relevel" && given["ref"].list == nil:
		return core.Refuse(`%s needs the level to put first, as in relevel(arm, ref = "control")`, n)
	case function == "ifelse" && !choosesLabels(n) && (isLabelChoice(n.operands[1]) || isLabelChoice(n.operands[2])):
		return core.Refuse("%s must choose between two numbers, or between two labels in quotes", n)
	case isSpline(n):
		_, err = newSplineCall(n, given)
	case function == "cut":
		_, err = newCutCall(n, given)
	}
	return err
}

func unknownFunction(n *node) error {
	switch n.text {
	case "cbind", "offset":
		return core.Refuse("%s() is out of place; write as in cbind(dead, alive) ~ x + offset(log(time)) + (1 | id)", n.text)
	case "c":
		return core.Refuse(`%s is out of place; a list stands after %%in%%, or gives knots or levels`, n)
	case "C":
		return core.Refuse("write factor(%s) for a factor; `baselines` and `contrasts` under `data` set its coding", n.operands[0])
	case "s", "te", "rcs", "pspline":
		return core.Refuse("there is no function %q; for a smooth curve write a spline, such as ns(%s, df = 4)", n.text, n.operands[0])
	case "signif", "qnorm", "cs", "sum", "as.character", "as.integer":
		// These are R's, and no slip for a name that is a letter away.
		return core.Refuse("R's function %q is not supported; compute the column beforehand", n.text)
	}
	if own, ok := strings.CutPrefix(n.text, "np."); ok && syntax.Functions[own] != nil {
		return core.Refuse("only the Python package knows %s; write %s", n.text, own)
	}
	names := slices.AppendSeq(slices.Collect(maps.Keys(parameters)), maps.Keys(syntax.Functions))
	slices.Sort(names)
	return core.Refuse("there is no function %q; %s", n.text, core.Suggest(n.text, slices.Compact(names)))
}
