"""Fixed-time control: the phases in order, by the clock."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from tsc_env.envs.functional import Environment
from tsc_env.envs.policy import Policy, compilable
from tsc_env.envs.sensing.observations import detectors
from tsc_env.errors import InputError
from tsc_env.inputs.settings import Settings
from tsc_env.inputs.signals import with_timings
from tsc_env.policies.common.dual_ring import RingTimers, follow_rings, start_rings, with_loops
from tsc_env.scenario import Scenario
from tsc_env.signals.controller import of_phase
from tsc_env.signals.model import TENTH
from tsc_env.signals.request import Request
from tsc_env.signals.tables import Change
from tsc_env.support.cache import remembered
from tsc_env.support.checked import Positive, from_table
from tsc_env.support.fingerprints import digest


class CycleClock(NamedTuple):
    """Times are in a unit that divides both a tenth of a second and the time step, so none is rounded."""

    green_ends: Array  # [phases, agents] into the cycle; beyond the cycle for padding
    cycle: Array  # [agents]
    phases: Array  # [agents]
    now: Array  # [agents] into the cycle, which begins with the first green
    step: Array  # [agents] from one decision to the next, less any whole cycles
    unit: Array | None = None  # s in that unit, where it is to say when in a step a green ends
    # Only for a scenario's own programs, and only where they need them
    as_planned: Array | None = None  # [agents]
    actuated: RingTimers | None = None


@dataclass(frozen=True, kw_only=True)
class ClockPlan(Policy):
    """What the plans share, so that they share one compilation. Each has its own `start`."""

    def is_blind_in(self, scenario: Scenario) -> bool:
        return self.observation_in(scenario) == "detectors"

    def foresight_in(self, scenario: Scenario) -> int:
        """A step may hold the end of one green, but not of two."""
        phases = (phase for signal in scenario.network.signals for phase in signal.phases)
        split = min(
            phase.green + min(phase.yellow + phase.all_red, sum(phase.planned_clearance)) for phase in phases
        )
        seconds = next((each for each in (5, 1) if each <= split), 0) * self.is_blind_in(scenario)
        return max(1, int(seconds / scenario.model.time_step + 1e-6))

    @staticmethod
    def act(state: CycleClock, observation: Array) -> tuple[CycleClock, Array | Request]:
        ended = (state.now >= state.green_ends).sum(0)
        wanted, later = jnp.where(ended < state.phases, ended, 0), {}
        if state.unit is not None:
            ends = of_phase(state.green_ends, wanted) + jnp.where(ended < state.phases, 0, state.cycle)
            later = {
                "then": jnp.where(wanted + 1 < state.phases, wanted + 1, 0),
                "after": (ends - state.now) * state.unit,
            }
        now = state.now + state.step
        state = state._replace(now=jnp.where(now >= state.cycle, now - state.cycle, now))
        if state.actuated:
            timers, by_rings = follow_rings(state.actuated, observation)
            state = state._replace(actuated=timers)
            wanted = jnp.where(timers.rings.places[0], by_rings, wanted)
        if state.as_planned is None:
            return state, Request(wanted, **later) if later else wanted
        return state, Request(wanted, state.as_planned, **later)


@dataclass(frozen=True, kw_only=True)
class FollowsPlan(Policy):
    """A policy that works from the scenario's plan, or from a timing sheet that is laid over it."""

    timings: Path | None = None

    def applied_to(self, scenario: Scenario) -> tuple[Scenario, Policy]:
        if self.timings is None:
            return scenario, self
        settings = from_table(Settings, scenario.settings, scenario.name)
        network = with_timings(scenario.network, self.timings, settings, scenario.model.min_green)
        network = remembered("timed network", digest(network), lambda: network)
        signals = scenario.settings.get("signals", {}) | {"timings": str(self.timings)}
        scenario = replace(scenario, network=network, settings=scenario.settings | {"signals": signals})
        return scenario, replace(self, timings=None)

    def check_applied(self) -> None:
        if self.timings is not None:
            raise InputError(
                f"policy {self.name}: a timing sheet cannot change an environment that is already made. "
                f'Make it with signals={{"timings": {str(self.timings)!r}}}, and the policy without'
            )


@dataclass(frozen=True, kw_only=True)
class ScenarioPlan(ClockPlan, FollowsPlan):
    """The scenario's own programs: their greens, clearances and offsets, and their actuation."""

    name: str = "scenario-plan"

    observation = staticmethod(with_loops)
    plays_own_programs = True

    @compilable
    def start(self, env: Environment, key: Array) -> CycleClock:
        self.check_applied()
        plans = env.world.plans
        if env.layout.rings and env.observer is detectors and env.scenario:
            warnings.warn(
                f"{self.name}: `detectors` lacks the loops and the clock of the actuated programs. "
                "Make the environment with observation=policy.observation",
                stacklevel=2,
            )
        clock = start_clock(env, plans.green, plans.planned, -plans.offset)
        as_planned = jnp.ones(len(plans.phases), bool) if plans.own else None
        return clock._replace(as_planned=as_planned, actuated=start_rings(env))

    def observation_in(self, scenario: Scenario) -> Any:
        return with_loops if any(signal.actuation for signal in scenario.network.signals) else "detectors"


@dataclass(frozen=True, kw_only=True)
class FixedTime(ClockPlan):
    """A total green shared among the phases by discharge weight, at a random offset."""

    name: str = "fixed-time"
    total_green: Positive = 60.0  # s in a cycle, without the clearances
    min_planned_green: Positive = 8.0  # s

    @compilable
    def start(self, env: Environment, key: Array) -> CycleClock:
        plans = env.world.plans
        shares = share_green(plans.weight, plans.green > 0, self.total_green, self.min_planned_green)
        return random_offsets(env, shares, key)


def random_offsets(env: Environment, seconds: Array, key: Array) -> CycleClock:
    """`seconds` is [phases, agents] of green."""
    plans = env.world.plans
    green = jnp.maximum(jnp.round(seconds / TENTH).astype(jnp.int32), plans.min_green)
    cycle = (green + plans.yellow + plans.all_red).sum(0)
    now = (jax.random.uniform(key, cycle.shape) * cycle).astype(jnp.int32)
    return start_clock(env, green, plans.usual, now)


def start_clock(env: Environment, green: Array, change: Change, now: Array) -> CycleClock:
    """`green` is [phases, agents], and `now` is where each cycle stands, both in tenths of a second."""
    plans = env.world.plans
    per_tick, per_tenth = env.world.model.tenths_per_tick.as_integer_ratio()
    clearance = (change.yellow + change.all_red) * per_tenth
    ends = jnp.cumsum(green * per_tenth + clearance, 0)
    cycle = ends[-1]
    green_ends = jnp.where(plans.green > 0, ends - clearance, cycle)
    step = env.ticks_per_step % cycle * per_tick % cycle
    unit = jnp.float32(TENTH / per_tenth) if env.pace == "timed" else None
    return CycleClock(green_ends, cycle, plans.phases, now * per_tenth % cycle, step, unit)


def share_green(weight: Array, exists: Array, total: float | Array, minimum: float) -> Array:
    """[phases, agents] s. What raises a phase to the minimum comes from the others."""
    sharing = exists
    for _ in range(len(weight)):
        left = total - minimum * (exists & ~sharing).sum(0)
        shares = weight * left / jnp.maximum((weight * sharing).sum(0), 1e-9)
        sharing &= shares >= minimum
    return jnp.where(sharing, shares, minimum * exists)
