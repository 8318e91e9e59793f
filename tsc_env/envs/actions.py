"""What an agent's action means: a phase, a choice to keep or switch, or the length of a green."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import jax.numpy as jnp
import numpy as np
from jax import Array

from tsc_env.compute.rounding import rounded
from tsc_env.errors import InputError
from tsc_env.inputs.model_settings import ModelSettings
from tsc_env.signals.controller import Signals
from tsc_env.signals.model import TENTH
from tsc_env.signals.request import Call, Request
from tsc_env.signals.tables import Plans
from tsc_env.support.checked import Positive, from_table
from tsc_env.traffic.site import Site

DURATIONS = (10.0, 20.0, 30.0, 40.0, 50.0, 60.0)  # s
HOLD = -1  # no phase
LATEST = 2**29  # ticks into a step


@dataclass(frozen=True)
class Actions:
    action: Literal["phase", "switch", "duration"] = "phase"
    durations: tuple[Positive, ...] = ()  # s

    def count(self, plans: Plans) -> int:
        return {"phase": len(plans.green), "switch": 2, "duration": len(self.durations)}[self.action]

    def mask(self, plans: Plans, timed_green: Array | None = None) -> Array:
        """[signals, actions] int8. Once a green has its duration, that is the only action left."""
        actions = jnp.arange(self.count(plans))
        if timed_green is not None:
            return ((timed_green[:, None] == 0) | (timed_green[:, None] == self._tenths)).astype(jnp.int8)
        most = plans.phases if self.action == "phase" else jnp.full_like(plans.phases, len(actions))
        return (actions < most[:, None]).astype(jnp.int8)

    def first(self, signals: Signals) -> Signals:
        return signals._replace(timed_green=0 * signals.phase) if self.action == "duration" else signals

    def request(self, plans: Plans, signals: Signals, action: Array) -> tuple[Signals, Array]:
        """The signals, and the phase wanted at each. An action that is out of range holds the phase."""
        if self.action == "phase":
            return signals, action
        following = (signals.phase + 1) % plans.phases
        if signals.timed_green is None:
            return signals, jnp.where(action == 1, following, HOLD)
        chosen = ((action[:, None] == jnp.arange(len(self.durations))) * self._tenths).sum(1)
        timed = jnp.where(signals.timed_green > 0, signals.timed_green, chosen)
        return signals._replace(timed_green=timed), jnp.where(timed > 0, following, HOLD)

    @property
    def _tenths(self) -> Array:
        return jnp.array([round(seconds / TENTH) for seconds in self.durations])


def as_call(action: Any, site: Site, tick: Array, timed: bool = False) -> Call:
    """For an action that is taken at this tick. With `timed`, it always has a later phase."""
    request = action if isinstance(action, Request) else Request(action)
    phase = jnp.asarray(request.phase, jnp.int32)

    def for_each(name: str, kind: Any) -> Array:
        given = jnp.asarray(getattr(request, name))
        if given.shape not in ((), phase.shape) or (kind == "int32" and given.dtype.kind not in "iu"):
            raise ValueError(
                f"a Request's `{name}` must be {kind} of shape {phase.shape}, not {given.dtype}{given.shape}"
            )
        return jnp.broadcast_to(given.astype(kind), phase.shape)

    call = Call(phase, for_each("as_planned", "bool") if site.plans.own else None)
    if (request.then is None) != (request.after is None):
        raise ValueError("a Request needs both `then` and `after`, or neither")
    if request.then is None:
        return call._replace(then=phase, then_at=0 * phase) if timed else call
    # From the first tick that begins then or later. A time that is no number never comes.
    ticks = jnp.ceil(rounded(for_each("after", "float32") * (1 / site.model.time_step)) - 1e-3)
    ticks = jnp.where(ticks < LATEST, jnp.maximum(ticks, 0), LATEST).astype(jnp.int32)
    return call._replace(then=for_each("then", "int32"), then_at=tick + ticks)


def actions_of(
    action: str, durations: Sequence[float] | None, interval: float, model: ModelSettings
) -> Actions:
    if durations is not None and action != "duration":
        raise InputError('durations are for action="duration"')
    durations = list(DURATIONS if durations is None else durations) if action == "duration" else []
    actions = from_table(Actions, {"action": action, "durations": durations}, "the environment")
    # A green may begin just after a decision, and only at the next one is it given its duration.
    low, high = max(model.min_green, interval), min(model.max_green, 3600)
    if action == "duration" and not (durations and low <= min(durations) <= max(durations) <= high):
        raise InputError(
            f"durations must lie from {low:g} s, for the minimum green and the decision interval, "
            f"to {high:g} s, not {durations}"
        )
    return actions


def check_agents(actions: Any, agents: list[str]) -> None:
    if not isinstance(actions, Mapping):
        raise ValueError(f"actions must be a dict from agent to phase, not {type(actions).__name__}")
    if odd := sorted(map(str, actions.keys() ^ agents)):
        raise ValueError(f"every agent needs one action; these are missing or unknown: {', '.join(odd[:5])}")


def check_action(agent: str, action: Any, phases: int) -> None:
    value = np.asarray(action)
    if value.shape or value.dtype.kind not in "iu" or not 0 <= value < phases:
        raise ValueError(f"{agent}: an action is a whole number from 0 to {phases - 1}, not {action!r}")
