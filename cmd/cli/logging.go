package cli

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/inference/terminal"
)

var (
	logLevels  = []string{"debug", "info", "warn", "error"}
	logFormats = []string{"text", "json"}
)

func newLogger(out io.Writer, levelName, format string) (*zap.Logger, error) {
	level, err := zapcore.ParseLevel(levelName)
	if err != nil || level > zapcore.ErrorLevel {
		return nil, fmt.Errorf("--log-level cannot be %q: %s", levelName, core.Suggest(levelName, logLevels))
	}
	if !slices.Contains(logFormats, format) {
		return nil, fmt.Errorf("--log-format cannot be %q: %s", format, core.Suggest(format, logFormats))
	}
	config := zap.NewProductionEncoderConfig()
	config.EncodeTime, config.EncodeDuration = zapcore.ISO8601TimeEncoder, zapcore.StringDurationEncoder
	if format == "json" {
		return zap.New(zapcore.NewCore(zapcore.NewJSONEncoder(config), zapcore.AddSync(out), level)), nil
	}
	config.TimeKey, config.ConsoleSeparator, config.EncodeLevel = "", " ", levelInWords
	return zap.New(zapcore.NewCore(zapcore.NewConsoleEncoder(config), zapcore.AddSync(lineWriter{out}), level)), nil
}

func levelInWords(level zapcore.Level, encoder zapcore.PrimitiveArrayEncoder) {
	if level == zapcore.WarnLevel {
		encoder.AppendString("warning:")
	} else {
		encoder.AppendString(level.String() + ":")
	}
}

// lineWriter makes each log entry one harmless line.
type lineWriter struct{ out io.Writer }

func (w lineWriter) Write(entry []byte) (int, error) {
	_, err := fmt.Fprintln(w.out, terminal.Harmless(strings.TrimSuffix(string(entry), "\n")))
	return len(entry), err
}

// warn shows warnings on standard error.
func (a *app) warn(warnings ...string) {
	for _, warning := range warnings {
		a.log.Warn(warning)
	}
}

// fail shows the error that ends the command.
func (a *app) fail(err error) {
	if a.started && a.logFormat == "json" {
		a.log.Error(err.Error())
		return
	}
	prefix := "ranef: "
	for line := range strings.SplitSeq(strings.TrimSpace(err.Error()), "\n") {
		if line != "" {
			_, _ = fmt.Fprintln(a.stderr, prefix+terminal.Harmless(strings.TrimPrefix(line, "\t")))
			prefix = "  "
		}
	}
}
