"""Signal controllers. They see observations and ask for phases; none of them lives inside the simulator."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

from tsc_env.envs.policy import Policy
from tsc_env.envs.sensing.observations import DetectorView
from tsc_env.policies.actuated import Actuated
from tsc_env.policies.common import ppo_checkpoint
from tsc_env.policies.coordinated import CoordinatedActuated
from tsc_env.policies.fixed_time import FixedTime, FollowsPlan, ScenarioPlan
from tsc_env.policies.gap_actuated import GapActuated
from tsc_env.policies.longest_queue import LongestQueue
from tsc_env.policies.max_pressure import MaxPressure
from tsc_env.policies.random_phase import RandomPhase
from tsc_env.policies.sotl import SelfOrganising
from tsc_env.policies.varaiya import Varaiya
from tsc_env.policies.webster import Webster
from tsc_env.signals.request import Request
from tsc_env.support.checked import choose, from_table

__all__ = ["DetectorView", "Policy", "Request", "make", "names"]

SHIPPED = "ppo", "generalist"  # checkpoints, beside this file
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
        Webster(),
        GapActuated(),
        CoordinatedActuated(),
        MaxPressure(),
        Varaiya(),
        LongestQueue(),
        SelfOrganising(),
        RandomPhase(),
    )
}


def names() -> list[str]:
    """The names of the built-in policies, for `make`."""
    return [*_BUILT_IN, *SHIPPED]


def make(name: str | Path, /, **settings: Any) -> Policy:
    """Make a policy. Call its `bind(env)` to control a PettingZoo or Gymnasium environment with it.

    Args:
        name: One of `names()`, the path of a checkpoint from `tsc-env train` or of a timing sheet, or your
            own factory as "module:factory" or "file.py:factory".
        **settings: Changes to the policy's settings. Every policy takes `decision_interval`, in seconds.

    Example:
        >>> policy = tsc_env.policies.make("actuated", max_green_factor=2.5)
    """
    return make_from(Path(), name, settings)


def make_from(folder: Path, name: Any, settings: dict[str, Any]) -> Policy:
    """`make`, with paths that count from a folder."""
    if name in SHIPPED:
        return ppo_checkpoint.load(Path(__file__).with_name(f"{name}.json"), name, settings)
    if isinstance(name, str | Path) and Path(name).suffix.lower() in (".csv", ".xlsx"):
        return make_from(folder, "scenario-plan", {"name": str(name), "timings": name} | settings)
    if ppo_checkpoint.is_checkpoint(name):
        return ppo_checkpoint.load(folder / Path(name).expanduser(), str(name), settings)
    if isinstance(name, str) and ":" in name:
        from tsc_env.policies.common.imported import load

        return load(name, settings, folder.absolute())
    policy = _BUILT_IN[choose(name, names(), "policy")]
    policy = from_table(type(policy), settings, f"policy {name}", base=policy)
    if isinstance(policy, FollowsPlan) and policy.timings:
        return replace(policy, timings=(folder / policy.timings.expanduser()).absolute())
    return policy
