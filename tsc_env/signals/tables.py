"""The signals' plans as arrays. Times are in tenths of a second."""

from __future__ import annotations

from collections.abc import Sequence
from math import inf
from typing import Generic, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tsc_env.compute.arrays import Values
from tsc_env.signals.model import TENTH, Signal

LONG_AGO = 1 << 20  # longer than any green or gap


class Change(NamedTuple, Generic[Values]):
    """What a change of phase must serve. All are [most phases, signals]."""

    min_green: Values
    yellow: Values
    all_red: Values


class Plans(NamedTuple, Generic[Values]):
    """Times are rounded up, and are 0 for a phase that a signal lacks."""

    phases: Values  # [signals] how many
    green: Values  # [most phases, signals] planned
    min_green: Values  # [most phases, signals]
    yellow: Values  # [most phases, signals]
    all_red: Values  # [most phases, signals]
    weight: Values  # [most phases, signals] discharge weight
    offset: Values  # [signals]
    own: Change[Values] | None = None  # under the signals' own programs, if any differs from the above
    max_green: Values | None = None  # if greens have a limit

    @property
    def usual(self) -> Change[Values]:
        return Change(self.min_green, self.yellow, self.all_red)

    @property
    def planned(self) -> Change[Values]:
        return self.own or self.usual


def build_plans(signals: Sequence[Signal], min_green: float, max_green: float = inf) -> Plans[NDArray]:
    times = np.zeros((7, max((len(s.phases) for s in signals), default=1), len(signals)))
    weight = np.zeros(times.shape[1:], np.float32)
    for column, signal in enumerate(signals):
        for row, phase in enumerate(signal.phases):
            # A plan that somebody has timed may ask for less than the model's minimum.
            minimum = min(min_green, phase.green) if signal.timed else min_green
            own_minimum = 0 if signal.actuation else minimum  # an actuated program times its own, by ring
            usual = minimum, phase.yellow, phase.all_red
            times[:, row, column] = phase.green, *usual, own_minimum, *phase.planned_clearance
            weight[row, column] = phase.weight
    green, *tenths = np.ceil(times / TENTH - 1e-6).astype(np.int32)
    change, own = Change(*tenths[:3]), Change(*tenths[3:])
    cycle = (green + own.yellow + own.all_red).sum(0)
    return Plans(
        phases=np.array([len(signal.phases) for signal in signals], np.int32),
        green=green,
        **change._asdict(),
        weight=weight,
        offset=(np.array([round(signal.offset / TENTH) for signal in signals]) % cycle).astype(np.int32),
        own=None if np.array_equal(own, change) else own,
        max_green=np.array(round(max_green / TENTH), np.int32) if max_green < 1e7 else None,
    )


class Rings(NamedTuple, Generic[Values]):
    """The signals' own actuated programs, as `Actuation` and `RingPhase` describe them."""

    places: Values  # [2, signals] phases in each ring; 0 where the plan has fixed times
    min_green: Values  # [2, places, signals], as are the next five
    max_green: Values
    passage: Values
    recall: Values
    side: Values
    force_off: Values  # -1 for none
    pairs: Values  # [phases, 2, signals] -1 for padding
    cycle: Values  # [signals] 1 where it is not coordinated
    offset: Values  # [signals]


def build_rings(signals: Sequence[Signal]) -> Rings[NDArray] | None:
    actuated = {column: signal.actuation for column, signal in enumerate(signals) if signal.actuation}
    if not actuated:
        return None

    def tenths(seconds: float | None) -> int:
        return -1 if seconds is None else round(min(seconds / TENTH, LONG_AGO))

    most = max(len(ring) for actuation in actuated.values() for ring in actuation.rings)
    places, clocks = np.zeros((2, len(signals)), np.int32), np.ones((2, len(signals)), np.int32)
    timers = np.zeros((6, 2, most, len(signals)), np.int32)
    pairs = np.full((max(len(signal.phases) for signal in signals), 2, len(signals)), -1, np.int32)
    for column, actuation in actuated.items():
        pairs[: len(actuation.pairs), :, column] = actuation.pairs
        clocks[:, column] = max(tenths(actuation.cycle), 1), tenths(actuation.offset)
        for ring, phases in enumerate(actuation.rings):
            places[ring, column] = len(phases)
            for place, phase in enumerate(phases):
                limits = map(tenths, (phase.min_green, phase.max_green, phase.passage))
                timers[:, ring, place, column] = *limits, phase.recall, phase.side, tenths(phase.force_off)
    return Rings(*[places, *timers, pairs, *clocks])
