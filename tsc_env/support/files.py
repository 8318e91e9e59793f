"""Writing files so that a kill, a full disk or a second writer leaves each one as it was, or complete."""

from __future__ import annotations

import errno
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from tsc_env.errors import InputError

LOCK = ".lock"
DRAFT = ".draft"  # the suffix of a file that is still being written


def write_atomically(path: Path, contents: str | bytes) -> None:
    data = contents.encode(errors="replace") if isinstance(contents, str) else contents
    try:
        if path.exists() and not path.is_file():  # a pipe or a device must not be replaced
            path.write_bytes(data)
        else:
            _replace(path.resolve(), data)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None


def _replace(path: Path, data: bytes) -> None:
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}{DRAFT}")
    try:
        with draft.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        with suppress(OSError):
            draft.unlink()


def check_folder(path: Path, writer: str) -> None:
    """Refuse, before any work is done, a folder that could not be made or written to."""
    nearest = next(place for place in (path, *path.parents, Path()) if os.path.lexists(place))
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file; a {writer} needs a folder")
    if not os.access(nearest, os.W_OK):
        raise InputError(f"{nearest} cannot be written to")


@contextmanager
def own_folder(path: Path, writer: str) -> Iterator[None]:
    """Make the folder, and be its only writer. The lock ends with the process, so a kill leaves none."""
    from filelock import FileLock, Timeout

    check_folder(path, writer)
    path.mkdir(parents=True, exist_ok=True)
    lock = FileLock(path / LOCK, blocking=False)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(f"{path} is in use: another {writer} is writing to it") from None
    except (OSError, NotImplementedError) as error:
        cause = getattr(error, "strerror", None) or error
        raise OSError(errno.ENOLCK, f"cannot lock the folder ({cause})", str(path)) from None
    try:
        yield
    finally:
        lock.release()
