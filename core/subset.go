package core

import "slices"

// Select returns a copy that holds the given groups, in the given order. A group
// that is listed twice becomes two groups, and so does each level nested in it. In a nested
// design that holds for outer levels too, so that whole [Data.Clusters] can be listed twice.
func (d *Data) Select(groups []int) *Data {
	start := make([]int, 1, len(groups)+1)
	for i, j := range groups {
		start = append(start, start[i]+d.Start[j+1]-d.Start[j])
	}
	rows := make([]int, 0, start[len(groups)])
	for _, j := range groups {
		for row := d.Start[j]; row < d.Start[j+1]; row++ {
			rows = append(rows, row)
		}
	}
	return d.subset(rows, groups, start)
}

// SelectRows returns a copy that holds the given rows, in the given order, and the index
// in d of each of its groups. The rows of a group must be listed together.
func (d *Data) SelectRows(rows []int) (selected *Data, groups []int) {
	var start []int
	group := -1
	for i, row := range rows {
		if group >= 0 && row >= d.Start[group] && row < d.Start[group+1] {
			continue
		}
		group = d.GroupOf(row)
		groups = append(groups, group)
		start = append(start, i)
	}
	return d.subset(rows, groups, append(start, len(rows))), groups
}

// LedBy returns a copy whose first term is the data's term t, as [Data.Terms] counts them. The
// other terms keep their order.
func (d *Data) LedBy(t int) *Data {
	terms, led := d.Terms(), *d
	first := terms[t]
	led.Factor, led.Groups, led.Z, led.Random = first.Factor, first.Levels, first.Z, first.Random
	led.Further = slices.Delete(terms, t, t+1)
	led.Start = []int{0}
	groups := make([]int, len(first.Levels))
	for j, size := range first.Sizes() {
		groups[j] = j
		led.Start = append(led.Start, led.Start[j]+size)
	}
	rows, next := make([]int, len(d.Y)), slices.Clone(led.Start)
	for row, level := range first.Level {
		rows[next[level]] = row
		next[level]++
	}
	return led.subset(rows, groups, led.Start)
}

// subset is the one place that takes rows from a data set. Group i of the result is d's
// group groups[i], and has rows[start[i]:start[i+1]]. A field that has a value for each
// row must be listed here; any other is kept as it is.
func (d *Data) subset(rows, groups, start []int) *Data {
	out := *d
	out.Groups = gather(d.Groups, 1, groups)
	out.Start = start
	out.Classes = d.Classes.ofGroups(groups)
	out.Y = gather(d.Y, 1, rows)
	out.Trials = gather(d.Trials, 1, rows)
	out.Offset = gather(d.Offset, 1, rows)
	out.CategoryOffsets = gather(d.CategoryOffsets, len(d.Categories)-1, rows)
	out.Weights = gather(d.Weights, 1, rows)
	out.Limits = gather(d.Limits, 1, rows)
	out.Predictors = slices.Clone(d.Predictors)
	for k := range out.Predictors {
		out.Predictors[k].Offset = gather(d.Predictors[k].Offset, 1, rows)
	}
	out.Columns = slices.Clone(d.Columns)
	for c := range out.Columns {
		out.Columns[c].Values = gather(d.Columns[c].Values, 1, rows)
	}
	out.X = gather(d.X, len(d.Fixed), rows)
	out.Z = gather(d.Z, len(d.Random), rows)
	out.Source = make([]int32, len(rows))
	for i, row := range rows {
		out.Source[i] = int32(d.SourceRow(row))
	}
	out.Further = slices.Clone(d.Further)
	nested := len(d.Further) > 0 && Outermost(d.Terms()) >= 0
	for t := range out.Further {
		term := &out.Further[t]
		copies := make([]int32, len(rows))
		if nested || d.nests(term) {
			numberCopies(copies, groups, start)
		}
		term.Z = gather(term.Z, len(term.Random), rows)
		term.Level = gather(term.Level, 1, rows)
		term.renumber(copies)
	}
	return &out
}

// gather returns the given rows of a matrix of that width, or nil for a nil one.
func gather[T any](values []T, width int, rows []int) []T {
	if values == nil {
		return nil
	}
	out := make([]T, 0, len(rows)*width)
	for _, row := range rows {
		out = append(out, values[row*width:(row+1)*width]...)
	}
	return out
}

// numberCopies writes, for each row, how often its group has been listed before.
func numberCopies(copies []int32, groups, start []int) {
	listed := map[int]int32{}
	for i, group := range groups {
		for row := start[i]; row < start[i+1]; row++ {
			copies[row] = listed[group]
		}
		listed[group]++
	}
}

// renumber drops the levels that no row has, and gives each copy of a level a number of
// its own. The levels keep their order. It overwrites Level.
func (t *Term) renumber(copies []int32) {
	counts := make([]int32, len(t.Levels))
	for row, level := range t.Level {
		if level != NoLevel {
			counts[level] = max(counts[level], copies[row]+1)
		}
	}
	var labels []string
	first := make([]int32, len(t.Levels))
	for level, count := range counts {
		first[level] = int32(len(labels))
		for range count {
			labels = append(labels, t.Levels[level])
		}
	}
	t.Levels = labels
	for row, level := range t.Level {
		if level != NoLevel {
			t.Level[row] = first[level] + copies[row]
		}
	}
}
