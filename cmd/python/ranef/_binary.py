"""Finds the ranef program."""

import functools
import os
import shutil
import subprocess
from pathlib import Path

from ranef._errors import RanefError
from ranef._version import __version__

_PACKAGE = Path(__file__).parent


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
