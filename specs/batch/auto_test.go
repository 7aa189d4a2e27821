package batch_test

import (
	"testing"

	"github.com/ranef-project/ranef/specs/batch"
)

const byDefault = "data: jaws.csv\nformula: distance ~ age + (1 | Subject)\neffort: 0.1\n"

func TestTheFamilyAutoHasOneRow(t *testing.T) {
	p := newProject(t)
	must(p.run(byDefault, "out", batch.Options{}))
	rows := readRows(p.path("out/summary.csv"))
	if len(rows) != 1 || rows[0]["family"] != "normal" || rows[0]["selected"] != "true" {
		t.Fatalf("got %v", rows)
	}
	near(t, "the restricted log-likelihood, by lme4", rows[0].number("loglik"), -447.0025/2, 1e-4)

	// That asks for MSNPML, whose result is another.
	_, err := p.run(byDefault+"masses: auto", "out", batch.Options{})
	wantRefusal(t, err, "1 of its 1 results no longer apply")
}
