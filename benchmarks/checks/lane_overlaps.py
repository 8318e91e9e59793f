"""Vehicles that overlap along a lane, found in plain NumPy with none of the simulator's own searches."""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tsc_env.traffic.rows import Traffic
from tsc_env.traffic.site import Site


class Overlap(NamedTuple):
    rows: tuple[int, int]
    depth: float  # m


class Bodies(NamedTuple):
    """The stretch of each track that each vehicle covers. All are [stretches]."""

    row: NDArray
    track: NDArray
    rear: NDArray  # m from the track's start
    front: NDArray  # m


def bodies(site: Site, traffic: Traffic) -> Bodies:
    position, length, on_road = map(np.asarray, (traffic.position, traffic.length, traffic.on_road))
    track = np.vstack([traffic.track, np.asarray(traffic.trail)])
    track_length = np.asarray(site.tracks.length, float)[track]
    front = np.vstack([position, position + track_length[1:].cumsum(0)])
    rear, front = np.maximum(front - length, 0), np.minimum(front, track_length)
    covers = on_road & (track != site.nowhere) & (rear < front)
    return Bodies(np.nonzero(covers)[1], track[covers], rear[covers], front[covers])


def overlapping(stretches: Bodies) -> list[Overlap]:
    """Every pair. An overlap that spans the end of a track is as deep as its parts together."""
    order = np.lexsort((stretches.rear, stretches.track))
    row, track, rear, front = (column[order].tolist() for column in stretches)
    depths: dict[tuple[int, int], float] = defaultdict(float)
    for a in range(len(row)):
        for b in range(a + 1, len(row)):
            if track[b] != track[a] or rear[b] >= front[a]:
                break
            if row[a] != row[b]:
                depths[min(row[a], row[b]), max(row[a], row[b])] += min(front[a], front[b]) - rear[b]
    return [Overlap(*item) for item in depths.items()]
