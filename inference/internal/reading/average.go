package reading

import (
	"fmt"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/inference/internal/result"
	"github.com/ranef-project/ranef/inference/terminal"
)

// SharperTitle heads an average's fixed effects with their observed errors.
const SharperTitle = "Sharper errors, if one law holds in all groups (se: observed)"

// OneLawNote names what an average's own errors assume, and says how the check of that went.
func (f Fit) OneLawNote() string {
	const level = 0.05
	if f.Members == nil || f.Errors == "" || f.Errors == "anchored" && f.Sharper == nil {
		return ""
	}
	assumption := "These errors assume that one law of the effects holds in all groups. A treatment that changes the law's shape, " +
		"as when only some groups respond, makes them far too sure."
	check := f.OneLaw
	switch {
	case check == nil:
		return Join(assumption, "No fixed term is a trait of the groups, so there is nothing to check that against.")
	case check.PValue >= level:
		return Join(assumption, fmt.Sprintf("A check against %s finds no difference (p = %.2f). That is no proof: it misses many in 50 groups.", result.List(check.Terms), check.PValue))
	}
	return Join(assumption, fmt.Sprintf("THE CHECK FAILS: the %s of the effects on %s changes with %s (p %s). Report the anchored errors of se: auto, or the normal model.",
		check.Aspect, check.Random, check.Term, statedP(check.PValue)))
}

func statedP(p float64) string {
	if p < 1e-4 {
		return "< 0.0001"
	}
	return fmt.Sprintf("= %.2g", p)
}

// membersNote says how an average is made, and which members it leaves out.
func membersNote(average *core.Fit) string {
	sentences := []string{"The average weighs each law by exp(−bic_groups/2)."}
	for _, member := range average.Members {
		if member.LeftOut != "" {
			sentences = append(sentences, fmt.Sprintf("It leaves out %s: %s.", terminal.Label(member.Family, member.FamilyOptions), member.LeftOut))
		}
	}
	return Join(sentences...)
}

// favouredMember returns the member of an average, apart from the normal law, that fits best by a
// criterion. It returns any other fit as it is.
func favouredMember(fit *core.Fit, by string) *core.Fit {
	members := slices.DeleteFunc(slices.Clone(fit.Members), func(m core.MemberFit) bool {
		_, scored := m.Criteria[by]
		return m.Family == "normal" || m.Weight == 0 || !scored
	})
	for k := range members {
		if k == 0 || members[k].Criteria[by] < fit.Criteria[by] {
			fit = &members[k].Fit
		}
	}
	return fit
}
