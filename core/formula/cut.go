package formula

import (
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/internal/bulk"
	"github.com/ranef-project/ranef/core/table"
)

// cutCall is a call of R's cut, which makes a factor of the intervals between some breaks.
type cutCall struct {
	*node
	intervals int
	// With neither breaks nor shares, the intervals divide the range of the data evenly.
	// Shares puts the breaks at those quantiles.
	breaks, shares    []float64
	labels            []string
	right, closesEnds bool
	digits            int
}

// isCut reports whether n is a call of cut that gives a factor, and not the intervals' numbers.
func isCut(n *node) bool {
	if !n.is(call, "cut") {
		return false
	}
	given, _ := settingsOf(n)
	return !given["labels"].logical
}

func newCutCall(n *node, given settings) (*cutCall, error) {
	const usualDigits, mostDigits = 3, 17
	c := &cutCall{
		node: n, labels: labelsOf(given["labels"].list), digits: int(min(max(given.number("dig.lab", usualDigits), 1), mostDigits)),
		right: given.number("right", 1) != 0, closesEnds: given.number("include.lowest", 0) != 0,
	}
	if err := c.readBreaks(given["breaks"].list); err != nil {
		return nil, err
	}
	if len(c.labels) > 0 && len(c.labels) != c.intervals {
		return nil, core.Refuse("%s has %d intervals and %d labels; give one label for each", n, c.intervals, len(c.labels))
	}
	return c, nil
}

func (c *cutCall) readBreaks(argument []*node) error {
	if argument == nil {
		return core.Refuse("%s needs its breaks, as in cut(age, c(0, 18, 65, Inf)), or a number of intervals", c)
	}
	var list []float64
	if n := argument[0]; n.is(call, "quantile") {
		c.shares = quantileShares(n, c.operands[0])
		list = c.shares
	} else {
		c.breaks = sequenceOf(n)
		list = c.breaks
	}
	slices.Sort(list)
	c.intervals = len(list) - 1
	switch {
	case list == nil:
		return core.Refuse("the breaks of %s must be as in c(0, 18, Inf), seq(0, 100, 10) or quantile(%s, c(0, 0.5, 1))", c, c.operands[0])
	case len(list) > 1:
		return nil
	case list[0] != math.Trunc(list[0]) || list[0] < 2 || list[0] > maxLevels:
		return core.Refuse("one number in %s counts the intervals, from 2 to %d; to cut at it, write c(-Inf, %g, Inf)", c, maxLevels, list[0])
	}
	c.intervals, c.breaks = int(list[0]), nil
	return nil
}

// quantileShares reads quantile(x) or quantile(x, probs). It returns nil for anything else.
func quantileShares(n, x *node) []float64 {
	arguments := slices.DeleteFunc(slices.Clone(n.operands), func(a *node) bool { return a.keyword == "na.rm" })
	if len(arguments) == 0 || arguments[0].String() != x.String() {
		return nil
	}
	if len(arguments) == 1 {
		return []float64{0, 0.25, 0.5, 0.75, 1}
	}
	shares := sequenceOf(arguments[1])
	isProbs := arguments[1].keyword == "" || arguments[1].keyword == "probs"
	if len(arguments) > 2 || !isProbs || len(shares) < 2 || slices.Min(shares) < 0 || slices.Max(shares) > 1 {
		return nil
	}
	return shares
}

// sequenceOf evaluates numbers as people write breaks: Inf, c(…), 1:3, seq(from, to, by), and
// arithmetic of those with one number. It returns nil for anything else.
func sequenceOf(n *node) (numbers []float64) {
	n = n.bare()
	if list, ok := numberList(n); ok {
		return list
	}
	if n.is(name, "Inf") {
		return []float64{math.Inf(1)}
	}
	parts := make([][]float64, len(n.operands))
	for i, operand := range n.operands {
		parts[i] = sequenceOf(operand)
		if parts[i] == nil {
			return nil
		}
	}
	all := slices.Concat(parts...)
	switch {
	case len(all) > maxLevels+1:
		return nil
	case n.is(call, "c"):
		return all
	case n.is(call, "seq") && len(all) == 3 && len(parts) == 3 && hasKeywords(n, "from", "to", "by"):
		return steps(all[0], all[1], all[2])
	case n.is(operator, "-") && len(parts) == 1:
		return each(all, func(x float64) float64 { return -x })
	case n.kind == operator && arithmetic[n.text] != nil && len(parts) == 2 && len(parts[1]) == 1:
		return combine(n.text, parts[0], bulk.Fill(len(parts[0]), parts[1][0]))
	}
	return nil
}

// hasKeywords says that each argument of a call has the keyword of its place, or none.
func hasKeywords(n *node, keywords ...string) bool {
	return slices.EqualFunc(n.operands, keywords, func(a *node, keyword string) bool { return a.keyword == "" || a.keyword == keyword })
}

// steps is R's seq(from, to, by).
func steps(from, to, by float64) (numbers []float64) {
	const rounding = 1e-10 // lets 0.3 be reached by steps of 0.1
	count := (to-from)/by + rounding
	if !(count >= 0 && count <= maxLevels+1) {
		return nil
	}
	for i := range int(count) + 1 {
		step := float64(float64(i) * by) // The conversion keeps any processor from fusing it with the sum.
		numbers = append(numbers, min(max(from+step, min(from, to)), max(from, to)))
	}
	return numbers
}

// cut evaluates a call of cut. A missing number is in no interval, and any other must be in one.
func (f *frame) cut(n *node) (values table.Values, err error) {
	given, _ := settingsOf(n) // Parse has checked the call.
	c, _ := newCutCall(n, given)
	x, err := f.numbers(n.operands[0], asNumber)
	if err != nil {
		return values, err
	}
	breaks, err := f.breaksOf(c, x)
	if err != nil {
		return values, err
	}
	// Intervals with one label are one level.
	var places []int32
	for _, label := range c.labelsAt(breaks) {
		values.Levels = appendNew(values.Levels, label)
		places = append(places, int32(slices.Index(values.Levels, label)))
	}
	values.Codes = bulk.Fill(len(x), int32(-1))
	for row, v := range x {
		if k := c.intervalOf(v, breaks); k >= 0 {
			values.Codes[row] = places[k]
		}
	}
	row := f.earliest(func(row int) bool { return values.Codes[row] < 0 && !math.IsNaN(x[row]) })
	if row < 0 || f.choosing { // A subset merely fails where it has no value.
		return values, nil
	}
	remedy := "widen the breaks, as with -Inf and Inf, or leave the row out"
	if slices.Contains(breaks, x[row]) {
		remedy = "add include.lowest = TRUE"
	}
	return values, core.Refuse("%s: %s is %g, which is in no interval of %s, from %g to %g; %s",
		f.data.Where(row), n.operands[0], x[row], n, breaks[0], breaks[c.intervals], remedy)
}

// breaksOf learns breaks that depend on the data from the rows of the fit, and takes them
// from the design for any others.
func (f *frame) breaksOf(c *cutCall, x []float64) ([]float64, error) {
	breaks, known := f.design.Breaks[c.String()]
	switch {
	case c.breaks != nil:
		breaks = c.breaks
	case f.learning && !known:
		sample, err := f.sample(c.operands[0], x)
		if err != nil {
			return nil, err
		}
		breaks = c.placeBreaks(sample)
		put(&f.design.Breaks, c.String(), breaks)
	case len(breaks) != c.intervals+1:
		return nil, damaged("the breaks of %s are missing or wrong", c)
	}
	for k := range c.intervals {
		if !(breaks[k] < breaks[k+1]) {
			return nil, core.Refuse("two breaks of %s are both %g; ask for fewer intervals, or list different breaks", c, breaks[k])
		}
	}
	return breaks, nil
}

func (c *cutCall) placeBreaks(sample []float64) []float64 {
	if c.shares != nil {
		return each(c.shares, func(share float64) float64 { return quantile(sample, share) })
	}
	const margins = 1000 // R moves each end out by the range over this
	low, high := sample[0], sample[len(sample)-1]
	width := (high - low) / float64(c.intervals)
	breaks := make([]float64, c.intervals+1)
	for k := range breaks {
		breaks[k] = low + float64(float64(k)*width)
	}
	breaks[0], breaks[c.intervals] = low-(high-low)/margins, high+(high-low)/margins
	return breaks
}

// intervalOf counts from 0, and returns −1 if x is in no interval.
func (c *cutCall) intervalOf(x float64, breaks []float64) int {
	above, onBreak := slices.BinarySearch(breaks, x)
	k := above - 1
	if onBreak && !c.right {
		k = above
	}
	if onBreak && c.closesEnds {
		k = min(max(k, 0), c.intervals-1)
	}
	if k >= c.intervals {
		return -1
	}
	return k
}

// labelsAt returns the user's labels, or R's, such as (0,18].
func (c *cutCall) labelsAt(breaks []float64) (labels []string) {
	if len(c.labels) > 0 {
		return c.labels
	}
	const mostDigits = 12
	ends := writeBreaks(breaks, c.digits)
	for digits := c.digits + 1; hasRepeat(ends) && digits <= mostDigits; digits++ {
		ends = writeBreaks(breaks, digits)
	}
	numbered := hasRepeat(ends)
	for k := range c.intervals {
		opening, closing := "(", ")"
		if !c.right || c.closesEnds && k == 0 {
			opening = "["
		}
		if c.right || c.closesEnds && k == c.intervals-1 {
			closing = "]"
		}
		label := opening + ends[k] + "," + ends[k+1] + closing
		if numbered {
			label = "Range_" + strconv.Itoa(k+1)
		}
		labels = append(labels, label)
	}
	return labels
}

func hasRepeat(sorted []string) bool { return len(slices.Compact(slices.Clone(sorted))) < len(sorted) }

func writeBreaks(breaks []float64, digits int) []string {
	// R pads Inf to the width of −Inf, where there are both.
	sign := ""
	if math.IsInf(breaks[0], -1) {
		sign = " "
	}
	ends := make([]string, len(breaks))
	for k, at := range breaks {
		ends[k] = strings.Replace(strconv.FormatFloat(at+0, 'g', digits, 64), "+Inf", sign+"Inf", 1) // −0 + 0 is 0
	}
	return ends
}

// intervalNumbers evaluates cut(x, breaks, labels = FALSE).
func (f *frame) intervalNumbers(n *node) ([]float64, error) {
	values, err := f.cut(n)
	numbers := bulk.Fill(len(values.Codes), math.NaN())
	for row, code := range values.Codes {
		if code >= 0 {
			numbers[row] = float64(code + 1)
		}
	}
	return numbers, err
}

// Intervals returns, for the text of a fixed variable such as cut(age, 3), its predictor and a value
// in each interval: the mean of the fit's rows there. The values are nil for any other text.
func (l *Layout) Intervals(text string) (predictor int, values []Value) {
	typed, err := parseTree(text)
	if err != nil {
		return 0, nil
	}
	for v, n := range l.frame.formula.fixed.variables {
		if l.variables[v] == nil || n.String() != typed.String() || !isCut(n) || n.operands[0].kind != name {
			continue
		}
		x := l.frame.inputs[use{n.operands[0].text, asNumber}].Numbers
		members := make([][]float64, len(l.variables[v].levels))
		for row, code := range l.variables[v].codes {
			members[code] = append(members[code], x[row])
		}
		for level, label := range l.variables[v].levels {
			if members[level] != nil {
				values = append(values, Value{Label: label, Number: mean(members[level])})
			}
		}
		return l.predictor(n.operands[0].text), values
	}
	return 0, nil
}
