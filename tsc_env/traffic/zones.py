"""Zones: which signal answers for the vehicles on each track."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from tsc_env.network.model import Network
from tsc_env.network.tracks import Tracks

UPSTREAM_PENALTY = 1e4  # a signal behind counts only where none lies ahead


def build_zones(network: Network, tracks: Tracks) -> NDArray[np.int32]:
    """The signal that is nearest downstream, or else the nearest by road."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import dijkstra

    ends = np.array([(c.from_lane, c.to_lane) for c in network.connections], int).reshape(-1, 2)
    split = tracks.first != tracks.last
    sideways = np.array([lane for s in network.segments for lane in s.lanes[1:]], int)
    before = np.concatenate([ends[:, 0], tracks.first[split], tracks.last, sideways, sideways - 1])
    after = np.concatenate([tracks.first, tracks.last[split], ends[:, 1], sideways - 1, sideways])
    cost = tracks.length[before]
    count, controlled = len(tracks.length), np.flatnonzero(tracks.signal >= 0)
    if not len(controlled):
        return np.zeros(count, np.int32)
    edges = np.append(after, before).astype(np.int32), np.append(before, after).astype(np.int32)
    graph = coo_array((np.append(cost, cost * UPSTREAM_PENALTY), edges), shape=(count, count))
    _, _, source = dijkstra(graph.tocsr(), indices=controlled, min_only=True, return_predecessors=True)
    return tracks.signal[np.where(source < 0, controlled[0], source)]
