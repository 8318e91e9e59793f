"""The back of a movement's queue, cycle by cycle."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tsc_env.signals.model import Aspect

QUEUED_SPEED = 2.2  # m/s, or 5 mph
LONGEST_GAP = 50.0  # m. A slow vehicle this far behind the queue is held up by something else


class Queued(NamedTuple):
    """Sightings of queued vehicles on one approach. All are [sightings]."""

    sample: NDArray
    back: NDArray  # m from the stop line to the rear
    destination: NDArray  # segment


def cycle_starts(aspects: NDArray) -> NDArray:
    """The samples at which a movement turns red, or loses its protection if it is never red."""
    stopped = aspects == Aspect.RED if (aspects == Aspect.RED).any() else aspects != Aspect.PROTECTED
    return np.flatnonzero(stopped[1:] & ~stopped[:-1]) + 1


def backs_of_queue(queued: Queued, destination: int, edges: NDArray) -> list[float]:
    """m: the furthest that a vehicle of one movement queued, between each sample in `edges` and the next."""
    order = np.argsort(queued.sample, kind="stable")
    furthest = []
    for cycle in np.split(order, np.searchsorted(queued.sample[order], edges))[1:-1]:
        cycle = cycle[np.argsort(queued.back[cycle])]
        joined = np.logical_and.accumulate(np.diff(queued.back[cycle], prepend=0) <= LONGEST_GAP)
        own = cycle[joined & (queued.destination[cycle] == destination)]
        furthest.append(float(queued.back[own].max(initial=0)))
    return furthest
