package server

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/plugins/internal/protocol"
)

// named returns the component that an encoded shape names, with its options.
func named[T interface{ Info() core.Info }](among []T, encoded []byte) (component T, options core.Options, err error) {
	var message protocol.Shape
	if err := proto.Unmarshal(encoded, &message); err != nil {
		return component, nil, err
	}
	i := slices.IndexFunc(among, func(item T) bool { return item.Info().Name == message.Family })
	if i < 0 {
		return component, nil, fmt.Errorf("nothing of this kind is named %q", message.Family)
	}
	shape, err := message.Core()
	return among[i], shape.Options, err
}

// weigh answers WEIGHING and WEIGH.
func (s *shelf) weigh(shape []byte, call *protocol.Call) (*protocol.Result, error) {
	objective, options, err := named(s.objectives, shape)
	if err != nil {
		return nil, err
	}
	weighing, err := core.Model{Objective: objective, ObjectiveOptions: options}.Weighing()
	if err != nil {
		return nil, err
	}
	if call.Method == protocol.Method_WEIGHING {
		return &protocol.Result{Outputs: protocol.Vectors([][]float64{{weighing.Centre}, {weighing.Refit}})}, nil
	}
	weights := make([]float64, len(call.Values))
	value, err := weighing.Value(call.Values, weights)
	return &protocol.Result{Outputs: protocol.Vectors([][]float64{{value}, weights})}, err
}

// score answers CRITERION. One that asks for folds which the call lacks is stopped, and the host calls again with them.
func (s *shelf) score(shape []byte, call *protocol.Call) (*protocol.Result, error) {
	criterion, options, err := named(s.criteria, shape)
	if err != nil {
		return nil, err
	}
	given := call.GetCandidate()
	var wanted *protocol.Result
	fit := &core.Candidate{
		LogLik: given.GetLogLik(), Parameters: int(given.GetParameters()), Rows: int(given.GetRows()), Groups: int(given.GetGroups()),
		Entropy: given.GetEntropy,
		HeldOut: func(_ context.Context, folds int) (float64, error) {
			if logLik, known := given.GetHeldOut()[int64(folds)]; known {
				return logLik, nil
			}
			wanted = &protocol.Result{WantsFolds: []int64{int64(folds)}}
			return 0, errors.New("the host has yet to hold these folds out")
		},
	}
	value, err := criterion.Value(context.Background(), fit, options)
	if wanted != nil {
		return wanted, nil
	}
	return &protocol.Result{Outputs: protocol.Vectors([][]float64{{value}})}, err
}
