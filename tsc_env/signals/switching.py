"""Switching times: all that an engine is told of the signals. Times are in tenths of a second."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from tsc_env.compute.arrays import choose
from tsc_env.signals.changes import AFTER, ALL_RED, BEFORE, YELLOW

_GOLDEN_RATIO = 0x9E3779B9  # of 2**32


class Switching(NamedTuple):
    """One change of every signal group, past or to come. Each group has times of its own."""

    yellow_at: Array  # [groups]
    red_at: Array  # [groups]
    green_at: Array  # [groups]
    shown: Array  # [intervals, groups] before the first of those times, and from each of them on


class Clock(NamedTuple):
    """Turns ticks into the signals' time."""

    tenths_per_tick: Fraction

    def at(self, tick: Array) -> Array:
        """The first tenth at or after the start of this tick."""
        tenths, ticks = self.tenths_per_tick.as_integer_ratio()
        if ticks == 1:
            return tick * tenths
        return tick // ticks * tenths + (tick % ticks * tenths + ticks - 1) // ticks  # lest it overflow

    def seen_in(self, tick: Array) -> Array:
        """The tenth whose lights drivers obey throughout a tick.

        A coarse tick holds several tenths. Each is picked equally often, in an order that follows no cycle.
        Always taking the first or the last would lengthen or shorten a green in every cycle.
        """
        end = self.at(tick + 1)
        if self.tenths_per_tick <= 1:
            return end - 1
        fraction = (tick.astype(jnp.uint32) * jnp.uint32(_GOLDEN_RATIO) >> 16).astype(jnp.int32)  # of 2**16
        return end - 1 - (fraction * (end - self.at(tick)) >> 16)


def in_force(clock: Clock, changes: Sequence[Switching], tick: Array) -> Switching:
    """Of changes in the order of their times, each group's last to have begun, or else its first."""
    switching = changes[0]
    for later in changes[1:]:
        switching = choose(clock.seen_in(tick) >= later.yellow_at, later, switching)
    return switching


def shown_in(clock: Clock, switching: Switching, tick: Array) -> Array:
    """[groups] what each shows throughout the tick."""
    seen, shown = clock.seen_in(tick), switching.shown
    # Drivers know how much yellow is left, so it may be shown through the tick in which it ends.
    is_yellow = jnp.minimum(seen, clock.at(tick)) < switching.red_at
    clearance = jnp.where(is_yellow, shown[YELLOW], shown[ALL_RED])
    changing = jnp.where(seen >= switching.green_at, shown[AFTER], clearance)
    return jnp.where(seen >= switching.yellow_at, changing, shown[BEFORE])
