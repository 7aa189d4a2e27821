"""Shows a line of progress to somebody who is waiting for it."""

import shutil
import sys


def _is_watched() -> bool:
    """A notebook is, and so is a prompt on a terminal. A script is not."""
    ipython = sys.modules.get("IPython")
    shell = ipython.get_ipython() if ipython else None
    if hasattr(shell, "kernel"):
        return True
    at_prompt = shell is not None or hasattr(sys, "ps1") or bool(sys.flags.interactive)
    return at_prompt and sys.stderr is not None and sys.stderr.isatty()


class Progress:
    """Each line overwrites the last, and the last is wiped at the end."""

    def __init__(self) -> None:
        self._watched = _is_watched()
        self._width = 0

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *_: object) -> None:
        if self._width > 0:
            self._write(" " * self._width + "\r")

    def show(self, text: str) -> None:
        if not self._watched:
            return
        # A line that wraps cannot be overwritten.
        line = text[:shutil.get_terminal_size().columns - 1].ljust(self._width)
        self._width = len(line)
        self._write(line)

    @staticmethod
    def _write(line: str) -> None:
        # A notebook paints standard error red, and keeps the empty band afterwards.
        stream = sys.stderr if sys.stderr.isatty() else sys.stdout
        print("\r" + line, end="", file=stream, flush=True)
