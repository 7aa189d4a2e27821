package link

import (
	"fmt"
	"io"
	"strings"
	"sync"
	"unicode"

	"github.com/hashicorp/go-hclog"
	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"
)

// transcript passes a plugin's output on to a logger, and keeps the line of its
// standard error that best explains a crash.
type transcript struct {
	log *zap.Logger

	mutex    sync.Mutex
	line     string
	panicked bool
}

// Write takes standard error from go-plugin, a line at a time. It keeps the last
// line, which ends a Python traceback, or the one that begins a Go panic.
func (t *transcript) Write(text []byte) (int, error) {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	if line := strings.TrimSpace(string(text)); line != "" && !t.panicked {
		t.line = line
		t.panicked = strings.HasPrefix(line, "panic: ") || strings.HasPrefix(line, "fatal error: ")
	}
	return len(text), nil
}

func (t *transcript) telling() string {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	return Printable(t.line)
}

// logger returns a logger for go-plugin, whose lines go to Accept.
func (t *transcript) logger() hclog.Logger {
	logger := hclog.NewInterceptLogger(&hclog.LoggerOptions{Level: hclog.Debug, Output: io.Discard})
	logger.RegisterSink(t)
	return logger
}

// Accept logs a line of hclog's. The plugin's own lines, which come under its name, keep
// their level. Those of go-plugin are for debugging, since failures come back as errors.
func (t *transcript) Accept(name string, level hclog.Level, message string, pairs ...any) {
	zapLevel := zapcore.DebugLevel
	if own := name != "" && name != "stdio"; own && level >= hclog.Info {
		zapLevel = zapcore.InfoLevel + zapcore.Level(min(level, hclog.Error)-hclog.Info)
	}
	if entry := t.log.Check(zapLevel, Printable(message)); entry != nil {
		var fields []zap.Field
		for i := 0; i+1 < len(pairs); i += 2 {
			if key := fmt.Sprint(pairs[i]); key != "plugin" && key != "timestamp" { // The logger has its own.
				fields = append(fields, zap.Any(key, pairs[i+1]))
			}
		}
		entry.Write(fields...)
	}
}

// printed returns a writer for what a Go plugin prints while it serves.
func (t *transcript) printed() io.Writer { return printer{t} }

type printer struct{ *transcript }

func (p printer) Write(text []byte) (int, error) {
	for line := range strings.Lines(string(text)) {
		p.log.Debug(Printable(line))
	}
	return len(text), nil
}

// Printable makes a plugin's text one line of bounded length that is safe for a terminal.
func Printable(text string) string {
	return fmt.Sprintf("%.500s", strings.TrimSpace(strings.Map(func(r rune) rune {
		if unicode.IsGraphic(r) {
			return r
		}
		return ' '
	}, text)))
}
