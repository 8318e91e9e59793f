"""Choosing a state's slots, and changing their number in mid-run. None of it changes a result.

They grow as `traffic/capacity.py` says, and each size is compiled apart. To the native tick an empty slot
costs next to nothing, so it starts with plenty. To the JAX tick it costs as much as a vehicle, so a closer
fit is compiled once it would have paid for itself.
"""

from __future__ import annotations

from collections import Counter

import jax
import numpy as np

from tsc_env.sim.native.library import Kernel
from tsc_env.sim.packing import Packed, pack
from tsc_env.sim.state import free_like
from tsc_env.sim.world import World
from tsc_env.traffic.capacity import GROWTH, SIZES, more_rows, round_up

COMPILATION = 1e8  # its cost for the JAX tick, in ticks of one empty slot


class Sizer:
    """The sizes in use for one compiled program."""

    def __init__(self, kernel: Kernel) -> None:
        self.fits_closely = kernel.name == "xla"
        self._sizes: set[int] = set()
        self._savings: Counter[int] = Counter()  # the ticks of empty slots that each size would have saved

    def first(self, expected: int) -> int:
        """For a run that begins."""
        roomy = expected if self.fits_closely else round_up(GROWTH * expected)
        return self._smallest(roomy) or self.use(roomy)

    def grown(self, capacity: int) -> int:
        """For a run that has filled so many slots."""
        more = more_rows(capacity)  # which raises if there can be no more
        more = more if self.fits_closely else round_up(GROWTH * capacity)
        return self._smallest(capacity + 1) or self.use(more)

    def refit(self, packed: Packed, ticks: int) -> int:
        """For a run or a batch that has just taken so many ticks: its present size, or a smaller one."""
        if not self.fits_closely:
            return packed.capacity
        present = packed["place.waypoint"].reshape(-1, packed.capacity) > 0
        # Trips take the lowest free slot, so the top empties as traffic thins.
        highest, population = np.flatnonzero(present.any(0)).max(initial=0), present.sum(1).max()
        needed = max(highest + 1, population + population**0.5 / 2)
        best = min(self._smallest(needed) or packed.capacity, packed.capacity)
        closer = [size for size in SIZES if needed <= size < best]
        self._savings.update({size: (best - size) * ticks * len(present) for size in closer})
        for size, saved in self._savings.most_common(1):
            if saved > COMPILATION and size in closer:
                self._savings.clear()
                return self.use(size)
        return best

    def use(self, size: int) -> int:
        self._sizes.add(size)
        return size

    def _smallest(self, needed: float) -> int | None:
        return min((size for size in self._sizes if size >= needed), default=None)


def resize(world: World, packed: Packed, capacity: int) -> Packed:
    """The same run, or batch of runs, with another number of slots. Those dropped must be free."""
    state = packed.state
    if state.present[..., capacity:].any():
        raise ValueError(f"vehicles are in slots beyond the first {capacity}")

    def fit(values: np.ndarray, free: np.ndarray) -> np.ndarray:
        fitted = np.broadcast_to(free, (*values.shape[:-1], capacity)).copy()
        fitted[..., : values.shape[-1]] = values[..., :capacity]
        return fitted

    return pack(state.with_slots(jax.tree.map(fit, state.slots, free_like(world, state))))
