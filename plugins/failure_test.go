package plugins_test

import (
	"context"
	"errors"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/plugins"
)

func TestOpenRefusesWhatIsNoPlugin(t *testing.T) {
	folder := t.TempDir()
	text := filepath.Join(folder, "notes.exe")
	if err := os.WriteFile(text, []byte("notes"), 0o700); err != nil {
		t.Fatal(err)
	}
	for _, test := range []struct{ name, path, role, want string }{
		{"missing", filepath.Join(folder, "none"), "", "does not exist"},
		{"only on PATH", "go", "", "does not exist"},
		{"folder", folder, "", "is not a file"},
		{"text", text, "", "cannot be run"},
		{"another program", self(t), "print hello", `it wrote "hello"`},
		{"silent program", self(t), "quit", "without a valid handshake (exit status 0)"},
		{"early panic", self(t), "panic", "panic: no licence"},
		{"another version", self(t), "print 1|7|unix|none|grpc", "speaks version 7 of the plugin protocol, and this ranef speaks version 1"},
	} {
		t.Run(test.name, func(t *testing.T) {
			t.Setenv(roleVariable, test.role)
			_, err := plugins.Open(t.Context(), test.path, plugins.Options{})
			wantError(t, err, "plugin "+test.path, test.want)
			if !errors.Is(err, core.ErrRefused) {
				t.Errorf("%v is not a refusal", err)
			}
		})
	}
}

func TestOpenWantsAFamily(t *testing.T) {
	t.Setenv(roleVariable, "empty")
	_, err := plugins.Open(t.Context(), self(t), plugins.Options{})
	wantError(t, err, "serves no family")
}

func TestOpenGivesUp(t *testing.T) {
	t.Setenv(roleVariable, "sleep")
	_, err := plugins.Open(t.Context(), self(t), plugins.Options{StartTimeout: 50 * time.Millisecond})
	wantError(t, err, "did not answer within 50ms")

	t.Setenv("RANEF_PLUGIN_TIMEOUT", "60ms")
	_, err = plugins.Open(t.Context(), self(t), plugins.Options{})
	wantError(t, err, "did not answer within 60ms", "RANEF_PLUGIN_TIMEOUT")

	ctx, cancel := context.WithCancel(t.Context())
	time.AfterFunc(50*time.Millisecond, cancel)
	_, err = plugins.Open(ctx, self(t), plugins.Options{StartTimeout: time.Minute})
	if !errors.Is(err, context.Canceled) {
		t.Errorf("got %v, want the context's error", err)
	}
}

func TestFaultsInACall(t *testing.T) {
	for _, test := range []struct {
		fault, want string
		survives    bool
	}{
		{"exit", "crashed (exit status 3)", false},
		{"crash", "crashed (exit status 2): panic: out of  [31mcheese", false},
		{"hang", "no answer within 1s", false},
		{"nan", "returned NaN from Update of family faulty", true},
		{"panic", "failed in Update of family faulty: panic at main_test.go:", true},
	} {
		t.Run(test.fault, func(t *testing.T) {
			var options plugins.Options
			if test.fault == "hang" {
				options.CallTimeout = time.Second
			}
			family := find(t, open(t.Context(), t, options), "faulty")
			law, theta := bind(t, family, core.Options{"fault": test.fault}, "x"), []float64{1}
			law.Update(theta, new(core.Statistics))
			wantError(t, law.Err(), "plugin "+self(t), test.want)
			if errors.Is(law.Err(), core.ErrRefused) {
				t.Errorf("%v blames the user", law.Err())
			}
			law.Start(new(core.Guess), theta)
			if !math.IsNaN(theta[0]) {
				t.Errorf("a failed law wrote %v, want NaN", theta)
			}
			if _, err := family.Bind(core.Shape{Terms: []string{"x"}}); (err == nil) != test.survives {
				t.Errorf("binding another law gave %v", err)
			}
		})
	}
}

func TestCancellingEndsACall(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	law := bind(t, find(t, open(ctx, t, plugins.Options{}), "faulty"), core.Options{"fault": "hang"}, "x")
	time.AfterFunc(20*time.Millisecond, cancel)
	law.Update([]float64{1}, new(core.Statistics))
	if !errors.Is(law.Err(), context.Canceled) {
		t.Errorf("got %v, want the context's error", law.Err())
	}
}

func TestRefusalsCross(t *testing.T) {
	family := find(t, open(t.Context(), t, plugins.Options{}), "faulty")
	for want, shape := range map[string]core.Shape{
		"it takes one random term":  {Terms: []string{"x", "z"}},
		"holds a number where text": {Terms: []string{"x"}, Options: core.Options{"fault": 1}},
		"must be finite":            {Terms: []string{"x"}, Options: core.Options{"fault": math.Inf(1)}},
	} {
		_, err := family.Bind(shape)
		wantError(t, err, want)
		if !errors.Is(err, core.ErrRefused) {
			t.Errorf("%v is not a refusal", err)
		}
	}
}

func TestOutputGoesToTheLog(t *testing.T) {
	sink, logs := observer.New(zap.DebugLevel)
	family := find(t, open(t.Context(), t, plugins.Options{Log: zap.New(sink)}), "faulty")
	bind(t, family, core.Options{"fault": "print"}, "x").Update([]float64{1}, new(core.Statistics))
	eventually(t, "what the plugin printed is logged", func() bool { return logs.FilterMessage("updating").Len() == 1 })

	bind(t, family, core.Options{"fault": "crash"}, "x").Update([]float64{1}, new(core.Statistics))
	errorLines := logs.FilterLevelExact(zap.ErrorLevel).All()
	if len(errorLines) == 0 || !strings.HasPrefix(errorLines[0].Message, "panic: ") {
		t.Errorf("got the error lines %v, want the panic first", errorLines)
	}
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(10 * time.Second); !holds(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("it never came true that %s", what)
		}
	}
}
