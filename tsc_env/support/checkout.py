"""Where the package's files are. In a checkout three of its folders lie beside it, and installed, inside."""

from __future__ import annotations

import hashlib
import sys
from collections.abc import Iterator
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path

PACKAGE = Path(__file__).parents[1]
ROOT = PACKAGE.parent
BESIDE = ("tsc_env.policies", "tsc_env.benchmarks", "tsc_env.configs")


class _Finder:
    @staticmethod
    def find_spec(name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return PathFinder.find_spec(name, [str(ROOT)]) if name in BESIDE else None


def _is_checkout() -> bool:
    return (ROOT / "pyproject.toml").is_file() and (ROOT / "policies").is_dir()


def find_folders_beside() -> None:
    if _is_checkout():
        sys.meta_path.insert(0, _Finder)


def code_digest(*parts: str) -> str:
    """A hash of every source file, of any kind, in these parts of the package. By default, in all of it."""
    inside = {path.name: path for path in PACKAGE.iterdir()}
    paths = {name: ROOT / name for name in (name.partition(".")[2] for name in BESIDE)} | inside
    hashed = hashlib.sha256()
    for part in parts or sorted(paths):
        top, _, rest = part.partition("/")
        for file in _files(paths[top] / rest):
            hashed.update(file.read_bytes().replace(b"\r\n", b"\n"))  # git may change line ends
    return hashed.hexdigest()[:16]


def _files(path: Path) -> Iterator[Path]:
    if path.name == "__pycache__" or path.name.startswith(".") or path.suffix in (".so", ".dll"):
        return
    if not path.is_dir():
        yield path
        return
    for child in sorted(path.iterdir(), key=lambda child: child.name):
        yield from _files(child)


def version() -> str:
    """The one in pyproject.toml. A checkout reads that file, since what is installed may be another copy."""
    import tomllib
    from importlib import metadata

    if _is_checkout():
        return tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["version"]
    return metadata.version("tsc-env")
