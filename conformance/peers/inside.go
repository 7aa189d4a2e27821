package main

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/optimizers"
	"github.com/ranef-project/ranef/specs"
)

// insideWord is the first argument of a child that does a [job].
const insideWord = "inside"

// job is a measurement of cycles, which the command has no way to make.
type job struct {
	Path, Family, CMStep string
	Masses, Threads      int
	Portable, Plain      bool
	// Starts, when positive, asks for the mean number of cycles to convergence from that
	// many random starts. Otherwise the job is to time one cycle.
	Starts int
}

// inside is a job, done through the library in a process of its own.
func inside(data dataset, j job) side {
	return side{key: fmt.Sprint(data, j), data: data, measure: func(b *bench, path string) (result, error) {
		j.Path = path
		text, err := json.Marshal(j)
		if err != nil {
			return result{}, err
		}
		var out bytes.Buffer
		process, err := b.self(&out, insideWord, string(text))
		if err != nil {
			return result{}, err
		}
		var r result
		err = json.Unmarshal(out.Bytes(), &r)
		r.Memory = process.Memory
		return r, err
	}}
}

// serveInside does a job, and writes its result.
func serveInside(ctx context.Context, text string, out io.Writer) error {
	var j job
	if err := json.Unmarshal([]byte(text), &j); err != nil {
		return err
	}
	c, err := j.load(ctx)
	if err != nil {
		return err
	}
	var r result
	if j.Starts > 0 {
		r, err = c.countCycles(ctx, j.Starts)
	} else {
		r, err = c.timeCycle(ctx)
	}
	if err != nil {
		return err
	}
	return json.NewEncoder(out).Encode(r)
}

// climber runs the driver on one model.
type climber struct {
	problem  *optimizers.Problem
	model    core.Model
	settings optimizers.Settings
}

func (j job) load(ctx context.Context) (*climber, error) {
	spec := specs.Spec{
		Data: specs.Source{Path: j.Path}, Formula: scenarioFormula, Family: specs.Named(j.Family),
		CMStep: specs.Component{Name: j.CMStep}, Threads: j.Threads,
	}
	plan, err := spec.Plan(specs.Env{})
	if err != nil {
		return nil, err
	}
	design, err := plan.Read(ctx)
	if err != nil {
		return nil, err
	}
	c := &climber{model: plan.Models[0], settings: plan.Settings}
	c.model.Masses, c.settings.Portable, c.settings.Plain = j.Masses, j.Portable, j.Plain
	c.problem, err = optimizers.NewProblem(design.Data)
	return c, err
}

// start returns a random start, which depends on the seed and not on the settings.
func (c *climber) start(ctx context.Context, seed int) (*optimizers.Solution, error) {
	return c.problem.Fit(ctx, c.model, optimizers.Settings{Random: true, Starts: 1, Plain: true, MaxIterations: 1, Seed: uint64(seed)})
}

// timeCycle takes the time of 12 plain cycles less that of 2, over ten, as peers.R does for flexmix.
func (c *climber) timeCycle(ctx context.Context) (r result, err error) {
	start, err := c.start(ctx, 0)
	if err != nil {
		return r, err
	}
	settings := c.settings
	settings.Plain = true
	r.Cost, err = medianOf(5001, func() (float64, error) {
		var seconds, cycles [2]float64
		for i, most := range []int{2, 12} {
			settings.MaxIterations = most + 1 // The first is the start's own E-step.
			began := time.Now()
			end, err := start.Climb(ctx, settings)
			if err != nil {
				return 0, err
			}
			seconds[i], cycles[i], r.LogLik = time.Since(began).Seconds(), float64(end.Iterations), end.LogLik
		}
		if cycles[1] == cycles[0] {
			return 0, errors.New("the run converged too soon to time a cycle")
		}
		return (seconds[1] - seconds[0]) / (cycles[1] - cycles[0]), nil
	})
	return r, err
}

// countCycles returns the mean number of E-steps to convergence, and the mean log-likelihood there.
func (c *climber) countCycles(ctx context.Context, starts int) (result, error) {
	r := result{Counts: true}
	for seed := range starts {
		end, err := c.start(ctx, seed)
		if err == nil {
			end, err = end.Climb(ctx, c.settings)
		}
		if err != nil {
			return r, err
		}
		if end.Status != core.Converged {
			return r, fmt.Errorf("start %d ended with status %s", seed, end.Status)
		}
		r.Cost += float64(end.Search.Cycles) / float64(starts)
		r.LogLik += end.LogLik / float64(starts)
	}
	return r, nil
}
