"""Fixed-time control: the phases in order, by the clock."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from tsc_env.envs.functional import Environment
from tsc_env.policies.base import Policy, compilable
from tsc_env.sim.settings import TENTH
from tsc_env.support.checked import Positive


class Clock(NamedTuple):
    """Times are in a unit that divides both a tenth of a second and the time step, so none is rounded."""

    green_ends: Array  # [phases, agents] into the cycle; beyond the cycle for padding
    cycle: Array  # [agents]
    phases: Array  # [agents]
    now: Array  # [agents] into the cycle, which begins with the first green
    step: Array  # [agents] from one decision to the next, less any whole cycles


@dataclass(frozen=True, kw_only=True)
class ScenarioPlan(Policy):
    """The scenario's own greens and offsets."""

    name: str = "scenario-plan"

    @compilable
    def start(self, env: Environment, key: Array) -> Clock:
        plans = env.world.plans
        return start_clock(env, plans.green, -jnp.maximum(plans.offset, 0))

    @staticmethod
    def act(state: Clock, observation: Array) -> tuple[Clock, Array]:
        ended = (state.now >= state.green_ends).sum(0)
        now = state.now + state.step
        now = jnp.where(now >= state.cycle, now - state.cycle, now)
        return state._replace(now=now), jnp.where(ended < state.phases, ended, 0)


@dataclass(frozen=True, kw_only=True)
class FixedTime(ScenarioPlan):
    """A total green shared among the phases by discharge weight, at a random offset."""

    name: str = "fixed-time"
    total_green: Positive = 60.0  # s in a cycle, without the clearances
    min_planned_green: Positive = 8.0  # s

    @compilable
    def start(self, env: Environment, key: Array) -> Clock:
        plans = env.world.plans
        shares = share_green(plans.weight, plans.green > 0, self.total_green, self.min_planned_green)
        return random_offsets(env, shares, key)


def random_offsets(env: Environment, seconds: Array, key: Array) -> Clock:
    """`seconds` is [phases, agents] of green."""
    plans = env.world.plans
    green = jnp.maximum(jnp.round(seconds / TENTH).astype(jnp.int32), plans.min_green)
    cycle = (green + plans.yellow + plans.all_red).sum(0)
    return start_clock(env, green, (jax.random.uniform(key, cycle.shape) * cycle).astype(jnp.int32))


def start_clock(env: Environment, green: Array, now: Array) -> Clock:
    """`green` is [phases, agents], and `now` is where each cycle stands, both in tenths of a second."""
    plans = env.world.plans
    per_tick, per_tenth = env.world.model.tenths_per_tick.as_integer_ratio()
    clearance = (plans.yellow + plans.all_red) * per_tenth
    ends = jnp.cumsum(green * per_tenth + clearance, 0)
    cycle = ends[-1]
    green_ends = jnp.where(plans.green > 0, ends - clearance, cycle)
    return Clock(
        green_ends,
        cycle,
        plans.phases,
        now * per_tenth % cycle,
        env.ticks_per_step % cycle * per_tick % cycle,
    )


def share_green(weight: Array, exists: Array, total: float | Array, minimum: float) -> Array:
    """[phases, agents] s. What raises a phase to the minimum comes from the others."""
    sharing = exists
    for _ in range(len(weight)):
        left = total - minimum * (exists & ~sharing).sum(0)
        shares = weight * left / jnp.maximum((weight * sharing).sum(0), 1e-9)
        sharing &= shares >= minimum
    return jnp.where(sharing, shares, minimum * exists)
