package core

import (
	"fmt"
	"slices"

	"github.com/ranef-project/ranef/core/numeric"
)

// Data is a grouped data set as numbers: N rows in n groups, with p fixed and
// q random terms. The rows of a group are adjacent. Nothing changes a Data once
// it is built, so copies may share its slices.
type Data struct {
	// Y is the response, one value a row. For a binomial response it counts successes.
	Y []float64
	// Trials holds the binomial totals. It is nil unless the response is cbind(successes, failures).
	Trials []float64
	// Offset is added to the linear predictor. It is nil when there is none.
	Offset []float64
	// X is the N×p fixed design and Z the N×q random design, both row by row.
	X, Z []float64
	// Fixed and Random name the columns of X and Z.
	Fixed, Random []string
	// Groups holds the labels of the groups, as typed.
	Groups []string
	// Start has n+1 entries: group j is the rows from Start[j] up to Start[j+1].
	Start []int
	// Source gives each row's index in the table that it came from. It may be nil.
	Source []int32
	// Locate words the place of a table row, such as "boys.csv, line 12". It may be nil.
	Locate func(source int) string

	// Factor names the grouping factor of Z and Groups, such as "school". It may be empty.
	Factor string
	// Categories holds the labels of a [Categorical] response, whose Y counts them from 1.
	Categories []string
	// Nominal says that X and Z have the columns of [Data.PerCategory].
	Nominal bool
	// CategoryOffsets has, for each row of Nominal data, a further offset for each category but the first. It may be nil.
	CategoryOffsets []float64

	// The fields below are nil in a plain data set. An E-step is given data that have
	// them only if it says that it reads them: see [FeatureReader].

	// Further holds the random terms after the first, as written. Their effects are normal.
	Further []Term
	// Weights holds each row's precision: its error variance is σ² over its weight.
	Weights []float64
	// Predictors holds the linear predictors after the mean's.
	Predictors []Predictor
	// Limits holds each row's lower and upper limit of censoring, or [NoLimit].
	Limits [][2]float64
	// Classes is the design of latent classes. Only a model with Classes reads it.
	Classes *ClassDesign
	// Columns holds what a [Structure] of the errors may refer to. Alone, they are no feature.
	Columns []Column
}

// Term is a random term beyond the first: one bracket of a formula. Its rows are those
// of the [Data], so the rows of a level need not be adjacent.
type Term struct {
	// Factor names the grouping factor, such as "school:pupil".
	Factor string
	// Levels holds the labels of the factor's levels.
	Levels []string
	// Level gives each row's index in Levels. In rows to predict, it may be [NoLevel].
	Level []int32
	// Z is the term's design, row by row, and Random names its columns.
	Z      []float64
	Random []string
	// Predictor is the one that the effects add to: 0 for the mean's, and k for Predictors[k−1] of the data.
	Predictor int
}

// NoLevel is the [Term.Level] of a row whose level is missing.
const NoLevel = -1

// TrialsAt returns a row's number of trials, which is 1 where Trials is nil.
func (d *Data) TrialsAt(row int) float64 {
	if d.Trials == nil {
		return 1
	}
	return d.Trials[row]
}

// GroupOf returns the index of a row's group.
func (d *Data) GroupOf(row int) int {
	next, _ := slices.BinarySearch(d.Start, row+1)
	return next - 1
}

// Where words the place that a row came from, for an error message.
func (d *Data) Where(row int) string {
	row = d.SourceRow(row)
	if d.Locate != nil {
		return d.Locate(row)
	}
	return fmt.Sprintf("row %d", row+1)
}

// SourceRow returns a row's index in the table that it came from.
func (d *Data) SourceRow(row int) int {
	if d.Source == nil {
		return row
	}
	return int(d.Source[row])
}

// FixedPart returns the x′β of a row's mean, with its offset.
func (d *Data) FixedPart(row int, beta []float64) float64 {
	eta := numeric.Dot(beta[:MeanColumns(len(beta), d.Predictors)], d.X[row*len(beta):])
	if d.Offset != nil {
		eta += d.Offset[row]
	}
	return eta
}

// LinearPredictor returns the η of a row's mean: its fixed part, plus z′b for each of its random terms.
// effects is the b of the row's group. further follows [Data.Further], and holds each
// term's effects, level by level. A term that is left out, or a level that is not known,
// adds nothing.
func (d *Data) LinearPredictor(row int, beta, effects []float64, further ...[]float64) float64 {
	return d.FixedPart(row, beta) + numeric.Dot(effects, d.Z[row*len(d.Random):]) + d.furtherPart(row, 0, further)
}
