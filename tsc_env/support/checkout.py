"""In a checkout, three of the package's folders lie beside it. Installing puts them inside."""

from __future__ import annotations

import sys
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path

ROOT = Path(__file__).parents[2]
BESIDE = ("tsc_env.policies", "tsc_env.benchmarks", "tsc_env.configs")


class _Finder:
    @staticmethod
    def find_spec(name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return PathFinder.find_spec(name, [str(ROOT)]) if name in BESIDE else None


def find_folders_beside() -> None:
    if (ROOT / "pyproject.toml").is_file() and (ROOT / "policies").is_dir():
        sys.meta_path.insert(0, _Finder)
