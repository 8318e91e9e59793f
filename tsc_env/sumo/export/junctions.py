"""The network's junctions as SUMO needs them: a node at each end of every edge, and numbered links."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from tsc_env.network.model import Network
from tsc_env.network.tracks import build_tracks

MOST_LINKS = 256  # for which a junction of SUMO's can hold right of way


@dataclass(eq=False)
class Node:
    id: str
    incoming: list[int] = field(default_factory=list)  # segments
    outgoing: list[int] = field(default_factory=list)
    links: list[int] = field(default_factory=list)  # connections, in the order of the incoming lanes


@dataclass(frozen=True)
class ConnectionRules:
    """What the simulator's own tables say of one connection."""

    foes: frozenset[int]  # connections
    yields_to: frozenset[int]
    waits_at: float | None  # m past the stop line, for a permitted turn that waits inside the junction
    keeps_clear: bool


def find_nodes(network: Network) -> list[Node]:
    """Ends of segments share a node if a junction joins them. Any other end is a dead end."""
    from scipy.cluster.hierarchy import DisjointSet

    ends = [(side, segment) for segment in range(len(network.segments)) for side in ("start", "end")]
    joined, leaving = DisjointSet(ends), defaultdict(list)
    for index, connection in enumerate(network.connections):
        joined.add(junction := ("junction", connection.junction))
        joined.merge(junction, ("end", network.lanes[connection.from_lane].segment))
        joined.merge(junction, ("start", network.lanes[connection.to_lane].segment))
        leaving[connection.from_lane].append(index)
    nodes: dict[tuple[str, int], Node] = {}
    for side, segment in ends:
        node = nodes.setdefault(joined[side, segment], Node(f"J{len(nodes)}"))
        if side == "start":
            node.outgoing.append(segment)
        else:
            node.incoming.append(segment)
            node.links += [link for lane in network.segments[segment].lanes for link in leaving[lane]]
    return list(nodes.values())


def rights_of_way(network: Network) -> list[ConnectionRules]:
    """One for each connection."""
    tracks, found = build_tracks(network, shortest_vehicle=0.0), []
    for first, last in zip(tracks.first, tracks.last, strict=True):
        track, column = np.nonzero(tracks.foes[first : last + 1])
        foes = tracks.connection[tracks.first_foe[first + track] + column]
        yields = tracks.foes[first + track, column] % 2 == 1
        found.append(
            ConnectionRules(
                foes=frozenset(foes.tolist()),
                yields_to=frozenset(foes[yields].tolist()),
                waits_at=float(tracks.length[first]) if last > first else None,
                keeps_clear=bool(tracks.keep_clear[first]),
            )
        )
    return found
