package numeric_test

import (
	"context"
	"errors"
	"slices"
	"testing"

	"github.com/ranef-project/ranef/core/numeric"
)

func TestForEachDoesEachTaskOnceAndCountsThem(t *testing.T) {
	var heard []int
	visits := make([]int, 3)
	err := numeric.ForEach(t.Context(), 2, len(visits), func(done int) { heard = append(heard, done) }, func(_ context.Context, task int) error {
		visits[task]++
		return nil
	})
	if err != nil || !slices.Equal(visits, []int{1, 1, 1}) || !slices.Equal(heard, []int{0, 1, 2, 3}) {
		t.Errorf("visits %v, progress %v, error %v", visits, heard, err)
	}
}

func TestForEachStopsAtTheFirstError(t *testing.T) {
	failure, begun := errors.New("failure"), 0
	err := numeric.ForEach(t.Context(), 1, 10, nil, func(context.Context, int) error {
		begun++
		return failure
	})
	if !errors.Is(err, failure) || begun != 1 {
		t.Errorf("%d tasks were begun, and the error is %v", begun, err)
	}
}
