"""What a waiting user sees, and what an interrupt, a kill or a full disk leaves behind."""

import fcntl
import os
import pty
import resource
import select
import signal
import subprocess
import sys
import threading
import time

import pytest

import ranef

SLEEP = "Reaction ~ Days + (Days | Subject)"
ENDLESS = f"""
import pandas, ranef, signal
signal.signal(signal.SIGINT, signal.default_int_handler)
ranef.fit({SLEEP!r}, pandas.read_csv("sleepstudy.csv"), family="msnpml", masses=3, bootstrap=10**6)
"""
PATIENCE = 60


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_an_interrupt_stops_the_program(sleep, request):
    # A shell starts a background job with SIGINT ignored, and Python would leave it so.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    threading.Timer(1, os.kill, (os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        ranef.fit(SLEEP, sleep, family="msnpml", masses=3, bootstrap=10**6)
    with pytest.raises(ChildProcessError):
        os.waitpid(-1, os.WNOHANG)


@pytest.mark.parametrize("moment", ["before the program reads", "during the fit", "with the program"])
def test_a_kill_leaves_no_process_and_no_file(moment, examples, tmp_path):
    """The program inherits a lock, which is free once it has ended."""
    temporary, lock, wrapper = tmp_path / "temporary", tmp_path / "lock", tmp_path / "wrapper"
    temporary.mkdir()
    pause = 1 if moment == "before the program reads" else 0
    wrapper.write_text(f"""#!/bin/sh
        if [ "$1" != --version ]; then exec 9>{lock}; flock 9; touch {lock}.held; sleep {pause}; fi
        exec {ranef.binary()} "$@"
    """)
    wrapper.chmod(0o755)
    environment = os.environ | {"TMPDIR": str(temporary), "RANEF_BINARY": str(wrapper)}
    with subprocess.Popen([sys.executable, "-c", ENDLESS], cwd=examples, env=environment,
                          start_new_session=True) as python:
        wait_for(lock.with_suffix(".held").exists)
        time.sleep(0.3)
        assert python.poll() is None
        (os.killpg if moment == "with the program" else os.kill)(python.pid, signal.SIGKILL)

    def is_free():
        with lock.open() as file:
            try:
                return fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB) is None
            except BlockingIOError:
                return False

    wait_for(is_free)
    assert list(temporary.iterdir()) == []


def on_a_terminal(folder, arguments, seconds):
    """Returns what Python writes until it shows the bootstrap's progress, or the time is up."""
    screen, terminal = pty.openpty()
    shown, deadline = b"", time.monotonic() + seconds
    with subprocess.Popen([sys.executable, *arguments], cwd=folder, stdin=terminal, stdout=terminal,
                          stderr=terminal) as python:
        while b"/1000000 (" not in shown and time.monotonic() < deadline:
            if select.select([screen], [], [], 0.1)[0]:
                shown += os.read(screen, 4096)
        python.kill()
    os.close(screen)
    os.close(terminal)
    return shown


def test_progress_shows_at_a_prompt_and_not_in_a_script(examples):
    start = time.monotonic()
    assert b"\rbootstrap" in on_a_terminal(examples, ["-i", "-c", ENDLESS], PATIENCE)
    assert on_a_terminal(examples, ["-c", ENDLESS], time.monotonic() - start + 1) == b""


def test_progress_shows_in_a_notebook(examples):
    manager = pytest.importorskip("jupyter_client.manager")
    kernel, client = manager.start_new_kernel(cwd=examples)
    shown = []

    def watch(message):
        shown.append(message["content"].get("text", ""))
        if "/1000000 (" in shown[-1]:
            kernel.interrupt_kernel()

    try:
        client.execute_interactive(ENDLESS, output_hook=watch, timeout=PATIENCE)
    finally:
        client.stop_channels()
        kernel.shutdown_kernel(now=True)
    *_, last, wiped, rest = "".join(shown).split("\r")
    assert last.startswith("bootstrap") and wiped == " " * len(last) and rest == ""


@pytest.fixture(params=["save", "report"])
def write(request, sleep):
    return getattr(ranef.fit(SLEEP, sleep, family="normal"), request.param)


def test_a_failed_write_leaves_the_earlier_file(write, tmp_path):
    path = tmp_path / "earlier"
    path.write_text("earlier work")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, limits[1]))
    try:
        for name in ("earlier", "new"):
            with pytest.raises(OSError, match=f"too large.*{name}"):
                write(tmp_path / name)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_text() == "earlier work"


def test_a_new_file_is_private_and_an_old_one_keeps_its_place(write, tmp_path):
    path, link = tmp_path / "file", tmp_path / "link"
    write(path)
    whole = path.read_bytes()
    assert path.stat().st_mode & 0o777 == 0o600
    path.write_text("earlier work")
    path.chmod(0o640)
    link.symlink_to(path)
    write(link)
    assert link.is_symlink() and path.read_bytes() == whole
    assert path.stat().st_mode & 0o777 == 0o640
