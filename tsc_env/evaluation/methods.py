"""What `evaluate` is given to run: names, policies and plain callables."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from typing import Any, NamedTuple

from tsc_env.envs.functional import check_seed
from tsc_env.envs.policy import Policy
from tsc_env.envs.sensing.rewards import reward_of
from tsc_env.errors import InputError
from tsc_env.policies import make
from tsc_env.runtime import compute_in_this_thread
from tsc_env.scenario import Scenario, check_runnable, load_scenario
from tsc_env.sumo.source import for_sumo, options_of

FOR_CALLABLES = {"observation", "reward", "action", "durations", "decision_interval"}
FOR_ALL = {
    "kernel",
    "measures",
    "trips",
    "movements",
    "controlled",
    "others",
    "arrival_rate",
    "engine",
    "sumo_options",
}
WITHOUT_EFFECT = {"capacity", "per_junction", "infos", "render_mode", "tune_jax", "warm_starts"}


class Method(NamedTuple):
    label: str
    training: int
    controller: Policy | Callable

    def its_own(self, settings: dict[str, Any]) -> dict[str, Any]:
        return {k: v for k, v in settings.items() if k in FOR_ALL or not isinstance(self.controller, Policy)}


def methods_of(
    scenario: Any, given: Any, seeds: Sequence[int], settings: dict[str, Any]
) -> tuple[Scenario, list[Method], dict[str, Any]]:
    """All is checked before anything runs. The settings that are left are the environment's."""
    if not seeds or len(set(map(check_seed, seeds))) < len(seeds):
        raise InputError("seeds must hold at least one seed, and none twice")
    if settings.get("warm_starts"):
        raise InputError("warm_starts is for training: an evaluation runs each seed's own warm-up")
    if settings.get("tune_jax", True):
        compute_in_this_thread()
    if not isinstance(given, Mapping):
        listed = [_controller(one) for one in (given if isinstance(given, list | tuple) else [given])]
        given = {getattr(one, "name", None) or getattr(one, "__name__", "callable"): one for one in listed}
        if len(given) < len(listed):
            raise InputError("two policies have one name. Give a dict from labels to policies")
    methods = [
        Method(str(label), training, _controller(one))
        for label, value in given.items()
        for training, one in enumerate(value if isinstance(value, list | tuple) else [value])
    ]
    if empty := [label for label, value in given.items() if isinstance(value, list | tuple) and not value]:
        raise InputError(f"the list of controllers for {empty[0]!r} is empty")
    if not methods:
        raise InputError("policies must hold at least one controller")
    own = {name: value for name, value in settings.items() if name in FOR_CALLABLES | FOR_ALL}
    if not isinstance(own.get("arrival_rate"), tuple | list):  # a range is the environment's
        own.pop("arrival_rate", None)
    rest = {name: value for name, value in settings.items() if name not in own.keys() | WITHOUT_EFFECT}
    reward_of(own.get("reward", "queue"))  # a policy earns none, but a misspelt name is still a mistake
    unused = own.keys() & FOR_CALLABLES - {"reward"}
    if unused and all(isinstance(method.controller, Policy) for method in methods):
        raise InputError(f"{min(unused)} is for callables. A policy has its own: see policies.make")
    scenario = load_scenario(scenario, **rest) if rest or not isinstance(scenario, Scenario) else scenario
    check_runnable(scenario)
    if own.get("engine") == "sumo":
        scenario = for_sumo(scenario, options_of(own.get("sumo_options")))
    return scenario, methods, own


def _controller(given: Any) -> Policy | Callable:
    if isinstance(given, str | PathLike):
        return make(given)  # type: ignore[arg-type]
    if isinstance(given, type) and issubclass(given, Policy):
        return given()
    if not (isinstance(given, Policy) or callable(given)):
        raise InputError(f"a controller is a name, a Policy or a callable, not {type(given).__name__}")
    return given
