// Package bridge answers what the R and Python packages ask of a saved fit, beyond what the
// other commands print, where they have no answer of their own. Questions and answers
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
	"github.com/ranef-project/ranef/inference/uncertainty"
	"github.com/ranef-project/ranef/optimizers"
)

// Session is a saved fit with a table: its own data, or new rows.
type Session struct {
	Saved    *inference.Saved
	Table    *table.Table
	Settings optimizers.Settings
	Warn     func(...string)

	// solution and fixed are worked out when they are first needed.
	solution *optimizers.Solution
	fixed    *uncertainty.FixedEffects
}

// question names what is asked, and holds the arguments of every kind.
type question struct {
	Ask string `json:"ask"`
	// DF names the method for degrees of freedom, unless that is the fit's own.
	DF string `json:"df"`
	// Fitted keeps to the rows that were fitted.
	Fitted bool `json:"fitted"`
	// Learn lets a new group's own responses inform its prediction.
	Learn     bool    `json:"learn"`
	Marginal  bool    `json:"marginal"`
	Interval  bool    `json:"interval"`
	Residuals bool    `json:"residuals"`
	Linear    bool    `json:"linear"`
	Level     float64 `json:"level"`
	Seed      uint64  `json:"seed"`
	Draws     int     `json:"draws"`
	// Class, unless it is 0, is the latent class that every group is taken to be of.
	Class int `json:"class"`
	// Held lists the random terms that get no new effects in a draw. Shift holds what they
	// add to the linear predictor of each of the table's rows.
	Held     []int     `json:"held"`
	Shift    []float64 `json:"shift"`
	Contrast []float64 `json:"contrast"`
	// Each of Hypotheses is a list of contrasts.
	Hypotheses [][][]float64 `json:"hypotheses"`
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
	s.useDF(q.DF)
	switch q.Ask {
	case "covariance":
		return s.covariance(ctx)
	case "predict":
		return s.predict(ctx, q)
	case "simulate":
		return s.simulate(ctx, q)
	case "estimates":
		return s.estimates(ctx, q.Level)
	case "profile":
		return s.profile(ctx, q)
	case "modes":
		return s.modes(ctx)
	case "scales":
		return s.scales()
	case "wald":
		return s.wald(ctx, q.Hypotheses)
	case "thresholds":
		return s.thresholds(ctx)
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
