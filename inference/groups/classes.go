package groups

import (
	"context"
	"slices"
	"strconv"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/inference"
	"github.com/ranef-project/ranef/inference/internal/bound"
	"github.com/ranef-project/ranef/inference/internal/result"
	"github.com/ranef-project/ranef/inference/predictive"
	"github.com/ranef-project/ranef/inference/terminal"
)

// classHistograms is [histogramsOf] for latent classes: each effect's law is theirs, mixed by their shares.
func classHistograms(saved *inference.Saved) ([]histogram, error) {
	design := saved.Document.Design
	classes, err := bound.NewClasses(saved.Model, saved.Parameters, design.Fixed, design.Random)
	if err != nil {
		return nil, err
	}
	normal := saved.Model.Classes.Random
	offsets, _ := result.ClassOffsets(saved.Fit, saved.Model, len(design.Random))
	histograms := make([]histogram, len(design.Random))
	for k, own := range classes.Parameters {
		name := result.ClassEstimate{Role: result.Share, Class: k, Term: "share"}.Name()
		share := slices.IndexFunc(saved.Fit.Estimates, func(e core.Estimate) bool { return e.Effect == core.ClassEffect && e.Term == name })
		if share < 0 {
			return nil, core.Refuse("the fit is damaged: it has no estimate of %s", name)
		}
		for c, term := range design.Random {
			variance := 0.0
			if r := slices.Index(normal, term); r >= 0 {
				variance = own.Covariance[r*len(normal)+r]
			}
			for _, b := range normalHistogram(variance) {
				histograms[c] = append(histograms[c], bin{b.low + offsets[k][c], b.high + offsets[k][c], b.weight * saved.Fit.Estimates[share].Estimate})
			}
		}
	}
	return append(histograms, normalHistograms(saved.Parameters.Further)...), nil
}

// averageFixed returns the fixed effects of the average group, from which the effects are measured.
func (a *analysis) averageFixed() []float64 {
	if a.saved.Fit.Classes == nil {
		return a.saved.Parameters.Fixed
	}
	fixed := slices.Clone(a.saved.Parameters.Fixed)
	for _, e := range a.saved.Fit.Estimates {
		if c := slices.Index(a.saved.Document.Design.Fixed, e.Term); c >= 0 && e.Effect == core.FixedEffect {
			fixed[c] = e.Estimate
		}
	}
	return fixed
}

// classify gives a group the probabilities of its latent classes, and the likeliest.
func (a *analysis) classify(g *Group, probabilities []float64) {
	if a.saved.Fit.Classes != nil && probabilities != nil {
		g.Class, g.Probabilities = 1+floats.MaxIdx(probabilities), probabilities
	}
}

// classifyNew is [analysis.newLevels] for latent classes.
func (a *analysis) classifyNew(ctx context.Context, terms []term) ([]term, error) {
	known := indexLevels(terms)
	rows := a.newRows(a.options.Data, known)
	if rows == nil {
		return nil, nil
	}
	own, err := predictive.ClassifyNew(ctx, a.saved.Model, a.saved.Parameters, a.saved.Fit, rows, a.options.Settings)
	if err != nil {
		return nil, err
	}
	posteriors, err := own.Posteriors()
	if err != nil {
		return nil, err
	}
	fit := &core.Fit{FurtherEffects: result.FurtherEffects(rows, posteriors)}
	fit.GroupEffects, err = result.ClassEffects(a.saved.Fit, own, posteriors)
	var added []term
	for t, effects := range result.TermEffects(fit, rows.Random) {
		added = append(added, term{TermEffects: effects}.without(known[t]))
	}
	return added, err
}

// classText is [Result.Text] for latent classes, where no limit is asked about.
func (r *Result) classText() string {
	law := r.Law[0]
	grid := terminal.Grid{{"Group", "Class"}}
	for k := range law.Groups[0].Probabilities {
		grid[0] = append(grid[0], "P(class "+strconv.Itoa(k+1)+")")
	}
	for _, g := range law.Groups {
		row := []string{g.Group, strconv.Itoa(g.Class)}
		if g.New {
			row[0] += " (new)"
		}
		for _, probability := range g.Probabilities {
			row = append(row, terminal.Decimals(probability, 3))
		}
		grid.Add(row...)
	}
	return terminal.Harmless("Classes of "+law.Factor) + "\n" + grid.Format("l") +
		terminal.Notes("Each group has its likeliest class, given its rows and its predictors of membership. --csv and --json add its effects and ranks.")
}

// withClassColumns adds to the rows of CSV, which follow the groups below a header, their classes if they have any.
func (r *Result) withClassColumns(rows [][]string) [][]string {
	if r.Groups[0].Class == 0 {
		return rows
	}
	rows[0] = append(rows[0], "class")
	for k := range r.Groups[0].Probabilities {
		rows[0] = append(rows[0], "probability_"+strconv.Itoa(k+1))
	}
	for i, g := range r.Groups {
		if g.Class == 0 {
			// It is a level of a further term.
			rows[i+1] = append(rows[i+1], make([]string, len(rows[0])-len(rows[i+1]))...)
			continue
		}
		rows[i+1] = append(rows[i+1], strconv.Itoa(g.Class))
		for _, probability := range g.Probabilities {
			rows[i+1] = append(rows[i+1], strconv.FormatFloat(probability, 'g', -1, 64))
		}
	}
	return rows
}
