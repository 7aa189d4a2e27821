package core

import (
	"errors"
	"fmt"
)

// ErrRefused marks an error whose cause is the call, the spec or the data, and
// which the user can mend. Test for it with [errors.Is]. The command exits with
// status 2 on such an error, and with status 1 on any other.
var ErrRefused = errors.New("input refused")

// Refuse formats an error as [fmt.Errorf] does, and marks it as [ErrRefused].
// The message should name the cause, its place and the way out.
func Refuse(format string, args ...any) error {
	return refusal{fmt.Errorf(format, args...)}
}

type refusal struct{ error }

func (r refusal) Is(target error) bool { return target == ErrRefused }
func (r refusal) Unwrap() error        { return r.error }
