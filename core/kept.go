package core

// KeptRows is the saved form of a [Data], whose fields it shares. The [Design] has the names.
type KeptRows struct {
	Groups  []string     `json:"groups"`
	Start   []int        `json:"start"`
	Y       []float64    `json:"y"`
	Trials  []float64    `json:"trials,omitempty"`
	Offset  []float64    `json:"offset,omitempty"`
	Weights []float64    `json:"weights,omitempty"`
	X       []float64    `json:"x"`
	Z       []float64    `json:"z"`
	Further []KeptTerm   `json:"further,omitempty"`
	Limits  [][2]float64 `json:"limits,omitempty"`
	// Offsets holds that of each of [Design.Predictors].
	Offsets [][]float64 `json:"offsets,omitempty"`
	// Membership is [ClassDesign.W].
	Membership []float64 `json:"membership,omitempty"`
	// Columns holds the values of each of [Design.Columns].
	Columns [][]float64 `json:"columns,omitempty"`
}

// KeptTerm is the saved form of a [Term].
type KeptTerm struct {
	Levels []string  `json:"levels"`
	Level  []int32   `json:"level"`
	Z      []float64 `json:"z"`
}

// Keep returns the data's saved form, which shares their slices.
func (d *Data) Keep() *KeptRows {
	kept := &KeptRows{Groups: d.Groups, Start: d.Start, Y: d.Y, Trials: d.Trials, Offset: d.Offset, Weights: d.Weights, X: d.X, Z: d.Z, Limits: d.Limits}
	for _, predictor := range d.Predictors {
		kept.Offsets = append(kept.Offsets, predictor.Offset)
	}
	if d.Classes != nil {
		kept.Membership = d.Classes.W
	}
	for _, term := range d.Further {
		kept.Further = append(kept.Further, KeptTerm{Levels: term.Levels, Level: term.Level, Z: term.Z})
	}
	for _, column := range d.Columns {
		kept.Columns = append(kept.Columns, column.Values)
	}
	return kept
}

// Data is the inverse of [Data.Keep]. It does not check the lengths of the rows, as a fit does.
func (k *KeptRows) Data(design Design) (*Data, error) {
	if len(k.Further) != len(design.Further) || len(k.Columns) != len(design.Columns) || len(k.Offsets) != len(design.Predictors) {
		return nil, Refuse("they have other terms than its design")
	}
	d := &Data{
		Groups: k.Groups, Start: k.Start, Y: k.Y, Trials: k.Trials, Offset: k.Offset, Weights: k.Weights, X: k.X, Z: k.Z, Limits: k.Limits,
		Fixed: design.Fixed, Random: design.Random, Categories: design.Categories, Nominal: design.Nominal,
		Classes: design.ClassDesign(k.Membership),
	}
	for t, term := range k.Further {
		saved := design.Further[t]
		d.Further = append(d.Further, Term{Factor: saved.Factor, Random: saved.Random, Predictor: saved.Predictor, Levels: term.Levels, Level: term.Level, Z: term.Z})
	}
	for i, predictor := range design.Predictors {
		predictor.Offset = k.Offsets[i]
		d.Predictors = append(d.Predictors, predictor)
	}
	for c, column := range design.Columns {
		column.Values = k.Columns[c]
		d.Columns = append(d.Columns, column)
	}
	return d, nil
}
