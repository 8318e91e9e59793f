"""What the library is built from. `setup.py` reads this file too, so it imports nothing of ours."""

from __future__ import annotations

import hashlib
from pathlib import Path

FOLDER = Path(__file__).parent


def source_files() -> list[Path]:
    return sorted((path for path in FOLDER.rglob("*") if path.suffix in (".h", ".cc")), key=Path.as_posix)


def source_digest() -> int:
    """A library holds this, so that one built from other code is never run."""
    hashed = hashlib.sha256()
    for file in source_files():
        hashed.update(file.read_bytes().replace(b"\r\n", b"\n"))  # git may change line ends
    return int(hashed.hexdigest()[:15], 16)
