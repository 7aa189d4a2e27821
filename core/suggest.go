package core

import (
	"fmt"
	"slices"
	"strings"
	"unicode"

	"github.com/agnivade/levenshtein"
)

// Suggest words the way out of an unknown name, for the end of an error message: the
// valid name that [Nearest] finds, if there is one, and the choices.
func Suggest(name string, valid []string) string {
	// With a hint a long list is in the way; without one it is all the help there is.
	const mostBesideHint, mostListed = 12, 30
	nearest, found := Nearest(name, valid)
	switch {
	case len(valid) == 0:
		return "there are none to choose from"
	case found && (len(valid) == 1 || len(valid) > mostBesideHint):
		return fmt.Sprintf("did you mean %q?", nearest)
	case found:
		return fmt.Sprintf("did you mean %q? The choices are %s", nearest, strings.Join(valid, ", "))
	case len(valid) == 1:
		return "the only choice is " + valid[0]
	case len(valid) > mostListed:
		return fmt.Sprintf("the choices are %s and %d more", strings.Join(valid[:mostListed], ", "), len(valid)-mostListed)
	}
	return "the choices are " + strings.Join(valid, ", ")
}

// Nearest finds the valid name that an unknown one stands for: as another spelling of it,
// another word for it, a slip of the keys, or its start. It finds none for another word,
// however few letters away: a wrong hint is worse than none.
func Nearest(name string, valid []string) (nearest string, found bool) {
	const shortestStart = 3
	typed := letters(name)
	keys := make([]string, len(valid))
	for i, candidate := range valid {
		keys[i] = letters(candidate)
	}
	for _, word := range append([]string{typed}, synonyms(typed)...) {
		if i := slices.Index(keys, word); i >= 0 {
			return valid[i], true
		}
	}
	fewest := 0
	var started []string
	for i, key := range keys {
		if slips, ok := countSlips(typed, key); ok && (!found || slips < fewest) {
			nearest, fewest, found = valid[i], slips, true
		}
		if len(typed) >= shortestStart && strings.HasPrefix(key, typed) && sameDigits(typed, key) {
			started = append(started, valid[i])
		}
	}
	if !found && len(started) == 1 {
		return started[0], true
	}
	return nearest, found
}

// letters returns the start of a name in lower case, less the signs that join its words.
func letters(name string) string {
	const longest = 200
	name = strings.ToLower(name[:min(len(name), longest)])
	bare := strings.Map(func(r rune) rune {
		if strings.ContainsRune(" -_.", r) {
			return -1
		}
		return r
	}, name)
	if bare == "" {
		return name
	}
	return bare
}

// synonyms gives ranef's words for one that other programs use.
func synonyms(word string) []string {
	switch word {
	case "gaussian", "gauss":
		return []string{"normal"}
	case "student", "studentt":
		return []string{"t"}
	case "bernoulli", "binary", "logistic":
		return []string{"binomial", "logit"}
	case "nb", "nbinom", "nbinom2", "negbin", "negativebinomial":
		return []string{"negbinomial"}
	case "nonparametric", "npmle":
		return []string{"npml"}
	case "ln":
		return []string{"log"}
	case "delim", "delimiter":
		return []string{"separator"}
	case "na", "nastrings", "navalues":
		return []string{"missing"}
	case "maxit", "maxiter", "iterations":
		return []string{"maxiterations"}
	case "cores", "cpus", "ncpus", "njobs", "workers":
		return []string{"threads"}
	case "nagq":
		return []string{"nodes"}
	case "output":
		return []string{"out"}
	case "ref", "reference":
		return []string{"baselines"}
	}
	return nil
}

// countSlips counts the slips of the keys between two names, and reports whether they
// are few enough for the names to be one word.
func countSlips(a, b string) (slips int, few bool) {
	const (
		// Each of these lengths is the least at which two common words seldom differ so.
		forOtherLetter = 4 // min and sin, sd and se
		forOtherStart  = 7 // weight and height
		forTwoSlips    = 8 // male and female
		forThreeSlips  = 14
	)
	x, y := []rune(a), []rune(b)
	shorter, longer := min(len(x), len(y)), max(len(x), len(y))
	if shorter == 0 || !sameDigits(a, b) {
		return 0, false
	}
	slips = levenshtein.ComputeDistance(a, b)
	switch {
	case isSwap(x, y):
		return 1, true
	case slips == 1 && shorter < longer:
		return 1, shorter > 1 || x[0] == y[0]
	case slips == 1:
		return 1, longer >= forOtherStart || longer >= forOtherLetter && x[0] == y[0]
	}
	return slips, x[0] == y[0] && (slips == 2 && longer >= forTwoSlips || slips == 3 && longer >= forThreeSlips)
}

// sameDigits reports whether two names have the same digits, if both have any: week1 is not week2.
func sameDigits(a, b string) bool {
	keepDigit := func(r rune) rune {
		if unicode.IsDigit(r) {
			return r
		}
		return -1
	}
	a, b = strings.Map(keepDigit, a), strings.Map(keepDigit, b)
	return a == b || a == "" || b == ""
}

// isSwap reports whether two names differ only in the order of two neighbouring letters.
func isSwap(x, y []rune) bool {
	if len(x) != len(y) {
		return false
	}
	for i := range len(x) - 1 {
		if x[i] != y[i] {
			return x[i] == y[i+1] && x[i+1] == y[i] && slices.Equal(x[i+2:], y[i+2:])
		}
	}
	return false
}
