package specs

import (
	"context"

	"github.com/ranef-project/ranef/core/formula"
)

// Formula returns the spec's, with the columns that its other keys read. It is nil if the spec has none.
func (p *Plan) Formula() *formula.Formula { return p.formula }

// FitBuilt is [Plan.Fit] for rows that [Plan.Formula] has read. Where the law belongs on another
// random term than the first, putFirst is asked for the same rows with that term first.
//
// Users should not need it: a simulation study calls it.
func (p *Plan) FitBuilt(ctx context.Context, built *formula.Built, putFirst func(term int) (*formula.Built, error)) (*Result, error) {
	if len(built.Data.Further) == 0 || built.Design.FirstTerm != 0 {
		putFirst = nil
	}
	return p.fit(ctx, built, putFirst)
}
