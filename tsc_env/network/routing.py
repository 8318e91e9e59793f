"""Fastest routes at free flow, with turn penalties, lane permissions and turn restrictions."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from copy import copy
from dataclasses import dataclass
from math import inf
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tsc_env.network.model import Access, Network, Turn

Route = NDArray[np.int32]  # [steps] segments, the origin and the destination included
_CELLS_PER_SEARCH = 2_000_000  # origins x states searched at once, which bounds memory


@dataclass(frozen=True)
class TurnPenalties:
    """Seconds that drivers add to a movement's free-flow time when they choose a route."""

    near_side: float = 3.0  # towards the kerb: braking and regaining speed
    far_side: float = 8.0  # the same, and the wait for a gap in oncoming traffic
    u_turn: float = 30.0  # a last resort
    give_way: float = 3.0  # on top, for a minor movement without a signal

    def of(self, turn: Turn, driving_side: str) -> float:
        if turn in (Turn.LEFT, Turn.RIGHT):
            return self.near_side if (turn == Turn.RIGHT) == (driving_side == "right") else self.far_side
        return self.u_turn if turn == Turn.U_TURN else 0.0


DEFAULT_PENALTIES, NO_PENALTIES = TurnPenalties(), TurnPenalties(0.0, 0.0, 0.0, 0.0)


class Router:
    """The search graph for one kind of vehicle. An infinite penalty forbids a movement."""

    def __init__(
        self,
        network: Network,
        access: Access = Access.CAR,
        turn_penalties: TurnPenalties = DEFAULT_PENALTIES,
        max_speed: float = inf,
    ) -> None:
        from scipy.sparse import csr_array

        drive = _driving_times(network, access, max_speed)
        self.usable = np.isfinite(drive)  # [segments] has a lane that this vehicle may use
        moves = _moves(network, access, turn_penalties, max_speed)
        states, edges = _states(len(network.segments), moves, network.forbidden_paths)
        self._segment = np.array(states, np.int32)  # [states]
        table = np.array(edges, np.float64).reshape(-1, 3)
        tails, heads = table[:, 0].astype(np.int32), table[:, 1].astype(np.int32)
        costs = np.maximum(table[:, 2] + drive[self._segment[heads]], 1e-9)  # zero would mean no edge
        self._graph = csr_array((costs, (tails, heads)), shape=(len(states),) * 2)
        self.drive, self.moves = drive, moves  # [segments] s; and s from each segment to each successor

    def delayed(self, delay: NDArray[np.float64]) -> Router:
        """The same, with [segments] s more to drive each."""
        router = copy(self)
        router._graph = self._graph.copy()
        router._graph.data += delay[self._segment[self._graph.indices]]
        return router

    def routes(self, origins: ArrayLike, destinations: ArrayLike) -> list[Route | None]:
        """The fastest for each pair of segments, or None. A segment's route to itself is that segment."""
        found: list[Route | None] = [None] * np.size(origins)
        for pairs, _, last, rows, before in self._search(origins, destinations):
            for pair, route in zip(pairs, self._walk_back(before, rows, last), strict=True):
                found[pair] = route
        return found

    def paths(self, pairs: Collection[tuple[int, int]]) -> dict[tuple[int, int], list[int]]:
        """The route of each pair of origin and destination that has one."""
        routes = self.routes([origin for origin, _ in pairs], [destination for _, destination in pairs])
        return {pair: route.tolist() for pair, route in zip(pairs, routes, strict=True) if route is not None}

    def costs(self, origins: ArrayLike, destinations: ArrayLike) -> NDArray[np.float64]:
        """[pairs] s from the end of the origin to the end of the destination; inf where no route exists."""
        found = np.full(np.size(origins), inf)
        for pairs, cost, *_ in self._search(origins, destinations):
            found[pairs] = cost
        return found

    def reachable(self, origin: int) -> NDArray[np.bool_]:
        """[segments] whether a route leads there from the origin."""
        from scipy.sparse.csgraph import breadth_first_order

        reached = np.zeros_like(self.usable)
        reached[self._segment[breadth_first_order(self._graph, origin, return_predecessors=False)]] = True
        return reached & self.usable

    def _search(self, origins: ArrayLike, destinations: ArrayLike) -> Iterator[tuple[NDArray[Any], ...]]:
        """For each chunk of origins: connected pairs, costs, last states, rows, and the predecessors."""
        from scipy.sparse.csgraph import dijkstra

        starts, row = np.unique(np.asarray(origins, np.int32), return_inverse=True)
        ends = np.asarray(destinations, np.int32)
        segments = len(self.usable)
        size = max(1, _CELLS_PER_SEARCH // max(1, len(self._segment)))
        for first in range(0, len(starts), size):
            chunk = starts[first : first + size]
            cost, before = dijkstra(self._graph, indices=chunk, return_predecessors=True)
            best_state = np.tile(np.arange(segments, dtype=np.int32), (len(cost), 1))
            for state, segment in enumerate(self._segment[segments:], segments):
                sooner = cost[:, state] < cost[:, segment]
                cost[sooner, segment], best_state[sooner, segment] = cost[sooner, state], state
            pairs = np.flatnonzero((row >= first) & (row < first + size) & self.usable[ends])
            pairs = pairs[np.isfinite(cost[row[pairs] - first, ends[pairs]])]
            rows = row[pairs] - first
            yield pairs, cost[rows, ends[pairs]], best_state[rows, ends[pairs]], rows, before

    def _walk_back(self, before: NDArray[np.int32], rows: NDArray[np.intp], state: Route) -> list[Route]:
        """Follow predecessors from all destinations at once."""
        if not len(state):
            return []
        walking, steps = np.arange(len(state)), []
        lengths = np.zeros(len(state), np.intp)
        while len(walking):
            steps.append((walking, self._segment[state]))
            lengths[walking] += 1
            state = before[rows[walking], state]
            walking, state = walking[state >= 0], state[state >= 0]
        ends = np.cumsum(lengths)
        flat = np.empty(ends[-1], np.int32)
        for back, (walking, segment) in enumerate(steps, 1):
            flat[ends[walking] - back] = segment
        return np.split(flat, ends[:-1])


def _driving_times(network: Network, access: Access, max_speed: float) -> NDArray[np.float64]:
    times = np.full(len(network.segments), inf)
    for lane in network.lanes:
        if lane.access & access:
            times[lane.segment] = min(times[lane.segment], lane.length / min(lane.speed_limit, max_speed))
    return times


def _moves(
    network: Network, access: Access, penalties: TurnPenalties, max_speed: float
) -> dict[int, dict[int, float]]:
    """The cost of crossing the junction from each segment to each of its successors."""
    giving_way = {conflict.minor for conflict in network.conflicts} - set(network.heads)
    moves: dict[int, dict[int, float]] = defaultdict(dict)
    for index, connection in enumerate(network.connections):
        source, target = network.lanes[connection.from_lane], network.lanes[connection.to_lane]
        if not access & connection.access & source.access & target.access:
            continue
        cost = connection.length / min(connection.speed_limit, max_speed)
        cost += penalties.of(connection.turn, network.driving_side)
        cost += penalties.give_way if index in giving_way else 0.0
        if cost < moves[source.segment].get(target.segment, inf):
            moves[source.segment][target.segment] = cost
    return moves


def _states(
    segments: int, moves: dict[int, dict[int, float]], forbidden_paths: Iterable[tuple[int, ...]]
) -> tuple[list[int], list[tuple[int, int, float]]]:
    """Each state's segment, and the edges between states.

    A state is the longest tail of the route so far that begins a forbidden path, or else just its segment,
    so overlapping restrictions are all remembered. States below `segments` are the segments themselves.
    """
    forbidden = set(forbidden_paths)
    tails: list[tuple[int, ...]] = [(segment,) for segment in range(segments)]
    tails += sorted({path[:length] for path in forbidden for length in range(2, len(path))})
    index = {tail: state for state, tail in enumerate(tails)}
    edges = []
    for tail, state in index.items():
        for successor, cost in moves[tail[-1]].items():
            endings = [(*tail[start:], successor) for start in range(len(tail) + 1)]
            if forbidden.isdisjoint(endings):
                edges.append((state, next(index[ending] for ending in endings if ending in index), cost))
    return [tail[-1] for tail in tails], edges
