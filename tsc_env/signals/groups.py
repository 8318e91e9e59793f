"""Signal groups: the lights of one signal that always change together."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Generic, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tsc_env.compute.arrays import Values
from tsc_env.signals.changes import AFTER, INTERVALS
from tsc_env.signals.model import Aspect, Signal


class Groups(NamedTuple, Generic[Values]):
    """All of a network's groups, signal after signal."""

    signal: Values  # [groups]
    first_change: Values  # [groups] its first row of `shown`
    shown: Values  # [changes, intervals] for each group, by previous phase * phases + next phase
    of_head: Values  # [heads] the group of each


def build_groups(tables: Sequence[NDArray[np.int32]]) -> Groups[NDArray]:
    """From each signal's `changes`."""
    signals: list[int] = []
    of_head: list[int] = []
    shown = [np.zeros((0, len(INTERVALS)), np.int32)]
    for signal, table in enumerate(tables):
        distinct, group = np.unique(table, axis=0, return_inverse=True)
        of_head += (len(signals) + group.ravel()).tolist()
        signals += [signal] * len(distinct)
        shown += list(distinct.reshape(len(distinct), -1, len(INTERVALS)))
    first_change = np.cumsum([len(rows) for rows in shown], dtype=np.int32)[:-1]
    return Groups(np.array(signals, np.int32), first_change, np.vstack(shown), np.array(of_head, np.int32))


def build_calls(signals: Sequence[Signal], groups: Groups[NDArray]) -> NDArray[np.bool_]:
    """[groups + 1, most phases] whether its vehicles are demand for the phase. The last is no group."""
    calls = np.zeros((len(groups.signal) + 1, max((len(s.phases) for s in signals), default=1)), bool)
    for group, (signal, first) in enumerate(zip(groups.signal, groups.first_change, strict=True)):
        green = groups.shown[first : first + len(signals[signal].phases), AFTER] != Aspect.RED
        calls[group, : len(green)] = green & ~green.all()  # one that is never stopped needs no one phase
    return calls
