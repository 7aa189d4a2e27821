package inference

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/formula"
	"github.com/ranef-project/ranef/core/table"
	"github.com/ranef-project/ranef/optimizers"
)

// Fitted is [Saved.Solution] for a table that must hold the rows that were fitted, in any
// order. It refuses any other, and warns where it cannot tell.
func (s *Saved) Fitted(ctx context.Context, t *table.Table, settings optimizers.Settings) (solution *optimizers.Solution, warnings []string, err error) {
	solution, err = s.Solution(ctx, t, settings)
	if err != nil {
		return nil, nil, err
	}
	difference := s.differenceInRows(solution.Data())
	if difference == "" && s.Fit.Objective == nil {
		difference, warnings = s.differenceInLogLik(solution)
	}
	if difference != "" {
		return nil, nil, core.Refuse("%s is not the data of this fit: %s. Give the file that was fitted, or fit this one", cmp.Or(t.Name(), "the table"), difference)
	}
	return solution, warnings, nil
}

// differenceInRows words how data differ from the fit's, as far as the document records those.
func (s *Saved) differenceInRows(data *core.Data) string {
	document := s.Document
	if len(data.Y) != document.Rows || len(data.Groups) != document.Groups {
		return fmt.Sprintf("it has %d complete rows in %d groups, and the fit had %d in %d", len(data.Y), len(data.Groups), document.Rows, document.Groups)
	}
	labels := slices.Sorted(slices.Values(data.Groups))
	for _, effect := range s.Fit.GroupEffects {
		if _, found := slices.BinarySearch(labels, effect.Group); !found {
			return fmt.Sprintf("it lacks the group %q", effect.Group)
		}
	}
	f, err := formula.Parse(document.Design.Formula)
	if err == nil && document.RowsDigest != nil && !document.RowsDigest.Matches(data.Digest(f.Group(), f.Columns())) {
		return "its responses, covariates or groups differ"
	}
	if digest := document.RowsDigest; digest != nil && digest.Whole != "" && digest.Whole != data.WholeDigest() {
		return "its responses, covariates or groups differ"
	}
	return ""
}

// differenceInLogLik catches what the digest cannot: that leaves out factors, and a document of version 1 has none.
func (s *Saved) differenceInLogLik(solution *optimizers.Solution) (difference string, warnings []string) {
	// A closed form agrees but for rounding. Quadrature agrees to its own accuracy, which was not checked for version 1.
	tolerance := 1e-4 + 1e-9*math.Abs(s.Fit.LogLik)
	integrated := solution.At == nil && !solution.ResponseTraits().Gaussian
	if integrated || solution.ResponseTraits().Kinked {
		tolerance = 0.01 + 1e-5*math.Abs(s.Fit.LogLik)
	}
	switch {
	case math.Abs(solution.LogLik-s.Fit.LogLik) <= tolerance:
		return "", nil
	case integrated && (s.Document.Version == 1 || s.Document.Settings["nodes"] != nil):
		return "", []string{fmt.Sprintf("the log-likelihood on these rows is %.3f, and the fit's %.3f: "+
			"either they are not the fit's rows, or its quadrature was too coarse. Fit it again", solution.LogLik, s.Fit.LogLik)}
	}
	return fmt.Sprintf("its values give a log-likelihood of %.4f, and the fit's gave %.4f", solution.LogLik, s.Fit.LogLik), nil
}
