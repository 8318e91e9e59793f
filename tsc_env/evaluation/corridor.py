"""The street from one signal to another, and a run's traffic along it."""

from __future__ import annotations

from collections import defaultdict
from heapq import heappop, heappush
from itertools import pairwise

import numpy as np

from tsc_env.errors import InputError
from tsc_env.evaluation.courses import GIVE_WAY, Crossing, Roads
from tsc_env.evaluation.traces import Traces
from tsc_env.inputs.places import find_signal, signal_names
from tsc_env.network import compass
from tsc_env.network.model import Network, Turn
from tsc_env.scenario import Scenario
from tsc_env.viz.time_space import OneWay, StopLine

TURN_COST = 300.0  # m of detour that is better than leaving the street


class Corridor:
    def __init__(self, scenario: Scenario, first: str, last: str) -> None:
        network, self._roads = scenario.network, Roads(scenario)
        ends = _signal_number(network, first), _signal_number(network, last)
        if ends[0] == ends[1]:
            raise InputError(f"a corridor runs between two signals, but both of these are signal_{ends[0]}")
        there, back = _path(network, *ends), _path(network, *ends[::-1])
        if not (there or back):
            raise InputError(f"no road leads from signal_{ends[0]} to signal_{ends[1]}, or back")
        # [directions] segments. The way back from a one-way street is another street.
        self.paths = [path for path in (there, back) if path]
        if there and back and self.signals(there) != self.signals(back)[::-1]:
            self.paths = [min(self.paths, key=lambda path: _cost(network, path))]

    def signals(self, path: list[int]) -> list[int]:
        return [crossing.signal for crossing in self._crossings(path)]

    def directions(self, traces: Traces) -> list[OneWay]:
        """All are measured along the first, from the middle of its first signal."""
        network, tracks, seen = self._roads.network, self._roads.tracks, traces.sightings
        found: list[OneWay] = []
        axis = np.zeros(0)
        for path in self.paths:
            course, crossings = self._roads.course(path), self._crossings(path)
            middles = np.array([course.start[[one.first, one.beyond]].mean() for one in crossings])
            # The two directions differ a little in length, so the second is stretched to meet the signals.
            axis = axis[::-1] if found else middles - middles[0]
            far = course.start[-1] * np.array([-1, 1])
            scale = (
                np.array([middles[0] + far[0], *middles, middles[-1] + far[1]]),
                np.array([axis[0] + far[len(found)], *axis, axis[-1] + far[1 - len(found)]]),
            )
            start = np.full(tracks.nowhere + 1, np.nan)
            for piece, own in enumerate(self._roads.pieces(path)):
                start[own] = course.start[piece] + tracks.start[own]
            distance = np.interp(np.where(seen.waiting, np.nan, start[seen.track] + seen.position), *scale)
            lines = [
                np.stack([traces.time[seen.sample[own]], distance[own]], 1) for _, own in traces.by_trip()
            ]
            stop_lines = [
                StopLine(
                    f"signal_{one.signal}\n{_cross_street(network, one)}".strip(),
                    float(middle),
                    float(np.interp(course.start[one.first], *scale)),
                    traces.aspects[:, list(one.heads)].max(1) if one.heads else None,
                )
                for one, middle in zip(crossings, axis, strict=True)
            ]
            on_it = [line for line in lines if np.isfinite(line[:, 1]).any()]
            found.append(OneWay(_title(network, crossings), traces.time, on_it, stop_lines))
        return found

    def _crossings(self, path: list[int]) -> list[Crossing]:
        return [crossing for crossing in self._roads.crossings(path) if crossing.signal != GIVE_WAY]


def _signal_number(network: Network, name: str) -> int:
    """Here a signal's number names it too, as on the network's map."""
    names = {str(number): number for number in range(len(network.signals))} | signal_names(network)
    return find_signal(names, name, "the corridor")


def _onward(network: Network) -> dict[int, dict[int, float]]:
    """For each segment, the m that it costs to go on to each of the next."""
    onward: dict[int, dict[int, float]] = defaultdict(dict)
    for way in network.connections:
        source, target = network.lanes[way.from_lane], network.lanes[way.to_lane]
        cost = way.length + target.length + TURN_COST * (way.turn != Turn.STRAIGHT)
        onward[source.segment][target.segment] = cost
    return onward


def _cost(network: Network, path: list[int]) -> float:
    onward = _onward(network)
    return sum(onward[a][b] for a, b in pairwise(path[:-1]))


def _path(network: Network, first: int, last: int) -> list[int]:
    """The segments from an approach of one signal to an exit of another, by Dijkstra's search. Or none."""

    def across(signal: int) -> list[tuple[float, tuple[int, ...]]]:
        ways = compass.movements(network, network.signals[signal]).values()
        return sorted((TURN_COST * (turn != Turn.STRAIGHT), path) for turn, path in ways)

    onward, heap, reached = _onward(network), across(first), set()
    ways_out = {path[0]: path for _, path in reversed(across(last))}  # the straightest from each approach
    while heap:
        cost, path = heappop(heap)
        if path[-1] in ways_out:
            return [*path[:-1], *ways_out[path[-1]]]
        if path[-1] not in reached:
            reached.add(path[-1])
            for segment, more in onward[path[-1]].items():
                heappush(heap, (cost + more, (*path, segment)))
    return []


def _cross_street(network: Network, crossing: Crossing) -> str:
    own = {"", network.segments[crossing.origin].name, network.segments[crossing.destination].name}
    ways = compass.movements(network, network.signals[crossing.signal])
    return next((name for way in ways for end in way if (name := network.segments[end].name) not in own), "")


def _title(network: Network, crossings: list[Crossing]) -> str:
    """The street and the direction are named where they stay the same all along."""
    streets = {network.segments[one.origin].name for one in crossings[1:]}
    names = (compass.movement_names(network, network.signals[one.signal]) for one in crossings[1:])
    ways = ((one.origin, one.destination) for one in crossings[1:])
    headings = {named.get(way, "")[:-1] for named, way in zip(names, ways, strict=True)}
    street = " ".join(seen.pop() for seen in (streets, headings) if len(seen) == 1).strip()
    return f"{street}{', ' * bool(street)}signal_{crossings[0].signal} to signal_{crossings[-1].signal}"
