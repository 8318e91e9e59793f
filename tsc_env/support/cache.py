"""Things that are slow to build, kept in memory and on disk."""

from __future__ import annotations

import hashlib
import os
import pickle
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from platformdirs import user_cache_path

from tsc_env.support.checkout import code_digest
from tsc_env.support.files import DRAFT, write_atomically
from tsc_env.support.fingerprints import digest

T = TypeVar("T")
_FORMAT = b"tsc-env cache 1\n"  # then the SHA-256 of the pickle, then the pickle
DISK_BYTES = 1 << 30
_KEPT_PER_KIND = 16
_LIBRARIES = ("numpy", "scipy", "shapely", "pyproj", "osmium")
_memory: dict[str, dict[str, Any]] = defaultdict(dict)


def cache_dir() -> Path:
    """TSC_ENV_CACHE, or tsc-env's folder in the user's cache. It may not exist yet."""
    if chosen := os.environ.get("TSC_ENV_CACHE"):
        return Path(chosen).expanduser()
    return user_cache_path("tsc-env", appauthor=False, opinion=False)


def cached(kind: str, key: Any, build: Callable[[], T]) -> T:
    """What `build` returns, from memory or disk when the key and the package are unchanged.

    `key` is any plain data, arrays and dataclasses included. A damaged file is built again, and a failure
    to save is ignored.
    """
    name = digest((key, installation_digest()))

    def load_or_build() -> T:
        if (value := load(kind, name)) is None:
            save(kind, name, value := build())
        return value

    return remembered(kind, name, load_or_build)


def remembered(kind: str, key: Any, build: Callable[[], T]) -> T:
    """The very object that an earlier call built for an equal key. Kept in memory only."""
    kept, name = _memory[kind], digest(key)
    kept[name] = value = kept.pop(name) if name in kept else build()  # the most recently used comes last
    if len(kept) > _KEPT_PER_KIND:
        del kept[next(iter(kept))]
    return value


@cache
def installation_digest() -> str:
    """Of the whole package, and of the libraries that build networks."""
    from importlib.metadata import distributions

    versions = [found.version for name in _LIBRARIES for found in distributions(name=name)]
    return digest((code_digest(), versions))


def load(kind: str, name: str) -> Any:
    """What was saved under this name, or None if that is missing or damaged."""
    with suppress(Exception):
        header, _, rest = _path(kind, name).read_bytes().partition(_FORMAT)
        checksum, body = rest[:32], rest[32:]
        if not header and hashlib.sha256(body).digest() == checksum:
            with suppress(OSError):
                _path(kind, name).touch()
            return pickle.loads(body)
    return None


def save(kind: str, name: str, value: Any) -> None:
    with suppress(OSError, RuntimeError):  # a full disk, or no home folder
        body, path = pickle.dumps(value, protocol=4), _path(kind, name)
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        write_atomically(path, _FORMAT + hashlib.sha256(body).digest() + body)
        _trim(path.parent)


def _path(kind: str, name: str) -> Path:
    return cache_dir() / "built" / f"{kind}-{name}.pickle"


def _trim(folder: Path) -> None:
    """Delete the least recently used files beyond the size limit."""
    files = [(file.stat(), file) for file in folder.iterdir() if file.suffix in (".pickle", DRAFT)]
    total = 0
    for status, file in sorted(files, key=lambda entry: -entry[0].st_mtime):
        total += status.st_size
        if total > DISK_BYTES:
            file.unlink(missing_ok=True)
