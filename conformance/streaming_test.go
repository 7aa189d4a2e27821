package conformance_test

import (
	"context"
	"errors"
	"reflect"
	"testing"

	"github.com/ranef-project/ranef/conformance"
	"github.com/ranef-project/ranef/families/npml"
)

func TestChecksComeInOrderBeforeTheRunEnds(t *testing.T) {
	var told []conformance.Check
	settings := conformance.Settings{Quick: true, Threads: 2, Checked: func(check conformance.Check) { told = append(told, check) }}
	subject := conformance.Subject{Family: npml.New()}
	if report := run(t, settings, subject); !reflect.DeepEqual(told, report.Checks) {
		t.Errorf("was told of %v, and the report has %v", told, report.Checks)
	}

	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	count := 0
	settings.Threads, settings.Checked = 1, func(conformance.Check) { count++; cancel() }
	if _, err := conformance.Run(ctx, settings, subject); !errors.Is(err, context.Canceled) || count != 1 {
		t.Errorf("a run that was cancelled at its first check told of %d, and gave %v", count, err)
	}
}
