// Package bridge answers what the R and Python packages ask of a saved fit, beyond what the
// other commands print, so that they need no statistics of their own. Questions and answers
// are JSON, one a line. The packages work only with the binary of their own release, so none of
// this is a promise. It may import any package but cli.
package bridge

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"strconv"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/table"
	"github.com/ranef-project/ranef/inference"
	"github.com/ranef-project/ranef/optimizers"
)

// Session is a saved fit with a table: its own data, or new rows.
type Session struct {
	Saved    *inference.Saved
	Table    *table.Table
	Settings optimizers.Settings
	Warn     func(...string)
	// Read reads a further table that a question names.
	Read func(path string, options table.Options) (*table.Table, error)

	// solution and fixed are worked out when they are first needed.
	solution *optimizers.Solution
	fixed    *inference.FixedEffects
}

// question names what is asked, and holds the arguments of every kind.
type question struct {
	Ask string `json:"ask"`
	// Fitted keeps to the rows that were fitted.
	Fitted bool `json:"fitted"`
	// Learn lets a new group's own responses inform its prediction.
	Learn     bool    `json:"learn"`
	Marginal  bool    `json:"marginal"`
	Interval  bool    `json:"interval"`
	Residuals bool    `json:"residuals"`
	Level     float64 `json:"level"`
	Seed      uint64  `json:"seed"`
	Draws     int     `json:"draws"`
	// Grid is the path of a table of points.
	Grid     string    `json:"grid"`
	Contrast []float64 `json:"contrast"`
	// Estimates says which to profile. Only their effects, terms and groups are read.
	Estimates []core.Estimate `json:"estimates"`
}

// Serve answers questions until they end.
func (s *Session) Serve(ctx context.Context, questions io.Reader, answers io.Writer) error {
	in, out := json.NewDecoder(questions), json.NewEncoder(answers)
	in.DisallowUnknownFields()
	for {
		var q question
		err := in.Decode(&q)
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return core.Refuse("cannot read the question: %w", err)
		}
		answer, err := s.answer(ctx, q)
		if err != nil {
			return err
		}
		if err := out.Encode(answer); err != nil {
			return err
		}
	}
}

func (s *Session) answer(ctx context.Context, q question) (any, error) {
	switch q.Ask {
	case "predict":
		return s.predict(ctx, q)
	case "simulate":
		return s.simulate(ctx, q)
	case "estimates":
		return s.estimates(ctx, q.Level)
	case "profile":
		return s.profile(ctx, q)
	case "grid":
		return s.grid(ctx, q.Grid)
	case "df":
		return s.degreesOfFreedom(ctx, q.Contrast)
	}
	return nil, core.Refuse("there is no question %q", q.Ask)
}

// numbers is written with null for a value that JSON cannot hold.
type numbers []float64

func (n numbers) MarshalJSON() ([]byte, error) {
	text := []byte{'['}
	for i, x := range n {
		if i > 0 {
			text = append(text, ',')
		}
		if numeric.Finite(x) {
			text = strconv.AppendFloat(text, x, 'g', -1, 64)
		} else {
			text = append(text, "null"...)
		}
	}
	return append(text, ']'), nil
}
