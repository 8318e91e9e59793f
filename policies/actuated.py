"""The paper's presence-based actuation, and its variant that ends a green that has stopped discharging."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from tsc_env.envs.functional import Environment
from tsc_env.envs.policy import Policy, compilable
from tsc_env.envs.records import Record
from tsc_env.envs.sensing.observations import DetectorView
from tsc_env.signals.model import TENTH
from tsc_env.support.checked import Positive


class Timers(NamedTuple):
    max_green: Array  # [phases, agents] s
    no_discharge: Array  # s
    phases: Array  # [agents]
    until_window: Array  # ticks until the measurement window opens
    window: Array  # ticks that it lasts
    step: Array  # ticks from one decision to the next
    max_outs: Array  # [agents] greens in the window that reached their maximum
    truncating: Array  # [agents] the last decision, within the window, ended a green for no discharge alone
    truncations: Array  # [agents] such decisions


@dataclass(frozen=True, kw_only=True)
class Actuated(Policy):
    """Green ends at the first scan without demand, or at its maximum. There is no passage timer."""

    name: str = "actuated"
    max_green_factor: Positive = 2.0  # times the planned green
    no_discharge: Positive | None = None  # s without a vehicle crossing the line that also end a green

    @compilable
    def start(self, env: Environment, key: Array) -> Timers:
        world, step = env.world, env.world.model.time_step
        # Half a tick early, so that rounding never holds a green for one tick more.
        return Timers(
            max_green=jnp.round(world.plans.green * self.max_green_factor) * TENTH - step / 2,
            no_discharge=jnp.float32((self.no_discharge or jnp.inf) - step / 2),
            phases=world.plans.phases,
            until_window=world.window_start,
            window=world.window_end - world.window_start,
            step=jnp.int32(env.ticks_per_step),
            max_outs=jnp.zeros(env.num_agents, jnp.int32),
            truncating=jnp.zeros(env.num_agents, bool),
            truncations=jnp.zeros(env.num_agents, jnp.int32),
        )

    @staticmethod
    def act(state: Timers, observation: Array) -> tuple[Timers, Array]:
        seen = DetectorView.of(observation)
        demand = (seen.near > 0) | (seen.queued > 0)
        maxed = (seen.current & (seen.green_time >= state.max_green)).any(0)
        wanted = (demand & seen.current).any(0)
        ends = seen.may_switch & (maxed | ~wanted | (seen.idle_time >= state.no_discharge))
        truncating = ends & wanted & ~maxed & _in_window(state)
        state = state._replace(truncating=truncating, truncations=state.truncations + truncating)
        state = tally_max_outs(state, ends & maxed)
        return state, jnp.where(ends, next_with_demand(seen.phase, demand, state.phases), seen.phase)

    def telemetry(self, state: Timers, record: Record) -> Record:
        greens = record["greens"]
        fields: Record = {"max_out_share": int(state.max_outs.sum()) / greens if greens else None}
        if self.no_discharge:
            fields["truncated"] = int(state.truncations.sum())
        return fields

    @property
    def truncation_flags(self) -> Callable[[Timers], Array] | None:
        return _truncating if self.no_discharge else None


def _truncating(state: Timers) -> Array:
    return state.truncating


def _in_window(state: Timers) -> Array:
    return (state.until_window <= 0) & (-state.until_window < state.window)


def tally_max_outs(state: Timers, maxed_out: Array) -> Timers:
    """Count the greens that maxed out, and move the clock on. Call it once for each decision."""
    max_outs = state.max_outs + (maxed_out & _in_window(state))
    return state._replace(until_window=state.until_window - state.step, max_outs=max_outs)


def next_with_demand(phase: Array, demand: Array, phases: Array) -> Array:
    """Round robin, skipping phases without demand. If no other has any, simply the next."""
    ahead = jnp.arange(len(demand))[:, None] - phase
    ahead = jnp.where(ahead < 0, ahead + phases, ahead)
    nearest = jnp.where(demand & (ahead > 0), ahead, phases).min(0)
    wanted = phase + jnp.where(nearest < phases, nearest, 1)
    return jnp.where(wanted < phases, wanted, wanted - phases)
