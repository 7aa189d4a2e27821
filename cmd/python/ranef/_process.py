"""Runs the ranef program, and makes its progress, warnings and errors Python's.

Files go through a pipe and never to a disk, so a killed Python leaves no copy of the data. The pipe
stays open, and the program stops when it ends (cmd/cli/attached.go).
"""

import json
import queue
import subprocess
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from typing import IO, Any, Optional

from ranef._binary import binary
from ranef._errors import RanefError, warn
from ranef._progress import Progress

# The program's exit status when it ran and fell short.
_FELL_SHORT = 1
# Long enough for the program to close its plugins.
_SECONDS_TO_STOP = 2
# On Windows, Ctrl-C does not break a wait that has no end.
_SECONDS_TO_WAIT = 0.2

# A line of output that starts so asks for the formula's terms at other points (cmd/cli/internal/bridge/compute.go).
_REQUEST = b'{"count":'

# It answers such a request with a typed frame.
Compute = Callable[[Any], bytes]
# A level and a text.
_Message = tuple[str, str]


@dataclass(frozen=True)
class Output:
    """What the program printed, and the summary that comes with a fit."""

    text: str
    summary: Optional[str]


def flags(name: str, values: Iterable[object]) -> list[str]:
    """Writes --name=value for each value that is not None."""
    return [f"--{name}={value}" for value in values if value is not None]


def run(arguments: Sequence[str], files: Mapping[str, bytes], compute: Optional[Compute] = None) -> Output:
    """Runs a command whose arguments name the files. The file "-" is its standard input.

    If it fell short but gave a fit, as when that did not converge, its error is only a warning.
    """
    sizes = [f"{name}={len(content)}" for name, content in files.items()]
    command = [binary(), *flags("attach", sizes), "--log-format=json", *arguments]
    status, printed, messages = _exchange(command, files, compute)
    errors, summary = [], None
    for level, text in messages:
        if level == "warn":
            warn(text)
        elif level == "summary":
            summary = text
        else:
            errors.append(text)
    error = "\n".join(errors) or f"the ranef program ended with status {status}"
    if status == _FELL_SHORT and summary is not None and printed.endswith(b"}\n"):
        warn(error)
    elif status != 0:
        raise RanefError(error)
    return Output(printed.decode(), summary)


def _exchange(command: Sequence[str], files: Mapping[str, bytes],
              compute: Optional[Compute]) -> tuple[int, bytes, list[_Message]]:
    """Returns the exit status, the output and the messages. Each pipe has a thread, so that none can fill up."""
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=pipe) as process, ThreadPoolExecutor(3) as threads:
        assert process.stdin and process.stdout and process.stderr
        try:
            lines: "queue.SimpleQueue[bytes]" = queue.SimpleQueue()
            threads.submit(_send, files.values(), process.stdin)
            threads.submit(_forward, process.stderr, lines)
            printed = threads.submit(_read_output, process.stdout, lines)
            messages = _follow(lines, process.stdin, compute)
            return process.wait(), printed.result(), messages
        finally:
            _stop(process)


def _send(contents: Iterable[bytes], pipe: IO[bytes]) -> None:
    try:
        pipe.writelines(contents)
        pipe.flush()
    except OSError:  # The program has ended, and its messages say why.
        with suppress(OSError):
            pipe.close()


def _forward(pipe: IO[bytes], lines: "queue.SimpleQueue[bytes]") -> None:
    """An empty line marks the end."""
    try:
        for line in pipe:
            lines.put(line)
    finally:
        lines.put(b"")


def _read_output(pipe: IO[bytes], lines: "queue.SimpleQueue[bytes]") -> bytes:
    """Passes on the requests, which come before the output."""
    line = pipe.readline()
    while line.startswith(_REQUEST):
        lines.put(line)
        line = pipe.readline()
    return line + pipe.read()


def _follow(lines: "queue.SimpleQueue[bytes]", answers: IO[bytes], compute: Optional[Compute]) -> list[_Message]:
    """Shows progress, answers requests, and returns the other messages. A notebook needs the cell's own thread."""
    messages: list[_Message] = []
    with Progress() as progress:
        while True:
            try:
                line = lines.get(timeout=_SECONDS_TO_WAIT)
            except queue.Empty:
                continue
            if not line:
                return messages
            if compute is not None and line.startswith(_REQUEST):
                frame = compute(json.loads(line))
                _send([b"%d\n" % len(frame), frame], answers)
                continue
            level, text = _message(line.decode(errors="replace"))
            if level == "progress":
                progress.show(text)
            else:
                messages.append((level, text))


def _message(line: str) -> _Message:
    try:
        entry = json.loads(line)
        return entry["level"], entry["msg"]
    except (ValueError, KeyError, TypeError):
        return "error", line.rstrip()


def _stop(process: "subprocess.Popen[bytes]") -> None:
    """Asks first, so that the program can close its plugins."""
    try:
        process.terminate()
        process.wait(_SECONDS_TO_STOP)
    except subprocess.TimeoutExpired:
        pass
    finally:
        process.kill()
        process.wait()
