"""The package's errors and warnings."""

import inspect
import warnings


class RanefError(Exception):
    """The call, the model or the data was refused, or the program failed."""


class RanefWarning(UserWarning):
    """Something about the data or the fit that may change how a result is read."""


def warn(message: str) -> None:
    """Warns from the line that called the package."""
    level, frame = 1, inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__", "").startswith(("ranef.", "functools")):
        level += 1
        frame = frame.f_back
    warnings.warn(message, RanefWarning, stacklevel=level)
