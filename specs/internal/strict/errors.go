package strict

import (
	"errors"
	"fmt"

	"gopkg.in/yaml.v3"

	"github.com/ranef-project/ranef/core"
)

// located is an error at a line of a spec.
type located struct {
	line int
	err  error
}

func (l *located) Error() string { return fmt.Sprintf("line %d: %v", l.line, l.err) }
func (l *located) Unwrap() error { return l.err }

// Refuse is [core.Refuse] at the line of node.
func Refuse(node *yaml.Node, format string, args ...any) error {
	return AtLine(node.Line, core.Refuse(format, args...))
}

// AtLine gives err a line, unless it is nil or has one already, or line is 0.
func AtLine(line int, err error) error {
	if _, placed := errors.AsType[*located](err); placed || err == nil || line == 0 {
		return err
	}
	return &located{line, err}
}

// InFile puts a file's name before err, unless err is nil or path is empty.
func InFile(path string, err error) error {
	if err == nil || path == "" {
		return err
	}
	if _, startsWithLine := err.(*located); startsWithLine {
		return fmt.Errorf("%s, %w", path, err)
	}
	return fmt.Errorf("%s: %w", path, err)
}

// describe words what a node holds, for an error message.
func describe(node *yaml.Node) string {
	switch node.Kind {
	case yaml.MappingNode:
		return "a mapping"
	case yaml.SequenceNode:
		return "a list"
	}
	return Quote(node.Value)
}

// Quote quotes a user's text for an error message, and cuts it short if it is long.
func Quote(text string) string {
	const longest = 60
	if runes := []rune(text); len(runes) > longest {
		text = string(runes[:longest]) + "…"
	}
	return fmt.Sprintf("%q", text)
}
