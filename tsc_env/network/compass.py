"""A signal's movements as engineers name them: NBL arrives northbound and turns left."""

from __future__ import annotations

from collections import Counter, defaultdict
from itertools import permutations
from math import atan2, degrees

import numpy as np

from tsc_env.network.model import Access, Network, Turn
from tsc_env.signals.model import Signal

APPROACHES = {"NB": 0, "EB": 90, "SB": 180, "WB": 270, "NE": 45, "SE": 135, "SW": 225, "NW": 315}  # degrees
TURNS = {Turn.LEFT: "L", Turn.STRAIGHT: "T", Turn.RIGHT: "R", Turn.U_TURN: "U"}
_SHEET = [side + turn for side in ("NB", "SB", "EB", "WB", "NE", "SW", "SE", "NW") for turn in ("", *"ULTR")]
_CARDINAL = ("NB", "EB", "SB", "WB")
_MOST_SKEW = 65.0  # degrees between an approach and the direction that it is named for
_CLEAR_LEAD = 4.0  # degrees by which one naming must fit better than the next
_LOOK_BACK = 20.0  # m from the stop line over which an approach's bearing is taken

Movement = tuple[int, int]  # the segment that it comes from, and the one that it goes to


def sheet_order(name: str) -> int:
    """Sorts approaches and movements as a count sheet lists them, with the nameless last."""
    return _SHEET.index(name) if name else len(_SHEET)


def movement_names(network: Network, signal: Signal) -> dict[Movement, str]:
    """Such as NBL, or NEL on a diagonal. A movement is left out where another would have the same name."""
    found = movements(network, signal)
    approaches = _approach_names({origin: _bearing(network, origin) for origin, _ in found})
    names = {
        movement: approaches[movement[0]] + TURNS[turn]
        for movement, (turn, _) in found.items()
        if movement[0] in approaches
    }
    uses = Counter(names.values())
    return {movement: name for movement, name in names.items() if uses[name] == 1}


def movements(network: Network, signal: Signal) -> dict[Movement, tuple[Turn, tuple[int, ...]]]:
    """Each way in which a car can cross the signal's junctions, with its turn and its segments.

    Where a signal has several junctions, a movement runs from outside them all to outside them all.
    """
    junctions = {network.connections[index].junction for index in signal.connections}
    onward: dict[int, dict[int, Turn]] = defaultdict(dict)
    for connection in network.connections:
        source, target = network.lanes[connection.from_lane], network.lanes[connection.to_lane]
        is_for_cars = Access.CAR & connection.access & source.access & target.access
        if connection.junction in junctions and is_for_cars:
            onward[source.segment][target.segment] = connection.turn
    inner = onward.keys() & {segment for targets in onward.values() for segment in targets}
    found = {}
    for origin in sorted(onward.keys() - inner):
        paths: list[tuple[int, ...]] = [(origin,)]
        reached = {origin}
        for path in paths:  # grows, the shortest first
            for segment, turn in onward[path[-1]].items():
                if segment in reached:
                    continue
                reached.add(segment)
                if segment in inner:
                    paths.append((*path, segment))
                else:
                    overall = turn if len(path) == 1 else _turn(network, origin, segment)
                    found[origin, segment] = overall, (*path, segment)
    return found


def nearest_approach(network: Network, segment: int) -> str:
    """The nearest of the four main directions to the one in which the segment reaches its junction."""
    bearing = _bearing(network, segment)
    return min(_CARDINAL, key=lambda name: abs(_between(APPROACHES[name], bearing)))


def turn_angle(network: Network, origin: int, destination: int) -> float:
    """Degrees to the right, from one segment into another."""
    return _between(_bearing(network, origin), _bearing(network, destination, leaving=True))


def _approach_names(bearings: dict[int, float]) -> dict[int, str]:
    """The four main directions if they fit clearly. Else the nearest of eight, for those alone in theirs."""

    def skews(names: tuple[str, ...]) -> list[float]:
        return [abs(_between(APPROACHES[n], b)) for n, b in zip(names, bearings.values(), strict=True)]

    def misfit(names: tuple[str, ...]) -> float:
        return float(np.linalg.norm(skews(names)) / np.sqrt(len(names)))

    if 0 < len(bearings) <= len(_CARDINAL):
        best, second, *_ = sorted(permutations(_CARDINAL, len(bearings)), key=misfit)
        if max(skews(best)) <= _MOST_SKEW and misfit(second) - misfit(best) >= _CLEAR_LEAD:
            return dict(zip(bearings, best, strict=True))
    nearest = {
        segment: min(APPROACHES, key=lambda name: abs(_between(APPROACHES[name], bearing)))
        for segment, bearing in bearings.items()
    }
    uses = Counter(nearest.values())
    return {segment: name for segment, name in nearest.items() if uses[name] == 1}


def _turn(network: Network, origin: int, destination: int) -> Turn:
    angle = turn_angle(network, origin, destination)
    if abs(angle) < 45:
        return Turn.STRAIGHT
    return Turn.U_TURN if abs(angle) > 150 else Turn.RIGHT if angle > 0 else Turn.LEFT


def _bearing(network: Network, segment: int, *, leaving: bool = False) -> float:
    """Degrees clockwise from north, as the segment reaches its junction or leaves the one before."""
    shape = network.lanes[network.segments[segment].lanes[-1]].shape
    away = shape - shape[0] if leaving else shape[-1] - shape[::-1]
    east, north = next((step for step in away if np.hypot(*step) >= _LOOK_BACK), away[-1])
    return degrees(atan2(east, north))


def _between(bearing: float, other: float) -> float:
    """Degrees clockwise, from -180 to 180."""
    return (other - bearing + 180) % 360 - 180
