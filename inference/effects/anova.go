package effects

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/formula"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/significance"
)

// Anova is a table of Wald tests, one for each fixed term. Its JSON form is what
// "ranef anova --json" prints.
type Anova struct {
	Heading
	// Type is 2 or 3.
	Type  int    `json:"type"`
	Terms []Test `json:"terms"`
}

// Test is the test of one term. Statistic is F where there is a DenDF, and otherwise χ².
type Test struct {
	Term string `json:"term"`
	// Statistic and P are nil for a term that cannot be tested.
	Statistic *float64 `json:"statistic,omitempty"`
	DF        int      `json:"df"`
	DenDF     *float64 `json:"den_df,omitempty"`
	P         *float64 `json:"p_value,omitempty"`
	// Scale is Kenward and Roger's factor, by which Statistic has been multiplied.
	Scale *float64 `json:"scale,omitempty"`
	// Notes say what the test is of, where that may surprise.
	Notes []string `json:"notes,omitempty"`
}

// Anova tests each fixed term, by hypotheses of type 3 or 2. They are those of lmerTest
// (Kuznetsova, Brockhoff and Christensen, 2017), and do not depend on the coding of factors.
func (a *Analysis) Anova(ctx context.Context, kind int) (*Anova, error) {
	if kind != 2 && kind != 3 {
		return nil, core.Refuse("the type of the tests must be 2 or 3, not %d", kind)
	}
	table := &Anova{Heading: a.heading(), Type: kind, Terms: []Test{}}
	design := a.saved.Document.Design
	further, err := a.layout.Further()
	if err != nil {
		return nil, err
	}
	mean := core.Predictor{End: core.MeanColumns(len(design.Fixed), design.Predictors)}
	if err := a.testTerms(ctx, table, a.layout, mean); err != nil {
		return nil, err
	}
	for k, layout := range further {
		if err := a.testTerms(ctx, table, layout, design.Predictors[k]); err != nil {
			return nil, err
		}
	}
	if len(table.Terms) == 0 {
		table.note("The formula has no fixed term to test, beside any intercept.")
	} else if a.predictors() > 1 {
		table.note("Each term is tested in all the categories at once, so no test depends on which is first.")
	}
	return table, nil
}

// testTerms adds the tests of one predictor's terms. The mean's has no Effect here.
func (a *Analysis) testTerms(ctx context.Context, table *Anova, layout *formula.Layout, predictor core.Predictor) error {
	if len(layout.Terms) == 0 || predictor.First == predictor.End {
		return nil
	}
	kind := table.Type
	h, err := newHypotheses(ctx, layout)
	if err != nil {
		return err
	}
	for t, term := range layout.Terms {
		if ctx.Err() != nil {
			return context.Cause(ctx)
		}
		if predictor.Effect != "" {
			term.Name = predictor.Effect.Qualify(term.Name)
		}
		test := Test{Term: term.Name, DF: len(h.columnsOf(t))}
		if test.DF == 0 {
			test.Notes = []string{term.Name + " cannot be tested: it adds nothing to the terms before it."}
		} else {
			test.DF *= a.predictors()
			a.wald(&test, a.forEveryCategory(h.contrasts(t, kind), predictor.First))
			test.Notes = append(test.Notes, h.notes(t, kind)...)
		}
		table.Terms = append(table.Terms, test)
		table.Notes = append(table.Notes, test.Notes...)
	}
	return nil
}

// wald tests Lβ = 0. The principal axes of LVL′ give independent t statistics, whose
// squares add up to χ², or to F times its degrees of freedom.
func (a *Analysis) wald(test *Test, l *mat.Dense) {
	rows := make([][]float64, test.DF)
	for i := range rows {
		rows[i] = l.RawRowView(i)
	}
	covariance := mat.NewSymDense(test.DF, nil)
	estimates := make([]float64, test.DF)
	for i, row := range rows {
		estimates[i] = numeric.Dot(row, a.fixed.Estimates)
		spread := a.timesCovariance(row)
		for j := range i + 1 {
			covariance.SetSym(i, j, weightedSum(rows[j], spread))
		}
	}
	// The statistic comes from the Cholesky factor, which the units of the columns do not harm.
	factor := make([]float64, 0, test.DF*test.DF)
	for i := range rows {
		factor = append(factor, mat.Row(nil, i, covariance)...)
	}
	var axes mat.EigenSym
	if !numeric.Finite(factor...) || numeric.Cholesky(factor, test.DF) < test.DF || !axes.Factorize(covariance, true) {
		test.Notes = append(test.Notes, fmt.Sprintf("%s cannot be tested: its estimates have no covariance, or a singular one.", test.Term))
		return
	}
	numeric.SolveLower(factor, estimates)
	chiSquared := numeric.Dot(estimates, estimates)

	q := float64(test.DF)
	if df, scale, ok := a.fixed.Joint(rows); ok && df > 0 && scale > 0 && numeric.Finite(df, scale) {
		test.Statistic, test.DenDF, test.Scale = finite(scale*chiSquared/q), &df, &scale
		test.P = finite(significance.FTail(scale*chiSquared/q, q, df))
		return
	} else if ok {
		test.Notes = append(test.Notes, fmt.Sprintf("Kenward and Roger's F has no law for %s in so few groups, so its df are pooled from those of single contrasts.", test.Term))
	}

	var directions, independent mat.Dense
	axes.VectorsTo(&directions)
	independent.Mul(directions.T(), l)
	dfs := make([]float64, test.DF)
	for i := range dfs {
		dfs[i] = a.fixed.DF(independent.RawRowView(i))
	}
	denominator := pooledDF(dfs)
	if math.IsInf(denominator, 1) {
		test.Statistic, test.P = finite(chiSquared), finite(significance.ChiSquaredTail(chiSquared, q))
		return
	}
	test.Statistic, test.DenDF = finite(chiSquared/q), finite(denominator)
	test.P = finite(significance.FTail(chiSquared/q, q, denominator))
}

// pooledDF returns the denominator's degrees of freedom that give F the mean of the
// squared t statistics, Σ ν/(ν − 2) over their number (Fai and Cornelius, 1996).
// That mean does not exist for a ν of 2 or less, and the least ν is then taken,
// or 2 if they differ.
func pooledDF(dfs []float64) float64 {
	// Degrees of freedom come from finite differences, and equal ones differ by about this share.
	const same = 1e-4
	least, most := slices.Min(dfs), slices.Max(dfs)
	switch {
	case math.IsInf(least, 1) || least <= 2 && most-least <= same*least:
		return least
	case least <= 2:
		return 2
	}
	excess := 0.0 // of the mean over 1
	for _, df := range dfs {
		excess += 2 / (df - 2) / float64(len(dfs))
	}
	return 2 + 2/excess
}
