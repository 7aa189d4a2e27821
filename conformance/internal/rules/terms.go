package rules

import (
	"errors"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/optimizers"
)

// withTerms covers the plainest problem, with one effect a group, under the normal response and one with a link.
// The engine of several terms has its own E-step, so one case of each is enough.
func withTerms(c Case) bool {
	return eachMethod(c) && c.Design.Name == "balanced" && c.FirstCMStep && c.Design.Terms == 1 &&
		slices.Contains([]string{"normal", "poisson"}, c.Model.Response.Info().Name)
}

// checkTerms gives the rows a further normal term, crossed and then nested. With no variance it must
// leave the likelihood as it was, and with some, no cycle may lower the likelihood that is reported.
func checkTerms(t *trial) error {
	sample := t.simulate()
	start, err := t.start(sample)
	if err != nil {
		return err
	}
	// Beside further terms, a law's scale is that of its own effects.
	t.EStep, t.CMStep, t.Model.Unshared, t.Model.FirstLeads = nil, nil, true, true
	for _, term := range furtherTerms(sample.Data) {
		_, err := t.checkTerm(sample.Data, term, start)
		if errors.Is(err, core.ErrRefused) {
			return Skip("the family takes no further terms")
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// furtherTerms returns one that is crossed with some data's groups, and one that is nested in them.
func furtherTerms(data *core.Data) [2]core.Term {
	crossed := core.Term{Factor: "crossed", Levels: []string{"a", "b", "c"}, Random: []string{"(Intercept)"}, Z: slices.Repeat([]float64{1}, len(data.Y))}
	nested := core.Term{Factor: "nested", Random: crossed.Random, Z: crossed.Z}
	for j, group := range data.Groups {
		nested.Levels = append(nested.Levels, group+"a", group+"b")
		for i := range data.Start[j+1] - data.Start[j] {
			crossed.Level, nested.Level = append(crossed.Level, int32((i+j)%3)), append(nested.Level, int32(2*j+i%2))
		}
	}
	return [...]core.Term{crossed, nested}
}

// checkTerm returns the end of its climb.
func (t *trial) checkTerm(plain *core.Data, term core.Term, start core.Parameters) (*optimizers.Solution, error) {
	// Two integrations agree to about this.
	const limit = 1e-3
	alone, err := t.restore(plain, start)
	if err != nil {
		return nil, err
	}
	data := *plain
	data.Further = []core.Term{term}
	var own *optimizers.Solution
	for _, variance := range []float64{0, startNested} {
		start.Further = [][]float64{{variance}}
		own, err = t.restore(&data, start)
		if err != nil {
			return nil, err
		}
		if gap := max(own.LogLik-alone.LogLik, alone.LogLik-own.LogLik); variance == 0 && !(gap <= limit) {
			return nil, within(gap, limit, "a %s term with no variance moves the log-likelihood from %.10g to %.10g", term.Factor, alone.LogLik, own.LogLik)
		}
	}
	return t.rises(own, t.cycles(3, 30), "a start with a "+term.Factor+" term")
}
