"""Vehicles that overlap along a lane, found in plain NumPy with none of the simulator's own searches."""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

import jax
import numpy as np
from numpy.typing import ArrayLike, NDArray

from tsc_env.sim.state import State
from tsc_env.sim.world import World


class Overlap(NamedTuple):
    slots: tuple[int, int]
    depth: float  # m


class Bodies(NamedTuple):
    """The stretch of each track that each vehicle covers. All are [stretches]."""

    slot: NDArray
    track: NDArray
    rear: NDArray  # m from the track's start
    front: NDArray  # m


def lane_overlaps(world: World, state: State) -> list[Overlap]:
    """Every pair of vehicles in one run's state that cover the same stretch of a lane or connection."""
    return overlapping(bodies(world, state))


@jax.jit
def front_tracks(world: World, view: ArrayLike) -> jax.Array:
    return world.view(jax.numpy.asarray(view)).track


def bodies(world: World, state: State) -> Bodies:
    position, length, on_road = map(
        np.asarray, (state.place.position, state.drivers.length, state.motion.on_road)
    )
    track = np.vstack([front_tracks(world, state.place.view), state.place.trail])
    track_length = np.asarray(world.roads.length, float)[track]
    front = np.vstack([position, position + track_length[1:].cumsum(0)])
    rear, front = np.maximum(front - length, 0), np.minimum(front, track_length)
    covers = on_road & (track != world.nowhere) & (rear < front)
    return Bodies(np.nonzero(covers)[1], track[covers], rear[covers], front[covers])


def overlapping(stretches: Bodies) -> list[Overlap]:
    """An overlap that spans the end of a track is as deep as its parts together."""
    order = np.lexsort((stretches.rear, stretches.track))
    slot, track, rear, front = (column[order].tolist() for column in stretches)
    depths: dict[tuple[int, int], float] = defaultdict(float)
    for a in range(len(slot)):
        for b in range(a + 1, len(slot)):
            if track[b] != track[a] or rear[b] >= front[a]:
                break
            if slot[a] != slot[b]:
                depths[min(slot[a], slot[b]), max(slot[a], slot[b])] += min(front[a], front[b]) - rear[b]
    return [Overlap(*item) for item in depths.items()]
