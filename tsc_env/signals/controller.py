"""The signal controller. Whatever is asked of it, it serves minimum green, yellow and all-red in full.

It runs once a decision, and gives the switching times until the next. Times are in tenths of a second.
"""

from __future__ import annotations

from math import ceil
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from tsc_env.compute.arrays import choose, take, when
from tsc_env.compute.fusion import computed_once, once
from tsc_env.signals.groups import Groups
from tsc_env.signals.request import Call
from tsc_env.signals.switching import Clock, Switching
from tsc_env.signals.tables import Plans

Span = tuple[Array, Array]  # its first tenth, and the one after its last


class Signals(NamedTuple):
    """Each signal's latest change of phase. All are [signals]."""

    phase: Array  # that is green, or that the clearance leads to
    previous: Array  # phase
    yellow_start: Array  # when the previous phase's green ends
    red_start: Array  # when its yellow ends
    green_start: Array
    greens: Array  # that ended within the window
    green_time: Array  # of those, summed
    timed_green: Array | None = None  # that an agent has chosen for the phase; 0 until it has


def of_phase(table: Array, phase: Array) -> Array:
    """[signals] from a table of [phases, signals]."""
    value = table[0]
    for index in range(1, len(table)):
        value = jnp.where(phase == index, table[index], value)
    return value


def shortest_green(clock: Clock, min_green: Array, signals: Signals) -> Array:
    """[signals] the phase's minimum green, and at least one tick, so that drivers see it."""
    return jnp.maximum(of_phase(min_green, signals.phase), ceil(clock.tenths_per_tick))


def first_signals(plans: Plans) -> Signals:
    """Each starts where its own plan's cycle then stands: without an offset, on its first green."""
    change = plans.planned
    split = plans.green + change.yellow + change.all_red
    starts, cycle = jnp.cumsum(split, 0) - split, split.sum(0)
    into_cycle = -plans.offset % cycle
    ended = ((into_cycle >= starts + plans.green) & (split > 0)).sum(0)
    green_start = jnp.where(ended < plans.phases, of_phase(starts, ended), cycle) - into_cycle
    phase, previous = ended % plans.phases, (ended - 1) % plans.phases
    red_start = green_start - of_phase(change.all_red, previous)
    yellow_start, none = red_start - of_phase(change.yellow, previous), 0 * phase
    return Signals(phase, previous, yellow_start, red_start, green_start, greens=none, green_time=none)


def taken_over(plans: Plans, signals: Signals, call: Call, now: Array) -> Signals:
    """Another policy need not sit out an overlong clearance that the signal's own plan began."""
    if not plans.own:
        return signals

    def cut_short(end: Array, start: Array, usual: Array) -> Array:
        latest = jnp.maximum(start + of_phase(usual, signals.previous), now)
        return jnp.where(call.as_planned, end, jnp.minimum(end, latest))

    red_start = cut_short(signals.red_start, signals.yellow_start, plans.yellow)
    green_start = cut_short(signals.green_start, red_start, plans.all_red)
    return signals._replace(red_start=red_start, green_start=green_start)


@computed_once
def switched(
    clock: Clock,
    plans: Plans,
    signals: Signals,
    call: Call,
    span: Span,
    turn: Array | None,
    window: Span,
) -> Signals:
    """End each green that is no longer wanted, if it has served its minimum before the span ends.

    `turn` is the time within the span from which the call's later phase is wanted, if it has one. Greens that
    end within the window are counted. This makes one change at most, which is all that one phase can lead to
    unless greens have a maximum.
    """
    change = choose(call.as_planned, plans.own, plans.usual) if plans.own else plans.usual
    shortest = shortest_green(clock, change.min_green, signals)
    if signals.timed_green is not None:
        shortest = jnp.maximum(shortest, signals.timed_green)

    def ending(wanted: Array, since: Array) -> tuple[Array, Array]:
        """The next phase, and when the green ends for it."""
        asked = (wanted != signals.phase) & (wanted >= 0) & (wanted < plans.phases)
        if plans.max_green is None:
            return wanted, jnp.where(asked, jnp.maximum(since, signals.green_start + shortest), span[1])
        green = jnp.where(asked, jnp.minimum(shortest, plans.max_green), plans.max_green)
        following = jnp.where(asked, wanted, (signals.phase + 1) % plans.phases)
        return following, jnp.maximum(since, signals.green_start + green)

    wanted, end = ending(call.phase, span[0])
    if call.then is not None and turn is not None:
        wanted, end = choose(end < turn, (wanted, end), ending(call.then, turn))
    end = once(end)
    red_start = end + of_phase(change.yellow, signals.phase)
    counted = (end >= window[0]) & (end < window[1])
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
    return choose(end < span[1], cleared, signals)


def switching_times(plans: Plans, groups: Groups, signals: Signals) -> Switching:
    """What each signal's latest change comes to for its groups."""
    times = signals.yellow_start, signals.red_start, signals.green_start
    by_signal = signals.previous * plans.phases + signals.phase, *times
    change, yellow_at, red_at, green_at = take(computed_once(jnp.stack)(by_signal, 1), groups.signal).T
    return Switching(yellow_at, red_at, green_at, once(take(groups.shown, groups.first_change + change).T))


def updated(plans: Plans, groups: Groups, switching: Switching, before: Signals, after: Signals) -> Switching:
    """The `switching_times` of `after`, given those of `before`. In most ticks no signal changes."""
    differs = (after.green_start != before.green_start) | (after.red_start != before.red_start)
    return when(differs, lambda _: switching_times(plans, groups, after), switching)
