package result

import (
	"strings"
	"testing"
)

func TestAListCountsTheNamesThatItLeavesOut(t *testing.T) {
	for names, want := range map[string]string{
		"a": "a", "a b c": "a, b and c", "a b c d e f": "a, b, c, d, e and f", "a b c d e f g h": "a, b, c, d, e and 3 more",
	} {
		if got := List(strings.Fields(names)); got != want {
			t.Errorf("the list of %s is %q, want %q", names, got, want)
		}
	}
}
