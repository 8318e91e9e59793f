"""The versions that a run's result depends on."""

from __future__ import annotations

import hashlib
from functools import cache
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path

SIMULATOR = ("tsc_env.sim", "tsc_env.envs", "tsc_env.policies", "tsc_env.benchmarks.rollout")


@cache
def versions() -> dict[str, str]:
    return {"simulator": _source_hash()} | {name: _installed(name) for name in ("tsc-env", "jax", "jaxlib")}


def _installed(name: str) -> str:
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:  # run from a checkout
        return "unknown"


def _source_hash() -> str:
    """A release number does not change when someone edits a rule in their own checkout."""
    hashed = hashlib.sha256()
    for module in SIMULATOR:
        spec = find_spec(module)
        assert spec is not None and spec.origin is not None
        origin = Path(spec.origin)
        for path in sorted(origin.parent.rglob("*.py")) if spec.submodule_search_locations else [origin]:
            hashed.update(path.read_text("utf-8").encode())  # as text, so that line ends do not count
    return hashed.hexdigest()[:16]
