package core_test

import (
	"strings"
	"testing"

	"github.com/ranef-project/ranef/core"
)

func TestAHintIsNearOrAbsent(t *testing.T) {
	valid := strings.Fields("exp log sin normal normalmix binomial msnpml max_iterations separator height Male week1 x + --json t")
	for typed, want := range map[string]string{
		"lg": "log", "ln": "log", "nromal": "normal", "Normal": "normal", "gaussian": "normal", "student-t": "t", "msnmpl": "msnpml",
		"max-iterations": "max_iterations", "maxit": "max_iterations", "sep": "separator", "seperater": "separator", "--jsno": "--json", "xx": "x",
		"mean": "", "min": "", "poisson": "", "lognormal": "", "negbinomial": "", "weight": "", "Female": "", "week2": "", "y": "", "-": "", "": "",
	} {
		if got, found := core.Nearest(typed, valid); got != want || found != (want != "") {
			t.Errorf("%q gives the hint %q, want %q", typed, got, want)
		}
	}
	if got := core.Suggest("mean", []string{"exp", "log"}); got != "the choices are exp, log" {
		t.Errorf("with no near name the message is %q", got)
	}
}
