"""Traffic-signal control environments on a microscopic simulator in JAX.

`load_scenario` reads roads and traffic. `parallel_env` and `env` make PettingZoo environments of them, `make`
a functional JAX one, and `gymnasium.make("tsc_env/Network-v0")` a Gymnasium one. `policies` has controllers.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from tsc_env.adapters import registry as _registry
from tsc_env.support import checkout as _checkout

_checkout.find_folders_beside()
_registry.register()

# The public names, and the modules that they come from on first use, so that importing does not load JAX.
_HOMES = {
    "CapacityError": "errors",
    "Environment": "envs.functional",
    "InputError": "errors",
    "NotModelledWarning": "errors",
    "Renderer": "viz.frames",
    "Scenario": "scenario",
    "Snapshot": "envs.sensing.snapshot",
    "auto_reset": "envs.restarts",
    "compare": "evaluation.frames",
    "configure_jax": "runtime",
    "env": "adapters.pettingzoo",
    "evaluate": "evaluation.frames",
    "in_python": "envs.in_python",
    "load_scenario": "scenario",
    "make": "making",
    "parallel_env": "adapters.pettingzoo",
}
__all__ = [*_HOMES, "policies", "__version__"]

if TYPE_CHECKING:  # for editors and type checkers
    from tsc_env import policies as policies
    from tsc_env.adapters.pettingzoo import env as env
    from tsc_env.adapters.pettingzoo import parallel_env as parallel_env
    from tsc_env.envs.functional import Environment as Environment
    from tsc_env.envs.in_python import in_python as in_python
    from tsc_env.envs.restarts import auto_reset as auto_reset
    from tsc_env.envs.sensing.snapshot import Snapshot as Snapshot
    from tsc_env.errors import CapacityError as CapacityError
    from tsc_env.errors import InputError as InputError
    from tsc_env.errors import NotModelledWarning as NotModelledWarning
    from tsc_env.evaluation.frames import compare as compare
    from tsc_env.evaluation.frames import evaluate as evaluate
    from tsc_env.making import make as make
    from tsc_env.runtime import configure_jax as configure_jax
    from tsc_env.scenario import Scenario as Scenario
    from tsc_env.scenario import load_scenario as load_scenario
    from tsc_env.viz.frames import Renderer as Renderer

    __version__: str


def __getattr__(name: str) -> Any:
    if name == "policies":
        return import_module("tsc_env.policies")
    if name == "__version__":
        return _checkout.version()
    if name not in _HOMES:
        raise AttributeError(f"module 'tsc_env' has no attribute {name!r}")
    return getattr(import_module(f"tsc_env.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
