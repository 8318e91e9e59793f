"""Signal heads. Whatever is asked of them, they serve minimum green, yellow and all-red in full."""

from __future__ import annotations

from math import ceil

import jax.numpy as jnp
from jax import Array

from tsc_env.sim.accounting import measuring
from tsc_env.sim.kernels.arrays import choose
from tsc_env.sim.kernels.fusion import computed_once, stage
from tsc_env.sim.kernels.lights import evenly_below, packed_states
from tsc_env.sim.state import Signals, State
from tsc_env.sim.tables.lights import ALL_RED, GREEN, YELLOW, Plans
from tsc_env.sim.world import World


def of_phase(table: Array, phase: Array) -> Array:
    """[signals] from a table of [phases, signals]."""
    value = table[0]
    for index in range(1, len(table)):
        value = jnp.where(phase == index, table[index], value)
    return value


def cycle_position(plans: Plans, green: Array, into_cycle: Array) -> tuple[Array, Array]:
    """The phase that is green or being cleared for, and the time until its green starts (negative after)."""
    split = green + plans.yellow + plans.all_red
    starts = jnp.cumsum(split, 0) - split
    cycle = split.sum(0)
    into_cycle = into_cycle % cycle
    ended = ((into_cycle >= starts + green) & (split > 0)).sum(0)
    start = jnp.where(ended < plans.phases, of_phase(starts, ended), cycle)
    return ended % plans.phases, start - into_cycle


def clock(world: World, tick: Array) -> Array:
    """The signals' time, in tenths of a second: the first tenth at or after the start of this tick."""
    tenths, ticks = world.model.tenths_per_tick.as_integer_ratio()
    if ticks == 1:
        return tick * tenths
    return tick // ticks * tenths + (tick % ticks * tenths + ticks - 1) // ticks  # in parts, lest it overflow


def green_elapsed(world: World, state: State) -> Array:
    """[signals] tenths of a second for which the phase has been green; negative during a clearance."""
    return clock(world, state.tick) - state.signals.green_start


def idle_elapsed(world: World, state: State) -> Array:
    """[signals] tenths of this green since a reading last showed a vehicle crossing the line."""
    discharged = of_phase(state.detectors.discharged, state.signals.phase)
    return clock(world, state.tick) - jnp.maximum(state.signals.green_start, discharged)


def shortest_green(world: World, state: State) -> Array:
    """[signals] tenths: the phase's minimum green, and at least one tick, so that drivers see it."""
    return jnp.maximum(
        of_phase(world.plans.min_green, state.signals.phase), ceil(world.model.tenths_per_tick)
    )


def first_signals(plans: Plans) -> Signals:
    """A plan with an offset starts where its cycle then stands, and any other on its first green."""
    phase, green_start = cycle_position(plans, plans.green, -jnp.maximum(plans.offset, 0))
    previous = (phase - 1) % plans.phases
    red_start = green_start - of_phase(plans.all_red, previous)
    return Signals(
        phase=phase,
        previous=previous,
        yellow_start=red_start - of_phase(plans.yellow, previous),
        red_start=red_start,
        green_start=green_start,
        greens=0 * phase,
        green_time=0 * phase,
    )


@stage
def switch_signals(world: World, state: State, wanted: Array) -> State:
    """End each green that has served its minimum and is no longer wanted, and start its clearance."""
    return state._replace(signals=_switched(world, state, wanted))


@computed_once
def _switched(world: World, state: State, wanted: Array) -> Signals:
    """A request stands throughout the tick, so a green may end within it."""
    plans, signals = world.plans, state.signals
    end = jnp.maximum(clock(world, state.tick), signals.green_start + shortest_green(world, state))
    asked = (wanted != signals.phase) & (wanted >= 0) & (wanted < plans.phases)
    ends = computed_once(jnp.logical_and)(asked, end < clock(world, state.tick + 1))
    red_start = end + of_phase(plans.yellow, signals.phase)
    counted = measuring(world, state)
    cleared = Signals(
        phase=wanted,
        previous=signals.phase,
        yellow_start=end,
        red_start=red_start,
        green_start=red_start + of_phase(plans.all_red, signals.phase),
        greens=signals.greens + counted,
        green_time=signals.green_time + (end - signals.green_start) * counted,
    )
    return choose(ends, cleared, signals)


def _moment_seen(world: World, tick: Array) -> Array:
    """The tenth whose lights drivers obey throughout a tick.

    A coarse tick holds several tenths, and each is picked equally often. Always taking the first or the last
    would lengthen or shorten a green in every cycle.
    """
    last = clock(world, tick + 1) - 1
    if world.model.tenths_per_tick <= 1:
        return last
    return last - evenly_below(last + 1 - clock(world, tick), tick)


def signal_states(world: World, state: State) -> Array:
    """What the signals show in this tick, for `lights_at` to read."""
    signals, now = state.signals, clock(world, state.tick)
    seen = _moment_seen(world, state.tick)
    # Drivers know how much yellow is left, so it may be shown through the tick in which it ends.
    interval = jnp.where(
        seen >= signals.green_start,
        GREEN,
        jnp.where(jnp.minimum(seen, now) < signals.red_start, YELLOW, ALL_RED),
    )
    phase, interval = choose(
        seen >= signals.yellow_start, (signals.phase, interval), (signals.previous, GREEN)
    )
    return packed_states(world, signals.previous, phase, interval, signals.red_start - now)
