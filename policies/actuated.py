"""The paper's presence-based actuation, and its variant that ends a green that has stopped discharging."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from math import isinf
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from tsc_env.envs.functional import Environment
from tsc_env.envs.policy import Policy, compilable
from tsc_env.envs.records import Record
from tsc_env.envs.sensing.observations import DetectorView
from tsc_env.scenario import Scenario
from tsc_env.signals.controller import of_phase
from tsc_env.signals.model import TENTH
from tsc_env.signals.request import Request
from tsc_env.support.checked import Positive


class Timers(NamedTuple):
    max_green: Array  # [phases, agents] s
    no_discharge: Array  # s
    phases: Array  # [agents]
    until_window: Array  # ticks until the measurement window opens
    window: Array  # ticks that it lasts
    step: Array  # ticks from one decision to the next
    max_outs: Array  # [agents] greens in the window that reached their maximum
    truncating: (
        Array  # [ticks, agents] the last decision, within the window, ends a green for no discharge alone
    )
    truncations: Array  # [agents] such decisions
    # Only where it decides for all the ticks of a step at once. Both are in tenths of a second.
    tenths: Array | None  # [ticks] into the step
    min_green: Array | None  # [phases, agents]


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
            truncating=jnp.zeros((env.ticks_per_step if env.pace == "timed" else 1, env.num_agents), bool),
            truncations=jnp.zeros(env.num_agents, jnp.int32),
            tenths=world.clock.at(jnp.arange(env.ticks_per_step)) if env.pace == "timed" else None,
            min_green=world.plans.min_green if env.pace == "timed" else None,
        )

    def foresight_in(self, scenario: Scenario) -> int:
        """Until the next reading, unless a green that has yet to begin could end by then."""
        model, signals = scenario.model, scenario.network.signals
        shortest = min(model.min_green, *(phase.green for signal in signals for phase in signal.phases))
        foreseen = shortest >= model.ticks_per_reading * model.time_step and isinf(model.max_green)
        return model.ticks_per_reading if foreseen and model.tenths_per_tick.denominator == 1 else 1

    @staticmethod
    def act(state: Timers, observation: Array) -> tuple[Timers, Array | Request]:
        seen = DetectorView.of(observation)
        demand = (seen.near > 0) | (seen.queued > 0)
        wanted, following = (demand & seen.current).any(0), next_with_demand(seen.phase, demand, state.phases)
        # These are [ticks, agents], for each tick that it decides for.
        green_time, idle_time, may_switch = _through_step(state, seen)
        maxed = (seen.current & (green_time[:, None] >= state.max_green)).any(1)
        ends = may_switch & (maxed | ~wanted | (idle_time >= state.no_discharge))
        before = (~ends).sum(0)  # once a green is due to end, it stays so
        ends &= (jnp.arange(len(ends))[:, None] == before) | (following == seen.phase)

        truncating = ends & wanted & ~maxed & _in_window(state)
        state = state._replace(truncating=truncating, truncations=state.truncations + truncating.sum(0))
        state = tally_max_outs(state, (ends & maxed).sum(0))
        if state.tenths is None:
            return state, jnp.where(ends[0], following, seen.phase)
        return state, Request(seen.phase, then=following, after=before * (state.tenths[1] * TENTH))

    def telemetry(self, state: Timers, record: Record) -> Record:
        greens = record["greens"]
        fields: Record = {"max_out_share": int(state.max_outs.sum()) / greens if greens else None}
        if self.no_discharge:
            fields["truncated"] = int(state.truncations.sum())
        return fields

    @property
    def truncation_flags(self) -> Callable[[Timers], Array] | None:
        return _truncating if self.no_discharge else None


def _through_step(state: Timers, seen: DetectorView) -> tuple[Array, Array, Array]:
    """The `green_time`, `idle_time` and `may_switch` that it would see, if the green went on."""
    if state.tenths is None or state.min_green is None:
        return seen.green_time[None], seen.idle_time[None], seen.may_switch[None]
    green, idle = (
        jnp.round(time / TENTH) + state.tenths[:, None] for time in (seen.green_time, seen.idle_time)
    )
    return green * TENTH, idle * TENTH, ~seen.clearing & (green >= of_phase(state.min_green, seen.phase))


def _truncating(state: Timers) -> Array:
    return state.truncating


def _in_window(state: Timers) -> Array:
    return (state.until_window <= 0) & (-state.until_window < state.window)


def tally_max_outs(state: Timers, maxed_out: Array) -> Timers:
    """Count the greens that maxed out, and move the clock on. Call it once for each decision."""
    max_outs = state.max_outs + maxed_out * _in_window(state)
    return state._replace(until_window=state.until_window - state.step, max_outs=max_outs)


def next_with_demand(phase: Array, demand: Array, phases: Array) -> Array:
    """Round robin, skipping phases without demand. If no other has any, simply the next."""
    ahead = jnp.arange(len(demand))[:, None] - phase
    ahead = jnp.where(ahead < 0, ahead + phases, ahead)
    nearest = jnp.where(demand & (ahead > 0), ahead, phases).min(0)
    wanted = phase + jnp.where(nearest < phases, nearest, 1)
    return jnp.where(wanted < phases, wanted, wanted - phases)
