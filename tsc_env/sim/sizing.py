"""Choosing a state's slots, and changing their number in mid-run. None of it changes a result.

They grow as `traffic/capacity.py` says. A closer fit is compiled only once it would have paid for itself.
"""

from __future__ import annotations

from collections import Counter
from math import ceil
from typing import NamedTuple

import jax
import numpy as np
from jax import Array

from tsc_env.compute.arrays import total
from tsc_env.sim.kernels.view_cache import empty_view_cache
from tsc_env.sim.state import State, free_like
from tsc_env.sim.world import World
from tsc_env.traffic.capacity import GROWTH, MOST_ROWS, SIZES, more_rows

FIRST_BACKLOG = 4096  # slots, added once a third of the vehicles are waiting to enter
COMPILATION = 1e8  # its cost, in ticks of one empty slot


class Size(NamedTuple):
    """A state's slots."""

    road: int
    backlog: int = 0

    @classmethod
    def of(cls, state: State) -> Size:
        return cls(state.road_slots, state.backlog_slots)

    def with_capacity(self, capacity: int) -> Size:
        """A backlog keeps its slots, unless that would take some from the road."""
        backlog = min(self.backlog, max(capacity - self.road, 0))
        return Size(capacity - backlog, backlog)


class Sizer:
    """The sizes in use for one compiled program."""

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
        spare = MOST_ROWS - state.capacity
        more_rows(state.capacity)  # which raises if there can be no more
        if not backlog and queued > road / 3 and road + FIRST_BACKLOG <= spare:
            road, backlog = 2 * road, FIRST_BACKLOG
        elif backlog and (queued > 0.75 * backlog or present[:, :road].sum(1).max() < road / GROWTH):
            backlog = min(GROWTH * backlog, backlog + spare)
        elif known := self._smallest(road + 1, backlog):
            return known
        else:
            road = min(more_rows(road), road + spare)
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
        fitting = (size for size in self._sizes if size.road >= road and size.backlog == backlog)
        return min(fitting, default=None)


def _occupied(state: State) -> np.ndarray:
    """[runs, slots]."""
    return np.asarray(state.place.waypoint).reshape(-1, state.capacity) > 0


def has_room(state: State, ticks: int, seconds: float) -> Array:
    """Whether a step so long is unlikely to overflow: no trip is due, or a slot is free for each second."""
    due = state.arrivals.tick < state.tick + ticks
    enough = total(~state.present) >= min(ceil(seconds), state.capacity // 4)
    return ~due | (state.capacity == MOST_ROWS) | enough


def resize(world: World, state: State, size: Size) -> State:
    """The same run, or batch of runs, with other numbers of slots. Those dropped must be free."""
    slots, before = jax.device_get(state.slots), state.road_slots
    free, occupied = free_like(world, state), _occupied(state)
    if occupied[:, size.road : before].any() or occupied[:, before + size.backlog :].any():
        raise ValueError(f"vehicles are in slots beyond the first {sum(size)}")

    def fit(values: np.ndarray, free: np.ndarray) -> np.ndarray:
        fitted = np.broadcast_to(free, (*values.shape[:-1], sum(size))).copy()
        road, backlog = values[..., : min(before, size.road)], values[..., before : before + size.backlog]
        fitted[..., : road.shape[-1]] = road
        fitted[..., size.road : size.road + backlog.shape[-1]] = backlog
        return fitted

    drivers, place, motion = jax.tree.map(fit, slots, free)
    shifted = drivers.behind_slot + np.int32(size.road - before) * (drivers.behind_slot >= before)
    state = state.with_slots((drivers._replace(behind_slot=shifted), place, motion))
    return state._replace(view_cache=empty_view_cache(world, *place.waypoint.shape[:-1], size.road))
