package core

import (
	"fmt"
	"strings"

	"github.com/agnivade/levenshtein"
)

// Suggest words the way out of a mistyped name, for the end of an error message:
// the nearest valid name, followed by all of them when they are few.
func Suggest(name string, valid []string) string {
	const longestName, mostListed = 200, 12
	if len(valid) == 0 {
		return "there are none to choose from"
	}
	clip := func(s string) string { return strings.ToLower(s[:min(len(s), longestName)]) }
	nearest, least := "", longestName+1
	for _, candidate := range valid {
		if distance := levenshtein.ComputeDistance(clip(name), clip(candidate)); distance < least {
			nearest, least = candidate, distance
		}
	}
	if len(valid) == 1 || len(valid) > mostListed {
		return fmt.Sprintf("did you mean %q?", nearest)
	}
	return fmt.Sprintf("did you mean %q? The choices are %s", nearest, strings.Join(valid, ", "))
}
