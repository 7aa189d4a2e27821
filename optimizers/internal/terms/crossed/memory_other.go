//go:build !linux

package crossed

import "errors"

// fromUlimit is for Linux, where those limits are in use and are enforced.
func fromUlimit() (uint64, error) { return 0, errors.ErrUnsupported }
