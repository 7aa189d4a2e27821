package study

import (
	"slices"
	"strings"

	"github.com/ranef-project/ranef/core"
)

// quantity is what a measure is of: a criterion, a term, or a random term's law or effects.
type quantity struct {
	effect core.Effect
	name   string
}

// These take the place of an effect for a quantity that is no estimate.
const (
	criterion    core.Effect = "criterion"
	lawScore     core.Effect = "law"
	effectsScore core.Effect = "effects"
	fitsScore    core.Effect = "fits"
)

var fitsQuantity = quantity{effect: fitsScore}

// The names of the scores that a fit gets. The summary has the root of the mean squares' mean.
const (
	wasserstein     = "wasserstein"
	kolmogorov      = "kolmogorov"
	meanSquare      = "mse"
	rankCorrelation = "rank_correlation"
	agreement       = "agreement"
	classified      = "classified"
	soundSetAside   = "set_aside"
	wildSetAside    = "wild_set_aside"
)

// These stand before a term's column in those of its standard error, and of its interval's success,
// width and exclusion of zero.
const (
	errorPrefix    = "se:"
	coveredPrefix  = "covered:"
	widthPrefix    = "width:"
	rejectedPrefix = "rejected:"
	// intervalsPrefix stands before the kind of a fit's intervals, in a column of ones.
	intervalsPrefix = "intervals:"
)

func (q quantity) isScored() bool {
	return q.effect == lawScore || q.effect == effectsScore || q.effect == fitsScore
}

// isCoefficient says that the quantity has the measures of a fixed term.
func (q quantity) isCoefficient() bool {
	return !q.isScored() && !slices.Contains([]core.Effect{criterion, core.ResponseEffect, core.CovarianceEffect}, q.effect)
}

func (q quantity) column() string { return string(q.effect) + ":" + q.name }

// scoreColumn is such as "law:wasserstein" or "effects:mse:time".
func (q quantity) scoreColumn(score string) string {
	return string(q.effect) + ":" + score + mark(":", q.name)
}

// mark puts a separator before a text that is not empty.
func mark(separator, text string) string {
	if text == "" {
		return ""
	}
	return separator + text
}

// quantityIn returns the quantity that a column holds, if it holds one, and the name of its score, if it has one.
func quantityIn(column string) (q quantity, score string, ok bool) {
	effect, name, ok := strings.Cut(column, ":")
	q = quantity{core.Effect(effect), name}
	if q.isScored() {
		score, q.name, _ = strings.Cut(name, ":")
	}
	return q, score, ok && !slices.Contains([]string{errorPrefix, coveredPrefix, widthPrefix, rejectedPrefix, intervalsPrefix}, effect+":")
}

// isBasic says whether every release has stored a column of this kind.
func isBasic(column string) bool {
	column = strings.TrimPrefix(strings.TrimPrefix(column, errorPrefix), coveredPrefix)
	effect, _, hasEffect := strings.Cut(column, ":")
	return !hasEffect || slices.Contains([]core.Effect{criterion, core.FixedEffect, core.ResponseEffect, core.CovarianceEffect}, core.Effect(effect))
}

// label is the summary's name for the quantity.
func (q quantity) label() string {
	if slices.Contains([]core.Effect{criterion, core.FixedEffect, core.ResponseEffect, core.CovarianceEffect, core.FamilyEffect, core.ClassEffect}, q.effect) {
		return q.name
	}
	return string(q.effect) + mark(": ", q.name)
}

// title tells a covariance from a fixed effect.
func (q quantity) title() string {
	if q.effect != core.CovarianceEffect {
		return q.label()
	}
	entry, factor := q.name, ""
	if mark := strings.LastIndex(q.name, factorMark); mark >= 0 {
		entry, factor = q.name[:mark], q.name[mark:]
	}
	if half := entry[:len(entry)/2]; entry == half+","+half {
		return "var " + half + factor
	}
	return "cov " + strings.ReplaceAll(entry, ",", ", ") + factor
}
