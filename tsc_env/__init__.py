"""Traffic-signal control environments on a microscopic simulator in JAX."""

from importlib import import_module
from pathlib import Path
from typing import Any

from tsc_env.envs import registry as _registry

_registry.register()

# In a checkout, policies/, benchmarks/ and configs/ lie beside this package rather than inside it.
_checkout = Path(__file__).parent.parent
if (_checkout / "pyproject.toml").is_file() and (_checkout / "policies").is_dir():
    __path__.append(str(_checkout))

# Imported on first use, so that `import tsc_env` does not load JAX.
_HOMES = {
    "CapacityError": "errors",
    "Environment": "envs.functional",
    "InputError": "errors",
    "Scenario": "scenario",
    "Snapshot": "envs.snapshot",
    "auto_reset": "envs.restarts",
    "configure_jax": "runtime",
    "env": "envs.pettingzoo",
    "load_scenario": "scenario",
    "make": "envs.functional",
    "parallel_env": "envs.pettingzoo",
}
__all__ = [
    "CapacityError",
    "Environment",
    "InputError",
    "Scenario",
    "Snapshot",
    "auto_reset",
    "configure_jax",
    "env",
    "load_scenario",
    "make",
    "parallel_env",
]


def __getattr__(name: str) -> Any:
    if name == "policies":
        return import_module("tsc_env.policies")
    if name not in _HOMES:
        raise AttributeError(f"module 'tsc_env' has no attribute {name!r}")
    return getattr(import_module(f"tsc_env.{_HOMES[name]}"), name)
