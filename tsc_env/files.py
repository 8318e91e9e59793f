"""Writing files so that a kill or a full disk leaves each one either as it was or complete."""

from __future__ import annotations

import os
import uuid
from contextlib import suppress
from pathlib import Path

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
