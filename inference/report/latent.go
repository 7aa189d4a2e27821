package report

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/inference"
	"github.com/ranef-project/ranef/inference/effects"
	"github.com/ranef-project/ranef/inference/internal/reading"
	"github.com/ranef-project/ranef/inference/report/page"
	"github.com/ranef-project/ranef/inference/terminal"
)

// latentPage is the report of a fit with latent classes.
func (r *report) latentPage(ctx context.Context) (out *page.Page, err error) {
	r.posteriors, err = r.solution.Posteriors()
	if err != nil {
		return nil, err
	}
	r.response, err = r.solution.Model.Distribution()
	if err != nil {
		return nil, err
	}
	r.diagnostics, err = inference.DiagnoseContext(ctx, r.solution, 0)
	if err != nil {
		return nil, err
	}
	out = r.opening()
	out.Kind = "Latent classes"
	courses := func() (page.Section, error) { return r.courses(ctx) }
	terms := func() (page.Section, error) { return r.terms(ctx) }
	for _, section := range []func() (page.Section, error){courses, r.classEstimates, r.classification, r.counts, terms, r.agreement} {
		made, err := section()
		if err != nil {
			return nil, err
		}
		out.Sections = append(out.Sections, made)
	}
	return out, context.Cause(ctx)
}

// courses is the section that draws each class's mean course.
func (r *report) courses(ctx context.Context) (page.Section, error) {
	section := page.Section{Title: "The classes"}
	if r.rows == nil || r.data.Nominal {
		return section, nil
	}
	saved := &inference.Saved{Document: r.document, Fit: r.fit.Fit, Model: r.model(), Parameters: r.solution.Parameters}
	analysis, err := effects.OfSolution(ctx, saved, r.rows, r.solution)
	if err != nil {
		return section, err
	}
	courses, err := analysis.Courses(ctx, r.data)
	if errors.Is(err, core.ErrRefused) {
		section.Add(page.Text("The classes' courses cannot be drawn: " + sentence(err.Error())))
		return section, nil
	}
	if err != nil {
		return section, err
	}
	section.Add(r.coursesFigures(courses)...)
	return section, nil
}

func (r *report) coursesFigures(c *effects.Courses) []page.Block {
	// More lines than this hide each other.
	const mostMembers = 40
	all := page.Chart{X: page.Axis{Label: c.Column}, Y: page.Axis{Label: r.responseLabel()}, XNames: c.Labels}
	if c.Column == "" {
		all.XNames = []string{""}
	}
	if r.solution.ResponseTraits().Ordered {
		all.Y.Label = "Latent scale"
	}
	members := page.Figure{
		Name: "members", Title: "Each class over its members",
		Caption: fmt.Sprintf("The thin lines are the responses of up to %d groups whose likeliest class it is, from the surest to the least sure.", mostMembers),
	}
	var shown []float64
	for k, size := range r.fit.Classes.Sizes {
		course := page.Series{Style: page.Band, Colour: page.Colour(k), X: c.At, Y: c.Mean[k], Lower: c.Lower[k], Upper: c.Upper[k]}
		if c.Labels != nil || c.Column == "" {
			course.Style = page.MarkedLine
		}
		own, lines := all, r.memberLines(k, c, mostMembers)
		own.Title, own.Series = fmt.Sprintf("Class %d: %s", k+1, count(size, "group")), []page.Series{lines, course}
		members.Charts, shown = append(members.Charts, own), slices.Concat(shown, lines.Y, course.Y)
		course.Name = fmt.Sprintf("Class %d", k+1)
		all.Series = append(all.Series, course)
	}
	blocks := []page.Block{page.Figure{
		Name: "classes", Title: "Each class's mean course", Charts: []page.Chart{all},
		Caption: fmt.Sprintf("With %.4g%% intervals for the mean. Other covariates are held at their means, and factors are averaged over.", 100*r.level()),
	}}
	shown = sortedFinite(shown)
	if r.anonymous || r.solution.ResponseTraits().Ordered || len(shown) == 0 {
		return blocks
	}
	// One scale lets the eye compare the panels.
	margin := (shown[len(shown)-1] - shown[0]) / 25
	for k := range members.Charts {
		members.Charts[k].Y.Min, members.Charts[k].Y.Max = shown[0]-margin, shown[len(shown)-1]+margin
	}
	return append(blocks, members)
}

// memberLines joins the rows of each of some groups whose likeliest class is k.
func (r *report) memberLines(k int, c *effects.Courses, most int) page.Series {
	var groups []int
	var doubts []float64
	for j := range r.data.Groups {
		if own := numeric.Row(r.posteriors.Probabilities, j, r.solution.Masses); floats.MaxIdx(own) == k {
			groups, doubts = append(groups, j), append(doubts, 1-own[k])
		}
	}
	lines := page.Series{Style: page.ThinLine, Colour: page.Grey}
	if c.Column == "" {
		lines.Style = page.Points
	}
	for _, j := range pick(pick(groups, ranked(doubts)), evenly(len(groups), most)) {
		rows := ranked(c.Rows[r.data.Start[j]:r.data.Start[j+1]])
		rows = pick(rows, evenly(len(rows), mostDots/most))
		for i := range rows {
			rows[i] += r.data.Start[j]
		}
		lines.X = append(append(lines.X, pick(c.Rows, rows)...), math.NaN())
		lines.Y = append(append(lines.Y, r.observed(rows)...), math.NaN())
	}
	return lines
}

func (r *report) classEstimates() (page.Section, error) {
	section := page.Section{Title: "Estimates"}
	for _, part := range r.fit.ClassSections() {
		table := r.estimateTable(part.Title, part.Estimates)
		table.Caption = part.Note
		if part.Ratios && len(table.Header) > 1 {
			table.Header[1] = "Odds ratio"
		}
		section.Add(table)
	}
	return section, nil
}

func (r *report) classification() (page.Section, error) {
	section := page.Section{Title: "Who is in which class"}
	section.Add(gridTable("Mean probabilities", r.fit.ClassificationTable(), r.fit.ClassificationNote()))
	tables, err := r.classTables()
	if len(tables) > 0 {
		// The first gives the sizes again.
		section.Add(tables[1:]...)
	}
	return section, err
}

func (r *report) counts() (page.Section, error) {
	section := page.Section{Title: "The number of classes"}
	if grid := r.fit.CountsTable(); grid != nil {
		section.Add(gridTable("Fits that were compared", grid, ""))
	}
	section.Add(paragraphs(r.fit.ChoiceNote(), r.fit.RivalsNote(), reading.Join(r.outcome(), r.fit.RunsNote()))...)
	if len(r.fit.Trace) > 0 {
		section.Add(traceFigure(r.fit.Trace, r.fit.Maximised()))
	}
	return section, nil
}

func gridTable(title string, grid terminal.Grid, caption string) page.Table {
	return page.Table{Title: title, Caption: caption, Header: grid[0], Rows: grid[1:], Labels: 1}
}
