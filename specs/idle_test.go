package specs_test

import (
	"fmt"
	"math"
	"strings"
	"testing"
)

func TestAKeyThatNoModelReadsIsNamed(t *testing.T) {
	lines := []string{"g,y,count"}
	for i := range 60 {
		lines = append(lines, fmt.Sprintf("%d,%g,%d", i/5, 2*math.Sin(float64(i/5))+math.Cos(float64(i*i)), i/20+i%3))
	}
	path := writeLines(t, lines)
	for _, c := range []struct {
		response, keys, idle string
	}{
		{"y", "family normal masses 2", "masses"},
		{"y", "family normal,npml masses 2", ""},
		{"y", "family normal nodes 9", "nodes"},
		{"count", "response poisson masses 1 nodes 9", "nodes"},
		{"count", "response poisson family normal nodes 19", ""},
		{"y", "masses 1 search random effort 2", "effort"},
		{"y", "masses 1 starts 2", "starts"},
	} {
		result := fitFactors(t, path, c.response+" ~ 1 + (1 | g)", strings.Fields(c.keys)...)
		named, _, _ := strings.Cut(strings.Join(result.Warnings, ""), " has no effect")
		if named != c.idle {
			t.Errorf("%s: the warnings are %q, and should name %q", c.keys, result.Warnings, c.idle)
		}
	}
}
