package core

import "fmt"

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
}

// TrialsAt returns a row's number of trials, which is 1 where Trials is nil.
func (d *Data) TrialsAt(row int) float64 {
	if d.Trials == nil {
		return 1
	}
	return d.Trials[row]
}

// Where words the place that a row came from, for an error message.
func (d *Data) Where(row int) string {
	if d.Source != nil {
		row = int(d.Source[row])
	}
	if d.Locate != nil {
		return d.Locate(row)
	}
	return fmt.Sprintf("row %d", row+1)
}

// Select returns a copy that holds the given groups, in the given order. A group
// that is listed twice becomes two groups.
func (d *Data) Select(groups []int) *Data {
	out := &Data{Fixed: d.Fixed, Random: d.Random, Locate: d.Locate, Start: make([]int, 1, len(groups)+1)}
	for i, j := range groups {
		out.Groups = append(out.Groups, d.Groups[j])
		out.Start = append(out.Start, out.Start[i]+d.Start[j+1]-d.Start[j])
	}
	rows := out.Start[len(groups)]
	out.Y = selectRows(d.Y, 1, d.Start, groups, rows)
	out.Trials = selectRows(d.Trials, 1, d.Start, groups, rows)
	out.Offset = selectRows(d.Offset, 1, d.Start, groups, rows)
	out.X = selectRows(d.X, len(d.Fixed), d.Start, groups, rows)
	out.Z = selectRows(d.Z, len(d.Random), d.Start, groups, rows)
	out.Source = selectRows(d.Source, 1, d.Start, groups, rows)
	return out
}

func selectRows[T any](values []T, width int, start, groups []int, rows int) []T {
	if values == nil {
		return nil
	}
	out := make([]T, 0, rows*width)
	for _, j := range groups {
		out = append(out, values[start[j]*width:start[j+1]*width]...)
	}
	return out
}
