"""Writes a file whole, or not at all."""

import os
import secrets
import stat
from contextlib import suppress
from pathlib import Path
from typing import Union

File = Union[str, "os.PathLike[str]"]

# A frame does not say who may read its source, so a new file is for its owner alone.
_PRIVATE = 0o600


def write_whole(path: File, content: bytes) -> None:
    """Replaces a file only once its successor is on the disk. It keeps its permissions, and links to it hold."""
    named = Path(path).expanduser()
    old = named.stat() if named.exists() else None
    if old is not None and not stat.S_ISREG(old.st_mode):
        named.write_bytes(content)  # A pipe or a device cannot be replaced.
        return
    if old is not None:
        os.close(os.open(named, os.O_WRONLY))  # Renaming would get past a file's being read-only.
    target = named.resolve()
    temporary = target.with_name(f".ranef-{secrets.token_hex(8)}")
    try:
        with open(temporary, "xb", opener=lambda name, flags: os.open(name, flags, _PRIVATE)) as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if old is not None:
            _give_access(temporary, old)
        temporary.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
    finally:
        with suppress(OSError):
            temporary.unlink()


def _give_access(path: Path, old: os.stat_result) -> None:
    mode = stat.S_IMODE(old.st_mode)
    if path.stat().st_gid != old.st_gid:
        try:
            os.chown(path, -1, old.st_gid)
        except PermissionError:
            mode &= ~stat.S_IRWXG  # What one group was allowed must not pass to another.
    path.chmod(mode)
