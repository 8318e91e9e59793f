"""Where the connections of a junction cross or merge."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import combinations, permutations

import numpy as np
import shapely
from numpy.typing import NDArray

from tsc_env.network.model import Conflict, Connection

CLEARANCE = 2.0  # m between centre lines at which two vehicles touch
SAMPLE_SPACING = 0.5  # m


def find_conflicts(
    connections: Sequence[Connection], gives_way: Callable[[int, int], bool | None]
) -> tuple[Conflict, ...]:
    """Every pair of connections of one junction that merge or come within a vehicle's width.

    `gives_way(a, b)` says whether a yields to b (True), b to a (False), or they never meet (None).
    Connections into the same lane always conflict.
    """
    junctions = defaultdict(list)
    for index, connection in enumerate(connections):
        junctions[connection.junction].append(index)
    conflicts = []
    for members in junctions.values():
        samples = {index: _sample(connections[index]) for index in members}
        for a, b in combinations(members, 2):
            first, second = connections[a], connections[b]
            if first.from_lane == second.from_lane:
                continue
            merge = first.to_lane == second.to_lane
            near = np.abs(samples[a][:, None] - samples[b]) < CLEARANCE
            if not (merge or near.any()):
                continue
            yields = gives_way(a, b)
            if yields is None and not merge:
                continue
            zone_a, zone_b = _zone(first, near, merge), _zone(second, near.T, merge)
            conflicts.append(Conflict(a, b, zone_a, zone_b) if yields else Conflict(b, a, zone_b, zone_a))
    return tuple(conflicts)


def shared_lengths(connections: Sequence[Connection]) -> list[float]:
    """How far each connection runs together with another that leaves the same lane."""
    lanes = defaultdict(list)
    for index, connection in enumerate(connections):
        lanes[connection.from_lane].append(index)
    shared = [0.0] * len(connections)
    for siblings in lanes.values():
        samples = {index: _sample(connections[index]) for index in siblings if len(siblings) > 1}
        for a, b in permutations(siblings, 2):
            apart = np.append((np.abs(samples[a][:, None] - samples[b]) >= CLEARANCE).all(1), True)
            shared[a] = max(shared[a], connections[a].length * apart.argmax() / len(samples[a]))
    return shared


def _sample(connection: Connection) -> NDArray[np.complex128]:
    """Evenly spaced points along the connection, as east + i north."""
    fractions = np.linspace(0, 1, int(connection.length / SAMPLE_SPACING) + 2)
    points = shapely.line_interpolate_point(shapely.LineString(connection.shape), fractions, normalized=True)
    return shapely.get_x(points) + 1j * shapely.get_y(points)


def _zone(connection: Connection, near: NDArray[np.bool_], merge: bool) -> tuple[float, float]:
    along = np.linspace(0, connection.length, len(near))[near.any(1)]
    if merge:
        along = np.append(along, connection.length)
    return float(along[0]), float(along[-1])
