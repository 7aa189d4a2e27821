package proxy

import (
	"context"
	"fmt"

	"google.golang.org/protobuf/proto"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/plugins/internal/link"
	"github.com/ranef-project/ranef/plugins/internal/protocol"
)

// judge is what an objective and a criterion share: each call is a request of its own.
type judge struct {
	info    core.Info
	plugin  string // its path, for messages
	channel Channel
}

// Judges returns the objectives and the criteria that the plugin at path describes. Errors
// complete the sentence "plugin PATH …".
func Judges(path string, description *protocol.Description, channel Channel) (objectives []core.Objective, criteria []core.Criterion, err error) {
	for _, message := range description.Objectives {
		info, err := readInfo("an objective", message)
		if err != nil {
			return nil, nil, err
		}
		objectives = append(objectives, &objective{judge{info, path, channel}})
	}
	for _, message := range description.Criteria {
		info, err := readInfo("a criterion", message)
		if err != nil {
			return nil, nil, err
		}
		criteria = append(criteria, &criterion{judge{info, path, channel}})
	}
	return objectives, criteria, nil
}

func (j judge) Info() core.Info { return j.info }

// call makes one call. Unless the result wants folds, its outputs have the given lengths.
func (j judge) call(options core.Options, call *protocol.Call, lengths ...int) (*protocol.Result, error) {
	message, err := protocol.FromShape(j.info.Name, core.Shape{Options: options})
	if err != nil {
		return nil, err
	}
	shape, err := proto.Marshal(message)
	if err != nil {
		return nil, core.Refuse("the options of %s cannot be sent to a plugin: %w", j.info.Name, err)
	}
	reply, err := j.channel.Exchange(&protocol.Request{Shape: shape, Calls: []*protocol.Call{call}})
	if err != nil {
		return nil, fmt.Errorf("plugin %s %w", j.plugin, err)
	}
	if len(reply.Results) != 1 {
		return nil, fmt.Errorf("plugin %s returned %d results for one call", j.plugin, len(reply.Results))
	}
	result := reply.Results[0]
	switch failure := result.Failure; {
	case failure != nil && failure.Refused && call.Method != protocol.Method_WEIGH:
		return nil, core.Refuse("%s", link.Printable(failure.Message))
	case failure != nil:
		return nil, fmt.Errorf("plugin %s failed in %s: %s", j.plugin, j.info.Name, link.Printable(failure.Message))
	case result.WantsFolds != nil && call.Method == protocol.Method_CRITERION:
		return result, nil
	case len(result.Outputs) != len(lengths):
		return nil, fmt.Errorf("plugin %s returned the wrong shape from %s: %d outputs where %d belong", j.plugin, j.info.Name, len(result.Outputs), len(lengths))
	}
	for i, output := range result.Outputs {
		if len(output.Values) != lengths[i] {
			return nil, fmt.Errorf("plugin %s returned the wrong shape from %s: output %d has %d numbers where %d belong", j.plugin, j.info.Name, i+1, len(output.Values), lengths[i])
		}
	}
	return result, nil
}

type objective struct{ judge }

func (o *objective) Bind(options core.Options) (core.Weighing, error) {
	result, err := o.call(options, &protocol.Call{Method: protocol.Method_WEIGHING}, 1, 1)
	if err != nil {
		return core.Weighing{}, err
	}
	value := func(logLiks, weights []float64) (float64, error) {
		result, err := o.call(options, &protocol.Call{Method: protocol.Method_WEIGH, Values: logLiks}, 1, len(weights))
		if err != nil {
			return 0, err
		}
		copy(weights, result.Outputs[1].Values)
		return result.Outputs[0].Values[0], nil
	}
	return core.Weighing{Value: value, Centre: result.Outputs[0].Values[0], Refit: result.Outputs[1].Values[0]}, nil
}

type criterion struct{ judge }

// Value holds groups out only where the plugin asks, since that takes refits.
func (c *criterion) Value(ctx context.Context, fit *core.Candidate, options core.Options) (float64, error) {
	// This ends a plugin that would go on asking for ever.
	const mostRounds = 32
	candidate := &protocol.Candidate{
		LogLik: fit.LogLik, Parameters: int64(fit.Parameters), Rows: int64(fit.Rows), Groups: int64(fit.Groups),
		Entropy: fit.Entropy(), HeldOut: map[int64]float64{},
	}
	for range mostRounds {
		result, err := c.call(options, &protocol.Call{Method: protocol.Method_CRITERION, Candidate: candidate}, 1)
		if err != nil {
			return 0, err
		}
		if result.WantsFolds == nil {
			return result.Outputs[0].Values[0], nil
		}
		folds := result.WantsFolds[0]
		if folds < 2 {
			return 0, core.Refuse("the criterion %s asks for %d folds, where it needs 2 or more", c.info.Name, folds)
		}
		candidate.HeldOut[folds], err = fit.HeldOut(ctx, int(folds))
		if err != nil {
			return 0, err
		}
	}
	return 0, fmt.Errorf("plugin %s asked for held-out groups over %d times in %s", c.plugin, mostRounds, c.info.Name)
}

// Version digests the objective at made-up groups: few and many, near their centres and far.
func (o *objective) Version(options core.Options) (string, error) {
	weighing, err := o.Bind(options)
	if err != nil {
		return "", err
	}
	e := &examination{digest: newDigest()}
	e.add(weighing.Centre, weighing.Refit)
	for _, groups := range []int{7, 100} {
		for _, reach := range []float64{1, 8, 60} {
			weights := make([]float64, groups)
			value, err := weighing.Value(e.between(-reach, reach, groups), weights)
			if err != nil {
				return "", err
			}
			e.add(append(weights, value)...)
		}
	}
	return e.String(), nil
}

// Version digests the criterion's scores of made-up fits.
func (c *criterion) Version(options core.Options) (string, error) {
	e := &examination{digest: newDigest()}
	for _, groups := range []int{12, 90, 2000} {
		for _, parameters := range []int{3, 8} {
			// A small log-likelihood leaves the digest's digits to the penalty.
			logLik, entropy := -e.next(), e.next()
			score, err := c.Value(context.Background(), &core.Candidate{
				LogLik: logLik, Parameters: parameters, Rows: 5 * groups, Groups: groups, Entropy: func() float64 { return entropy },
				HeldOut: func(_ context.Context, folds int) (float64, error) { return logLik - 1/float64(folds), nil },
			}, options)
			if err != nil {
				return "", err
			}
			e.add(score)
		}
	}
	return e.String(), nil
}
