"""Finds and runs the ranef program, and makes its warnings and errors Python's."""

import functools
import inspect
import json
import os
import re
import shutil
import signal
import subprocess
import tempfile
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Optional

from ranef._version import __version__

_PACKAGE = Path(__file__).parent
# The program's exit status when it ran and fell short.
_FELL_SHORT = 1
# Long enough for the program to close its plugins.
_SECONDS_TO_STOP = 2


class RanefError(Exception):
    """The call, the model or the data was refused, or the program failed."""


class RanefWarning(UserWarning):
    """Something about the data or the fit that may change how a result is read."""


def binary() -> str:
    """The program's path: that in RANEF_BINARY, or else the package's own, or else the one on the path."""
    named = os.environ.get("RANEF_BINARY")
    if named:
        path = shutil.which(os.path.abspath(named)) or shutil.which(named)
        if path is None:
            raise RanefError(f"RANEF_BINARY names {named}, which is not a program: correct it, or unset it")
    else:
        path = shutil.which("ranef", path=str(_PACKAGE / "bin")) or shutil.which("ranef")
        if path is None:
            raise RanefError("the ranef program was not found: set RANEF_BINARY to its path, "
                             "or install this package again without RANEF_BINARY, which builds it")
    path = os.path.abspath(path)
    _check_version(path, os.stat(path).st_mtime_ns)
    return path


@functools.cache
def _check_version(path: str, modified: int) -> None:
    try:
        done = subprocess.run([path, "--version"], stdin=subprocess.DEVNULL, capture_output=True, timeout=60)
    except (OSError, subprocess.TimeoutExpired) as error:
        raise RanefError(f"cannot run {path}: {error}") from None
    said = done.stdout.decode(errors="replace").strip()
    if not said.startswith("ranef "):
        raise RanefError(f"{path} is not the ranef program: set RANEF_BINARY to the right path")
    if said != f"ranef {__version__}":
        raise RanefError(f"the versions do not match: the Python package is {__version__}, but {path} is {said}. "
                         "Install the same version of both, or set RANEF_BINARY to the right program")


@contextmanager
def scratch() -> Iterator[Path]:
    """A folder for the files of one run."""
    with tempfile.TemporaryDirectory(prefix="ranef") as folder:
        yield Path(folder)


def flags(name: str, values: Iterable[object]) -> list[str]:
    """Writes --name=value for each value that is not None."""
    return [f"--{name}={value}" for value in values if value is not None]


def run(arguments: Sequence[str], folder: Path, question: str = "", result: Optional[Path] = None) -> str:
    """Returns what the program printed.

    If it fell short but left the file result, as an unconverged fit does, its error is only a warning.
    """
    command = [binary(), *arguments, "--log-format=json"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        try:
            output, log = process.communicate(question.encode())
        except BaseException:
            _stop(process)
            raise
    errors = []
    for level, message in _entries(log.decode(errors="replace"), folder):
        if level == "warn":
            warn(message)
        else:
            errors.append(message)
    error = "\n".join(errors) or f"the ranef program ended with status {process.returncode}"
    if process.returncode == _FELL_SHORT and result is not None and result.exists():
        warn(error)
    elif process.returncode != 0:
        raise RanefError(error)
    return output.decode()


def _stop(process: "subprocess.Popen[bytes]") -> None:
    try:
        process.send_signal(signal.SIGTERM if os.name == "nt" else signal.SIGINT)
        process.wait(_SECONDS_TO_STOP)
    except subprocess.TimeoutExpired:
        pass
    finally:
        process.kill()
        process.wait()


def _entries(log: str, folder: Path) -> Iterator[tuple[str, str]]:
    """Yields each line's level and message, without the temporary files, which mean nothing to the user."""
    spec = re.compile(re.escape(str(folder / "spec.json")) + r"(, line \d+)?: ")
    for line in filter(None, log.split("\n")):
        try:
            entry = json.loads(line)
            level, message = entry["level"], entry["msg"]
        except (ValueError, KeyError, TypeError):
            level, message = "error", line
        yield level, spec.sub("", message).replace(f"{folder}{os.sep}", "")


def warn(message: str) -> None:
    """Warns from the line that called the package."""
    level, frame = 1, inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__", "").startswith(("ranef.", "functools")):
        level += 1
        frame = frame.f_back
    warnings.warn(message, RanefWarning, stacklevel=level)
