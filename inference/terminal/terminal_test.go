package terminal

import (
	"slices"
	"testing"
)

func TestAlignedKeepsDigitsAtAnyScale(t *testing.T) {
	got := Aligned([]*float64{new(1e9 + 0.25), new(-0.4795454), nil, new(0.0), new(3.21e-7), new(1e10)})
	if want := []string{"1000000000.2500", "-0.4795", "", "0.0000", "3.210e-07", "1e+10"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestGridLinesUpWideAndEscapedText(t *testing.T) {
	got := Grid{{"组", "", "1"}, {"a\n\u202e", "", "22"}, {"e\u0301", "", "3"}}.Format("l")
	if want := "  组          1\n  a\\n\\u202e  22\n  e\u0301           3\n"; got != want {
		t.Errorf("got\n%swant\n%s", got, want)
	}
}
