package protocol

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"

	"github.com/ranef-project/ranef/core"
)

// Each FromX makes the message for a core.X, and the message's Core method undoes it.
// Neither copies a slice of numbers.

// FromInfo returns the message for a family's description.
func FromInfo(info core.Info) (*Info, error) {
	message := &Info{Name: info.Name, Summary: info.Summary, Masses: info.Masses}
	for _, o := range info.Options {
		example, err := json.Marshal(o.Example)
		if err != nil {
			return nil, fmt.Errorf("the example of option %q: %w", o.Name, err)
		}
		message.Options = append(message.Options,
			&Option{Name: o.Name, Type: o.Type, Summary: o.Summary, Example: string(example), Required: o.Required})
	}
	return message, nil
}

// Core returns the description that the message holds.
func (m *Info) Core() (core.Info, error) {
	info := core.Info{Name: m.Name, Summary: m.Summary, Masses: m.Masses}
	for _, o := range m.Options {
		example, err := decode[any](o.Example)
		if err != nil {
			return info, fmt.Errorf("the example of option %q: %w", o.Name, err)
		}
		info.Options = append(info.Options,
			core.Option{Name: o.Name, Type: o.Type, Summary: o.Summary, Example: example, Required: o.Required})
	}
	return info, nil
}

// FromShape returns the message for the named family at a shape.
func FromShape(family string, s core.Shape) (*Shape, error) {
	options, err := encode(s.Options)
	return &Shape{Family: family, Terms: s.Terms, Masses: narrow(s.Masses), Options: options, Scale: s.Scale, Basis: s.Basis}, err
}

// Core returns the shape that the message holds.
func (m *Shape) Core() (core.Shape, error) {
	options, err := decode[core.Options](m.Options)
	return core.Shape{Terms: m.Terms, Masses: int(m.Masses), Options: options, Scale: m.Scale, Basis: m.Basis}, err
}

// FromTraits returns the message for a law's traits.
func FromTraits(t core.Traits) (*Traits, error) {
	message := &Traits{
		Names: t.Names, Size: narrow(t.Size), Parameters: narrow(t.Parameters), Points: narrow(t.Points),
		UsesBasis: t.UsesBasis, Symmetries: Vectors(t.Symmetries),
		Free: t.Free, Score: t.Score, Shifts: Vectors(t.Shifts), Movable: t.Movable,
		Transforms: t.Transforms, SharedScale: t.SharedScale, Gaussian: t.Gaussian, Sums: narrow(t.Sums),
		Density: t.Density, DensityOnly: t.DensityOnly, Penalised: t.Penalised, Verifies: t.Verifies,
		Limits: true, // Every Go law has the method.
	}
	for _, link := range t.Links {
		message.Links = append(message.Links, &Link{Mass: narrow(link.Mass), Map: link.Map})
	}
	for _, nested := range t.Contains {
		options, err := encode(nested.Options)
		if err != nil {
			return nil, err
		}
		message.Contains = append(message.Contains, &Nested{Family: nested.Family, Options: options, Masses: narrow(nested.Masses)})
	}
	return message, nil
}

// Core returns the traits that the message holds.
func (m *Traits) Core() (core.Traits, error) {
	if m == nil {
		return core.Traits{}, errors.New("there are none")
	}
	traits := core.Traits{
		Names: m.Names, Size: int(m.Size), Parameters: int(m.Parameters), Points: int(m.Points),
		UsesBasis: m.UsesBasis, Symmetries: rows(m.Symmetries),
		Free: m.Free, Score: m.Score, Shifts: rows(m.Shifts), Movable: m.Movable,
		Transforms: m.Transforms, SharedScale: m.SharedScale, Gaussian: m.Gaussian, Sums: int(m.Sums),
		Density: m.Density, DensityOnly: m.DensityOnly, Penalised: m.Penalised, Verifies: m.Verifies,
	}
	for _, link := range m.Links {
		traits.Links = append(traits.Links, core.Link{Mass: int(link.Mass), Map: link.Map})
	}
	for _, nested := range m.Contains {
		options, err := decode[core.Options](nested.Options)
		if err != nil {
			return traits, err
		}
		traits.Contains = append(traits.Contains, core.Nested{Family: nested.Family, Options: options, Masses: int(nested.Masses)})
	}
	return traits, nil
}

// FromGuess returns the message for a guess.
func FromGuess(g *core.Guess) *Guess {
	return &Guess{Effects: g.Effects, Covariance: g.Covariance, Attempt: int64(g.Attempt), Seed: g.Seed}
}

// Core returns the guess that the message holds.
func (m *Guess) Core() *core.Guess {
	return &core.Guess{Effects: m.Effects, Covariance: m.Covariance, Attempt: int(m.Attempt), Seed: m.Seed}
}

// FromFitted returns the message for another model's fit.
func FromFitted(f *core.Fitted) (*Fitted, error) {
	options, err := encode(f.Options)
	return &Fitted{
		Family: f.Family, Options: options, Names: f.Names, Values: f.Values,
		Covariance: f.Covariance, At: f.At, Weights: f.Weights,
	}, err
}

// Core returns the fit that the message holds.
func (m *Fitted) Core() (*core.Fitted, error) {
	options, err := decode[core.Options](m.Options)
	return &core.Fitted{
		Family: m.Family, Options: options, Names: m.Names, Values: m.Values,
		Covariance: m.Covariance, At: m.At, Weights: m.Weights,
	}, err
}

// FromStatistics returns the message for an E-step's statistics.
func FromStatistics(s *core.Statistics) *Statistics {
	return &Statistics{
		Groups: s.Groups, Counts: s.Counts, Linear: s.Linear, Quadratic: s.Quadratic,
		HoldPoints: s.HoldPoints, Second: s.Second, Sums: s.Sums,
	}
}

// Core returns the statistics that the message holds.
func (m *Statistics) Core() *core.Statistics {
	return &core.Statistics{
		Groups: m.Groups, Counts: m.Counts, Linear: m.Linear, Quadratic: m.Quadratic,
		HoldPoints: m.HoldPoints, Second: m.Second, Sums: m.Sums,
	}
}

// FromLikelihoods returns the message for some groups' likelihoods.
func FromLikelihoods(l *core.Likelihoods) *Likelihoods {
	return &Likelihoods{Rows: l.Rows, Squares: l.Squares, Linear: l.Linear, Quadratic: l.Quadratic}
}

// Core returns the likelihoods that the message holds.
func (m *Likelihoods) Core() *core.Likelihoods {
	return &core.Likelihoods{Rows: m.Rows, Squares: m.Squares, Linear: m.Linear, Quadratic: m.Quadratic}
}

// FromLatent returns the outputs of LATENT.
func FromLatent(l *core.Latent) [][]float64 {
	cusp := []float64{0}
	if l.Cusp {
		cusp[0] = 1
	}
	return [][]float64{l.LogWeights, l.Centres, l.Factor, l.Shape, cusp, l.Edge}
}

// ReadLatent is the inverse of [FromLatent], for q random terms. It copies the numbers.
func ReadLatent(outputs []*Vector, q int, out *core.Latent) error {
	v := rows(outputs)
	if len(v) != 6 || len(v[0]) == 0 || len(v[1]) != len(v[0])*q || len(v[2]) != q*q || len(v[4]) != 1 || len(v[5]) != 0 && len(v[5]) != q {
		return errors.New("its six outputs must hold K, K×q, q×q, any, 1, and 0 or q numbers")
	}
	out.LogWeights, out.Centres = append(out.LogWeights[:0], v[0]...), append(out.Centres[:0], v[1]...)
	out.Factor, out.Shape = append(out.Factor[:0], v[2]...), append(out.Shape[:0], v[3]...)
	out.Cusp, out.Edge = v[4][0] != 0, append(out.Edge[:0], v[5]...)
	return nil
}

// Vectors wraps each slice in a message.
func Vectors(slices [][]float64) []*Vector {
	vectors := make([]*Vector, len(slices))
	for i, values := range slices {
		vectors[i] = &Vector{Values: values}
	}
	return vectors
}

func rows(vectors []*Vector) (slices [][]float64) {
	for _, vector := range vectors {
		slices = append(slices, vector.Values)
	}
	return slices
}

// narrow keeps an absurd count absurd, where a conversion would wrap it round.
func narrow(n int) int32 { return int32(max(math.MinInt32, min(n, math.MaxInt32))) }

func encode(options core.Options) (string, error) {
	if len(options) == 0 {
		return "", nil
	}
	text, err := json.Marshal(options)
	if err != nil {
		return "", core.Refuse("options must be finite numbers, text, true, false or lists of those: %w", err)
	}
	return string(text), nil
}

func decode[T any](text string) (value T, err error) {
	if text != "" {
		err = json.Unmarshal([]byte(text), &value)
	}
	return value, err
}
