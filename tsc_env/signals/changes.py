"""What a change of phase shows. Both engines, the export and the import take their lights from this rule."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tsc_env.signals.model import Aspect, Signal

BEFORE, YELLOW, ALL_RED, AFTER = INTERVALS = range(4)  # of a change from one phase to another


def changes(aspects: ArrayLike, interrupted: Sequence[frozenset[int]]) -> NDArray[np.int32]:
    """[heads, previous phase, next phase, intervals] Aspect, from those of [phases, heads].

    A green that the next phase shares is held through the change. The exception is a head that a phase has
    `interrupted`, when the next in order follows it. Any other green turns yellow and then red.
    """
    by_head = np.array(aspects, np.int32).T
    before, after = np.broadcast_arrays(by_head[:, :, None], by_head[:, None])
    held = after != Aspect.RED
    for phase, heads in enumerate(interrupted):
        held[list(heads), phase, (phase + 1) % len(interrupted)] = False
    stops = (before != Aspect.RED) & ~held
    clearance = (np.where(stops, aspect, before) for aspect in (Aspect.YELLOW, Aspect.RED))
    return np.stack([before, *clearance, after], -1, dtype=np.int32)


def changes_of(signal: Signal) -> NDArray[np.int32]:
    """`changes` with a head for each of the signal's connections."""
    return changes([phase.aspects for phase in signal.phases], [phase.interrupted for phase in signal.phases])
