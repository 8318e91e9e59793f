"""Choosing how many vehicle slots to run with. Each size needs its own compilation; none changes a result.

An empty slot costs nearly as much as a full one, but a compilation costs as much as millions of them. So the
slots grow in large steps, and a closer fit is compiled only once it would have paid for itself.
"""

from __future__ import annotations

from collections import Counter, defaultdict

import numpy as np

from tsc_env.compute.cached_jit import signature
from tsc_env.envs.capacity import MOST_SLOTS, SIZES, Size, round_up, too_many_vehicles
from tsc_env.sim.state import State

GROWTH, MOST_ADDED = 4, 1536  # times the slots, but beyond that many more an empty slot is too dear
FIRST_BACKLOG = 4096  # slots, added once a third of the vehicles are waiting to enter
COMPILATION = 1e8  # its cost, in ticks of one empty slot
FIT_EVERY = 100.0  # s between checks that the slots still suit the traffic


class Sizer:
    """The sizes in use for one program. All runs of that program in a process share it."""

    def __init__(self) -> None:
        self._sizes: set[Size] = set()
        self._savings: Counter[Size] = Counter()  # the ticks of empty slots that each size would have saved

    def first(self, expected: int) -> int:
        """The road slots for a run that begins."""
        return (self._smallest(expected, backlog=0) or self.use(Size(expected))).road

    def grown(self, state: State) -> Size:
        """For a run that has filled its slots. `state` may be from after it overflowed."""
        road, backlog = Size.of(state)
        present, on_road = _occupied(state), np.asarray(state.motion.on_road).reshape(-1, state.capacity)
        queued = (present & ~on_road).sum(1).max()
        spare = MOST_SLOTS - state.capacity
        if not spare:
            raise too_many_vehicles()
        if not backlog and queued > road / 3 and road + FIRST_BACKLOG <= spare:
            road, backlog = 2 * road, FIRST_BACKLOG
        elif backlog and (queued > 0.75 * backlog or present[:, :road].sum(1).max() < road / GROWTH):
            backlog = min(GROWTH * backlog, backlog + spare)
        elif known := self._smallest(road + 1, backlog):
            return known
        else:
            road = min(round_up(min(GROWTH * road, road + MOST_ADDED)), road + spare)
        return self._smallest(road, backlog) or self.use(Size(road, backlog))

    def refit(self, state: State, ticks: int) -> Size:
        """For a run or a batch that has just taken so many ticks: its present size, or a smaller one."""
        size = Size.of(state)
        present = _occupied(state)[:, : size.road]
        # Trips take the lowest free slot, so the top empties as traffic thins.
        highest, population = np.flatnonzero(present.any(0)).max(initial=0), present.sum(1).max()
        needed = max(highest + 1, population + population**0.5 / 2)
        best = min(self._smallest(needed, size.backlog) or size, size)
        closer = [Size(road, size.backlog) for road in SIZES if needed <= road < best.road]
        self._savings.update({each: (best.road - each.road) * ticks * len(present) for each in closer})
        for each, saved in self._savings.most_common(1):
            if saved > COMPILATION and each in closer:
                self._savings.clear()
                return self.use(each)
        return best

    def use(self, size: Size) -> Size:
        self._sizes.add(size)
        return size

    def _smallest(self, road: float, backlog: int) -> Size | None:
        return min(
            (size for size in self._sizes if size.road >= road and size.backlog == backlog), default=None
        )


def _occupied(state: State) -> np.ndarray:
    """[runs, slots]."""
    return np.asarray(state.place.waypoint).reshape(-1, state.capacity) > 0


_SIZERS: dict[object, Sizer] = defaultdict(Sizer)


def sizer_for(arrays: object, *constants: object) -> Sizer:
    """The one for the program that these arguments, other than the state, make."""
    return _SIZERS[signature(arrays), constants]


def steps_between_fits(decision_interval: float) -> int:
    return max(1, round(FIT_EVERY / decision_interval))
