package separation

import (
	"context"
	"slices"

	"github.com/ranef-project/ranef/core"
)

// checkCategories is [Check] for a categorical response. It restates each row as binary
// ones, each of which says on which side of zero some linear function must lie.
func checkCategories(ctx context.Context, data *core.Data, response core.ResponseTraits) error {
	for k := range response.Categories {
		if !slices.Contains(data.Y, float64(k+1)) {
			return core.Refuse("no row has category %d of the response's %d, so its probability would be zero: merge it with another", k+1, response.Categories)
		}
	}
	var design *design
	if response.Nominal {
		design = pairsDesign(ctx, data)
	} else {
		design = thresholdsDesign(ctx, data, response.Categories)
	}
	direction := design.sparseDirection()
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	if direction != nil {
		return design.categoryRefusal(direction, len(data.Y))
	}
	for _, term := range data.Terms() {
		if err := checkCategoriesVary(data, term); err != nil {
			return err
		}
	}
	return nil
}

// pairsDesign asks that a row's own category lose to no other.
func pairsDesign(ctx context.Context, data *core.Data) *design {
	pairs := data.Pairs()
	sides := make([]side, len(pairs.Y))
	for i, y := range pairs.Y {
		sides[i] = either
		if y == 1 {
			sides[i] = up
		}
	}
	return newDesign(ctx, pairs, sides)
}

// thresholdsDesign asks that a row's linear predictor move no lower than the threshold below
// its category does, and no higher than the one above. The thresholds, which have no names,
// take the place of the intercept.
func thresholdsDesign(ctx context.Context, data *core.Data, categories int) *design {
	p := len(data.Fixed)
	binary := &core.Data{Fixed: slices.Concat(make([]string, categories-1), data.Fixed[1:]), Locate: data.Locate}
	var sides []side
	add := func(row, threshold int, s side) {
		binary.X = append(binary.X, make([]float64, categories-1)...)
		binary.X[len(sides)*len(binary.Fixed)+threshold-1] = -1
		binary.X = append(binary.X, data.X[row*p+1:(row+1)*p]...)
		binary.Source = append(binary.Source, int32(data.SourceRow(row)))
		sides = append(sides, s)
	}
	for i, y := range data.Y {
		if y > 1 {
			add(i, int(y)-1, up)
		}
		if int(y) < categories {
			add(i, int(y), down)
		}
	}
	return newDesign(ctx, binary, sides)
}

func (d *design) categoryRefusal(direction []float64, rows int) error {
	separated := d.separated(direction)
	first := separated[0]
	separated = slices.CompactFunc(separated, func(a, b int) bool { return d.data.Source[a] == d.data.Source[b] })
	return core.Refuse("separation: %s perfectly that some category of the response does or does not occur, in %d of %d rows (such as %s), so the estimates would be infinite: "+
		"merge categories or levels, drop the term, or leave those rows out", d.subject(direction), len(separated), rows, d.data.Where(first))
}

// checkCategoriesVary refuses a response that never varies within a level of a term with an
// intercept. Levels of one row prove nothing, as they cannot vary.
func checkCategoriesVary(data *core.Data, term core.Term) error {
	if len(term.Random) == 0 {
		return nil
	}
	seen, repeated := make([]float64, len(term.Levels)), -1
	for i, level := range term.Level {
		switch {
		case term.Z[i*len(term.Random)] != term.Z[0], seen[level] != 0 && seen[level] != data.Y[i]:
			return nil
		case seen[level] != 0 && repeated < 0:
			repeated = i
		}
		seen[level] = data.Y[i]
	}
	if repeated < 0 {
		return nil
	}
	return core.Refuse("separation: the rows of every %s have one category (such as that of %s), so the variance of the random term %q would be infinite: model one row a group, without random effects",
		groupWord(data, term), data.Where(repeated), term.Random[0])
}
