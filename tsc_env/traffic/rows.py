"""The traffic at one moment, as plain arrays."""

from __future__ import annotations

from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

HALTED = 0.1  # m/s at or below which a vehicle is waiting, as SUMO has it


class ZoneTotals(NamedTuple):
    """Sums over the window so far, by the signal whose zone a vehicle is in. Digits are as in `counters`."""

    lost: Array  # [signals] trips removed or abandoned
    time_spent: Array  # [signals, 2] ticks, which sum to the run's
    stopped: Array  # [signals, 2] ticks below the stopped speed, on the road


class Counts(NamedTuple):
    """The detectors' last reading. All are [groups], and count the vehicles bound for the group."""

    near: Array  # within the detector's length of the stop line
    queued: Array  # stopped on the approach
    approaching: Array  # within the look-ahead of the stop line, or queued
    calling: Array  # near or queued
    discharged: Array  # tick of the last reading at which one had crossed the stop line


class Traffic(NamedTuple):
    """Arrays are [rows] unless they say otherwise. Rows are in no order, and a vehicle on the road keeps its.

    Where a row is not `present` it is not `on_road` either, and its other values mean nothing.
    """

    tick: Array  # [] since the roads were empty
    overflowed: Array  # [] a trip found no free row, so the run is void

    present: Array  # on the road, or waiting to enter it
    on_road: Array
    trip: Array  # its number, in order of arrival
    route: Array
    offered: Array  # tick at which it was due
    entered: Array  # tick at which it came onto the road

    type: Array
    length: Array  # m
    min_gap: Array  # m
    most_acceleration: Array  # m/s2
    braking: Array  # m/s2, comfortable
    speed_factor: Array  # of the speed limit
    max_speed: Array  # m/s

    track: Array  # that its front is on, or that it waits to enter
    lane: Array  # the same, or -1 within a junction
    position: Array  # m from the track's start to the front
    trail: Array | None  # [tracks, rows] those just left, latest first. None from an engine that is not drawn
    speed: Array  # m/s. In an entry queue, the speed at which it is to enter
    acceleration: Array  # m/s2 in the last tick
    stopped_for: Array  # ticks for which it has been slower than the stopped speed, on the road
    delay: Array  # s lost on the road so far

    stop_line: Array  # its next movement: the first track beyond its next signal's stop line, or nowhere
    distance: Array  # m from the front to that line; about FAR beyond the look-ahead
    on_approach: Array  # it has no side street to turn in from first, or its track ends on the detector

    crossed: Array  # [groups] whether anyone has passed the signal group's stop lines since the last reading
    counts: Counts
    zones: ZoneTotals | None  # None unless they were asked for
    notes: Array | None  # [notes, rows] int32 that the engine keeps with each vehicle, and 0 for a new one

    @property
    def capacity(self) -> int:
        return self.present.shape[-1]

    @property
    def waiting(self) -> Array:
        """In an entry queue."""
        return self.present & ~self.on_road

    def padded(self, capacity: int, xp: Any = np) -> Traffic:
        """With more rows, which are empty. `xp` is NumPy, or jax.numpy under `jit`."""
        if capacity == self.capacity:
            return self
        whole = {name: getattr(self, name) for name in ("tick", "overflowed", "crossed", "counts", "zones")}
        added = (0, capacity - self.capacity)
        rows = Traffic._make(None if name in whole else part for name, part in self._asdict().items())
        return jax.tree.map(lambda part: xp.pad(part, [*[(0, 0)] * (part.ndim - 1), added]), rows)._replace(
            **whole
        )


class Sight(NamedTuple):
    """All that can be seen of a run at one moment."""

    traffic: Traffic
    aspects: Any  # [heads] Aspect
