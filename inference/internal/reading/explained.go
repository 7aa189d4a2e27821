package reading

import (
	"fmt"
	"slices"

	"github.com/ranef-project/ranef/core"
)

// Share is the intraclass correlation or an R², with what it means.
type Share struct {
	Name, Meaning string
	Value         float64
}

// Shares lists the shares of variance, which must exist.
func Shares(explained *core.Explained) []Share {
	if explained.ICC == nil {
		return []Share{{"R²", "the fixed effects' share of the variance", *explained.MarginalR2}}
	}
	shares := []Share{{"Intraclass correlation", "the groups' share of what the fixed effects leave", *explained.ICC}}
	for _, factor := range explained.Factors {
		shares = append(shares, Share{"ICC of " + factor.Group, "this factor's part of that", factor.ICC})
	}
	return append(shares,
		Share{"Marginal R²", "the fixed effects' share of the variance", *explained.MarginalR2},
		Share{"Conditional R²", "that of the fixed and random effects together", *explained.ConditionalR2},
	)
}

// HasSlopes says whether any random term is more than an intercept.
func (f Fit) HasSlopes() bool {
	data := f.Solution.Data()
	effects := slices.Clone(data.Random)
	for _, term := range data.Further {
		effects = append(effects, term.Random...)
	}
	return slices.ContainsFunc(effects, func(term string) bool { return term != "(Intercept)" })
}

// ExplainedNote says on what terms the intraclass correlation and R² hold, or why there are none.
func ExplainedNote(explained *core.Explained, slopes bool) string {
	if explained.Reason != "" {
		return "There is no intraclass correlation or R², since " + explained.Reason + "."
	}
	note := ""
	switch explained.Method {
	case core.LatentResidual:
		note = fmt.Sprintf("They are on the latent scale, where the residual variance is %.3g.", *explained.Residual)
	case core.LognormalResidual, core.DeltaResidual:
		note = fmt.Sprintf("They are on the scale of the link, with a residual variance of %.3g by the %s approximation.", *explained.Residual, explained.Method)
	}
	if slopes {
		note = Join(note, "With random slopes, the groups' variance is averaged over the rows.")
	}
	return note
}
