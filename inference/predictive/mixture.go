package predictive

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
)

// mixture holds the predictions of some rows under each of K models: an average's members, or latent classes.
type mixture struct {
	data *core.Data
	all  []*Predictions
	// probabilities is n×K, with each group's probability of each model.
	probabilities []float64
}

// of returns the probabilities of group j.
func (m mixture) of(j int) []float64 { return numeric.Row(m.probabilities, j, len(m.all)) }

// mean returns that of one part of the predictions. It is nil where they lack that part.
func (m mixture) mean(part func(*Predictions) []float64) []float64 {
	mixed := slices.Clone(part(m.all[0]))
	clear(mixed)
	width := len(mixed) / max(len(m.data.Y), 1)
	for k, own := range m.all {
		values := part(own)
		for j := range m.data.Groups {
			if from, to := m.data.Start[j]*width, m.data.Start[j+1]*width; m.of(j)[k] != 0 {
				numeric.AddScaled(mixed[from:to], m.of(j)[k], values[from:to])
			}
		}
	}
	return mixed
}

// median is [mixture.mean] by the median, for a part with one value a row and groups that have the same probabilities.
func (m mixture) median(part func(*Predictions) []float64) []float64 {
	medians, values, order := slices.Clone(part(m.all[0])), make([]float64, len(m.all)), make([]int, len(m.all))
	for i := range medians {
		for k, own := range m.all {
			values[k] = part(own)[i]
		}
		floats.Argsort(values, order)
		below := 0.0
		for rank := 0; rank < len(order) && below < 0.5; rank++ {
			medians[i] = values[rank]
			below += m.of(0)[order[rank]]
		}
	}
	return medians
}

// mix returns the means, spreads and warnings of the mixture. The rest is that of one of its models.
func (m mixture) mix(rest *Predictions) *Predictions {
	out := *rest
	out.Mean = m.mean(func(p *Predictions) []float64 { return p.Mean })
	out.Probabilities = m.mean(func(p *Predictions) []float64 { return p.Probabilities })
	out.Residuals = m.mean(func(p *Predictions) []float64 { return p.Residuals })
	out.Linear = m.mean(func(p *Predictions) []float64 { return p.Linear })
	out.LinearSD = m.mean(func(p *Predictions) []float64 { return squaredErrors(p, out.Linear) })
	for i, variance := range out.LinearSD {
		out.LinearSD[i] = math.Sqrt(variance)
	}
	out.IsMedian, out.Warnings = make([]bool, len(out.IsMedian)), nil
	for _, own := range m.all {
		for i, isMedian := range own.IsMedian {
			out.IsMedian[i] = out.IsMedian[i] || isMedian
		}
		for _, warning := range own.Warnings {
			if !slices.Contains(out.Warnings, warning) {
				out.Warnings = append(out.Warnings, warning)
			}
		}
	}
	return &out
}

// squaredErrors returns the mean squared distance of each row's linear predictor from a centre.
func squaredErrors(p *Predictions, centres []float64) (squares []float64) {
	for i, sd := range p.LinearSD {
		distance := p.Linear[i] - centres[i]
		squares = append(squares, sd*sd+distance*distance)
	}
	return squares
}
