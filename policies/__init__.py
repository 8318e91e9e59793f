"""Signal controllers. They see observations and ask for phases; none of them lives inside the simulator."""

from __future__ import annotations

from typing import Any

from tsc_env.config import choose, from_table
from tsc_env.envs.observations import DetectorView
from tsc_env.policies.actuated import Actuated
from tsc_env.policies.base import Policy
from tsc_env.policies.fixed_time import FixedTime, ScenarioPlan

__all__ = ["DetectorView", "Policy", "make", "names"]

_BUILT_IN = {
    policy.name: policy
    for policy in (
        FixedTime(name="fixed-green40", total_green=40.0),
        FixedTime(),
        FixedTime(name="fixed-green90", total_green=90.0),
        Actuated(name="actuated-max125", max_green_factor=1.25),
        Actuated(name="actuated-max150", max_green_factor=1.5),
        Actuated(),
        Actuated(name="actuated-max300", max_green_factor=3.0),
        Actuated(name="actuated-truncating", no_discharge=4.0),
        ScenarioPlan(),
    )
}


def names() -> list[str]:
    return list(_BUILT_IN)


def make(name: str, /, **settings: Any) -> Policy:
    """A built-in policy, with any of its settings changed."""
    policy = _BUILT_IN[choose(name, _BUILT_IN, "policy")]
    return from_table(type(policy), settings, f"policy {name}", base=policy)
