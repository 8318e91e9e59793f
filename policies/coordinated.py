"""Coordinated-actuated control: side streets get what they use of a timed plan, and the main street the rest.

The main phase is each signal's longest. It ends only for a call, and no sooner than its yield point, where
the plan would end it. Any other phase is skipped without a call, and ends at a gap or else at its force-off:
again where the plan would end it. So the main phase keeps its planned green, and with it the green wave.
"""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from tsc_env.envs.functional import Environment
from tsc_env.policies.common import red_calls
from tsc_env.policies.common.coordination import Coordination
from tsc_env.policies.fixed_time import FollowsPlan
from tsc_env.scenario import Scenario
from tsc_env.signals.model import TENTH
from tsc_env.signals.tables import build_plans


class Cycle(NamedTuple):
    """Times are in ms, and count from the main phase's yield point."""

    force_off: Array  # [phases, agents] the main phase's is the cycle's length
    latest_start: Array  # [phases, agents] of a green that still gets its minimum; negative for padding
    clearance: Array  # [phases, agents]
    now: Array  # [agents]
    step: Array  # from one decision to the next
    passage: Array
    occupied: Array  # [agents] into the green at which its detector was last occupied


@dataclass(frozen=True, kw_only=True)
class CoordinatedActuated(FollowsPlan):
    """It follows the scenario's plan or, where that lacks offsets, one that it works out from the demand."""

    name: str = "coordinated-actuated"
    passage_time: float = 2.0  # s for which a side street's green is held after its detector empties

    observation = staticmethod(red_calls.with_red_calls)

    def start(self, env: Environment, key: Array) -> Cycle:
        self.check_applied()
        red_calls.warn_if_misled(self.name, env)
        scenario, plans = env.scenario, env.world.plans
        _warn_if_uncoordinated(self.name, scenario)
        if not any(signal.timed for signal in scenario.network.signals):
            coordination = Coordination.of(scenario)
            signals = coordination.timed(coordination.by_formula()).signals
            plans = jax.device_put(build_plans(signals, scenario.model.min_green))
        usual, own = (change.yellow + change.all_red for change in (plans.usual, plans.planned))
        times = plans.green, plans.min_green, usual, own, plans.offset
        green, minimum, clearance, planned, offset = (jnp.asarray(t) * round(1000 * TENTH) for t in times)
        # Where the plan's own clearances are unsafe, the main phase pays for safe ones, and the cycle stays.
        is_main = jnp.arange(len(green))[:, None] == green.argmax(0)
        green = jnp.where(is_main, jnp.maximum(green + (planned - clearance).sum(0), minimum), green)
        ends, length = jnp.cumsum(green + clearance, 0) - clearance, (green + clearance).sum(0)
        yield_point = (ends * is_main).sum(0)
        force_off = jnp.where(green > 0, (ends - yield_point - 1) % length + 1, 0)
        return Cycle(
            force_off=force_off,
            latest_start=jnp.where(green > 0, force_off - minimum, -1),
            clearance=clearance,
            now=(-offset - yield_point) % length,
            step=jnp.int32(round(1000 * env.decision_interval)),
            passage=jnp.int32(round(1000 * self.passage_time)),
            occupied=jnp.zeros(env.num_agents, jnp.int32),
        )

    @staticmethod
    def act(state: Cycle, observation: Array) -> tuple[Cycle, Array]:
        seen, red = red_calls.read(observation, len(state.force_off))
        length, now, green = state.force_off.max(0), state.now, jnp.round(1000 * seen.green_time).astype("i4")
        force_off, clearance = ((table * seen.current).sum(0) for table in (state.force_off, state.clearance))
        is_main, on_main = state.force_off == length, force_off == length

        # A decision may come up to a step after the moment at which the plan would have changed.
        in_time = now + clearance < state.latest_start + state.step
        called = (red.calling > 0) & in_time & (state.force_off > jnp.where(on_main, 0, force_off)) & ~is_main
        following = jnp.where(called | is_main, state.force_off, length + 1).argmin(0)

        extended = (((seen.near > 0) | (seen.queued > 0)) & seen.current).any(0)
        occupied = jnp.where(extended, green, state.occupied)
        gapped = ~extended & (green - occupied >= state.passage)
        past_yield_point = green >= now
        over = jnp.where(on_main, past_yield_point, gapped | (now >= force_off) | past_yield_point)
        ends = seen.may_switch & over
        state = state._replace(now=(now + state.step) % length, occupied=jnp.where(ends, 0, occupied))
        return state, jnp.where(ends, following, seen.phase)


def _warn_if_uncoordinated(name: str, scenario: Scenario) -> None:
    signals = scenario.network.signals
    untimed = sum(not signal.timed for signal in signals)
    cycles = {round(signal.cycle) for signal in signals}
    if untimed == len(signals):
        if not scenario.settings.get("signals", {}).get("timings"):
            return
        cause = "the timings have no offsets, so it works out a plan of its own, with other greens"
    elif untimed:
        cause = f"{untimed} of {len(signals)} signals have no offset, and are not coordinated with the others"
    elif len(cycles) > 1:
        cause = (
            f"the plan's cycles range from {min(cycles)} to {max(cycles)} s, so not all signals keep in step"
        )
    else:
        return
    warnings.warn(f"{name}: {cause}", stacklevel=3)
