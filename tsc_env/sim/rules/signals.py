"""Signal heads. Whatever is asked of them, they serve minimum green, yellow and all-red in full."""

from __future__ import annotations

from math import ceil

import jax.numpy as jnp
from jax import Array

from tsc_env.compute.arrays import choose
from tsc_env.compute.fusion import computed_once, stage
from tsc_env.sim.accounting import measuring
from tsc_env.sim.kernels.lights import evenly_below, packed_states
from tsc_env.sim.state import Signals, State
from tsc_env.sim.tables.lights import ALL_RED, GREEN, YELLOW, Plans
from tsc_env.sim.world import World

# Added to a wanted phase by the scenario's own plan: the change is to take that plan's own times.
AS_PLANNED = 2**30


def of_phase(table: Array, phase: Array) -> Array:
    """[signals] from a table of [phases, signals]."""
    value = table[0]
    for index in range(1, len(table)):
        value = jnp.where(phase == index, table[index], value)
    return value


def _cycle_position(plans: Plans, into_cycle: Array) -> tuple[Array, Array]:
    """The phase that is green or being cleared for, and the time until its green starts (negative after)."""
    green, change = plans.green, plans.own or plans.usual
    split = green + change.yellow + change.all_red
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
    return _at_least_a_tick(world, of_phase(world.plans.min_green, state.signals.phase))


def _at_least_a_tick(world: World, tenths: Array) -> Array:
    return jnp.maximum(tenths, ceil(world.model.tenths_per_tick))


def first_signals(plans: Plans) -> Signals:
    """A plan with an offset starts where its cycle then stands, and any other on its first green."""
    phase, green_start = _cycle_position(plans, -jnp.maximum(plans.offset, 0))
    previous, change = (phase - 1) % plans.phases, plans.own or plans.usual
    red_start = green_start - of_phase(change.all_red, previous)
    return Signals(
        phase=phase,
        previous=previous,
        yellow_start=red_start - of_phase(change.yellow, previous),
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
    plans, signals, change = world.plans, state.signals, world.plans.usual
    if plans.own:
        as_planned = (wanted >= AS_PLANNED) & (wanted < AS_PLANNED + plans.phases)
        wanted, change = wanted - AS_PLANNED * as_planned, choose(as_planned, plans.own, change)
        signals = choose(as_planned, signals, _taken_over(world, state))
    shortest = _at_least_a_tick(world, of_phase(change.min_green, signals.phase))
    asked = (wanted != signals.phase) & (wanted >= 0) & (wanted < plans.phases)
    if signals.timed_green is not None:
        shortest = jnp.maximum(shortest, signals.timed_green)
    if plans.max_green is not None:
        shortest = jnp.where(asked, jnp.minimum(shortest, plans.max_green), plans.max_green)
        wanted, asked = jnp.where(asked, wanted, (signals.phase + 1) % plans.phases), jnp.ones_like(asked)
    end = jnp.maximum(clock(world, state.tick), signals.green_start + shortest)
    ends = computed_once(jnp.logical_and)(asked, end < clock(world, state.tick + 1))
    red_start = end + of_phase(change.yellow, signals.phase)
    counted = measuring(world, state)
    cleared = Signals(
        phase=wanted,
        previous=signals.phase,
        yellow_start=end,
        red_start=red_start,
        green_start=red_start + of_phase(change.all_red, signals.phase),
        greens=signals.greens + counted,
        green_time=signals.green_time + (end - signals.green_start) * counted,
        timed_green=None if signals.timed_green is None else 0 * wanted,
    )
    return choose(ends, cleared, signals)


def _taken_over(world: World, state: State) -> Signals:
    """Another controller need not sit out an overlong clearance that the signal's own plan began."""
    signals, now = state.signals, clock(world, state.tick)

    def cut_short(end: Array, start: Array, usual: Array) -> Array:
        return jnp.minimum(end, jnp.maximum(start + of_phase(usual, signals.previous), now))

    red_start = cut_short(signals.red_start, signals.yellow_start, world.plans.yellow)
    green_start = cut_short(signals.green_start, red_start, world.plans.all_red)
    return signals._replace(red_start=red_start, green_start=green_start)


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
