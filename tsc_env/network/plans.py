"""Signal plans made from a junction's geometry: phases, splits and clearance intervals."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from math import cos, isfinite, radians

import numpy as np

from tsc_env.errors import InputError
from tsc_env.network.model import Conflict, Network, Turn
from tsc_env.signals.model import Aspect, Phase, Signal

OPPOSING_ANGLE = 130.0  # degrees between the headings of approaches that face each other
PARALLEL_ANGLE = 25.0  # degrees between those of approaches that run side by side
LONGEST_CLEARANCE = 200.0  # s


@dataclass(frozen=True)
class PlanSettings:
    """How signal plans are synthesised. The defaults are the paper's."""

    total_green: float = 60.0  # s in a cycle, shared among the phases by discharge weight
    min_green: float = 8.0  # s, the shortest planned green
    permitted_turns: bool = True  # False: conflicting movements are never green together
    permitted_weight: float = 0.35  # discharge weight of a lane that only has permitted movements

    # For every phase of any network, in place of its own or of the formulae below
    yellow: float | None = None  # s
    all_red: float | None = None  # s

    # Yellow is reaction_time + v / (2 deceleration), for the phase's fastest approach.
    reaction_time: float = 1.0  # s
    deceleration: float = 3.0  # m/s2
    min_yellow: float = 3.0  # s
    max_yellow: float = 6.0  # s

    # All-red is (L + clearance_length) / clearance_speed, for the phase's longest movement.
    clearance_length: float = 12.0  # m
    clearance_speed: float = 8.0  # m/s
    min_all_red: float = 1.0  # s
    max_all_red: float = 6.0  # s

    cluster_radius: float = 40.0  # m between signalised nodes under one controller
    cluster_size: int = 6  # signalised nodes under one controller, at most

    def __post_init__(self) -> None:
        may_be_zero = {"reaction_time", "clearance_length", "min_all_red", "max_all_red", "cluster_radius"}
        may_be_zero |= {"yellow", "all_red"}
        for name in (field.name for field in fields(self) if field.name != "permitted_turns"):
            value = getattr(self, name)
            if value is None:
                continue
            if name in ("yellow", "all_red") and value > LONGEST_CLEARANCE:
                raise InputError(
                    f"The signal plan's {name} may be up to {LONGEST_CLEARANCE:g} s, not {value}."
                )
            if not isfinite(value) or value < 0 or (value == 0 and name not in may_be_zero):
                least = "zero or more" if name in may_be_zero else "above zero"
                raise InputError(f"The signal plan's {name} must be a number {least}, not {value}.")
        for interval in ("yellow", "all_red"):
            if getattr(self, f"min_{interval}") > getattr(self, f"max_{interval}"):
                raise InputError(f"The signal plan's min_{interval} is above its max_{interval}.")


@dataclass(frozen=True, eq=False)
class _Approach:
    """The connections from one segment, which turn green together."""

    connections: list[int]
    heading: complex
    lanes: int
    exits: frozenset[int]  # the segments that it leads to


_Stage = list[_Approach]  # approaches of one junction that are green together
_Pairs = set[tuple[_Approach, _Approach]]


def plan_signals(
    network: Network, sites: Mapping[int, Sequence[complex]], settings: PlanSettings
) -> dict[tuple[int, ...], Signal]:
    """A signal for each cluster of junctions. `sites` has the signalised nodes of each, as east + i north.

    A junction where no two approaches conflict has nothing to decide, and gets no signal.
    """
    members, conflicts = defaultdict(list), defaultdict(list)
    for index, connection in enumerate(network.connections):
        members[connection.junction].append(index)
    for conflict in network.conflicts:
        conflicts[network.connections[conflict.minor].junction].append(conflict)
    stages = {site: _stages(network, members[site], conflicts[site], settings) for site in sites}
    signals: dict[tuple[int, ...], Signal] = {}
    for cluster in _clusters({site: sites[site] for site in sites if stages[site]}, settings):
        greens = _coordinate([stages[site] for site in cluster])
        controlled = tuple(sorted(set().union(*greens)))
        within = [conflict for site in cluster for conflict in conflicts[site]]
        centre = complex(np.mean([point for site in cluster for point in sites[site]]))
        phases = _phases(network, controlled, greens, within, settings)
        signals[cluster] = Signal(f"signal_{len(signals)}", controlled, phases, (centre.real, centre.imag))
    return signals


def _clusters(sites: Mapping[int, Sequence[complex]], settings: PlanSettings) -> list[tuple[int, ...]]:
    """Join junctions, the nearest first, while their signalised nodes stay few enough."""
    from scipy.spatial import KDTree

    if not sites:
        return []
    owners = [site for site in sites for _ in sites[site]]
    points = np.array([point for site in sites for point in sites[site]])
    near = KDTree(np.column_stack((points.real, points.imag))).query_pairs(settings.cluster_radius)
    clusters: dict[int, tuple[int, ...]] = {site: (site,) for site in sites}
    for a, b in sorted(near, key=lambda pair: (abs(points[pair[0]] - points[pair[1]]), pair)):
        both = tuple(sorted({*clusters[owners[a]], *clusters[owners[b]]}))
        if sum(len(sites[site]) for site in both) <= settings.cluster_size:
            clusters.update(dict.fromkeys(both, both))
    return sorted(set(clusters.values()))


def _stages(
    network: Network, members: Sequence[int], conflicts: Sequence[Conflict], settings: PlanSettings
) -> list[_Stage]:
    """The fewest groups of a junction's approaches that can be green together; none if none conflict."""
    by_segment = defaultdict(list)
    for index in members:
        by_segment[network.lanes[network.connections[index].from_lane].segment].append(index)
    approach_of = {}
    for segment, indices in by_segment.items():
        east, north = np.diff(network.lanes[network.connections[indices[0]].from_lane].shape[-2:], axis=0)[0]
        heading = complex(np.exp(1j * np.arctan2(north, east)))
        exits = frozenset(network.lanes[network.connections[index].to_lane].segment for index in indices)
        approach = _Approach(indices, heading, len(network.segments[segment].lanes), exits)
        approach_of.update(dict.fromkeys(indices, approach))
    meeting, clashing = set(), set()
    for conflict in conflicts:
        a, b = approach_of[conflict.minor], approach_of[conflict.major]
        if a is not b:
            meeting |= {(a, b), (b, a)}
            if not (settings.permitted_turns and _may_filter(network, conflict, a, b)):
                clashing |= {(a, b), (b, a)}
    approaches = sorted({a for a, _ in meeting}, key=lambda a: (-a.lanes, a.connections))
    # Where turns across oncoming traffic are the only conflicts, the signal is there to protect them.
    return _colour(approaches, clashing or meeting, meeting)


def _may_filter(network: Network, conflict: Conflict, own: _Approach, other: _Approach) -> bool:
    """Drivers can give way when they turn across traffic in line with them, or merge from a slip lane."""
    minor, major = network.connections[conflict.minor], network.connections[conflict.major]
    if own.exits == {network.lanes[major.to_lane].segment} and minor.to_lane == major.to_lane:
        return True
    alignment = (own.heading / other.heading).real
    in_line = not cos(radians(OPPOSING_ANGLE)) < alignment < cos(radians(PARALLEL_ANGLE))
    return in_line and minor.turn != Turn.STRAIGHT


def _colour(approaches: Sequence[_Approach], clashing: _Pairs, meeting: _Pairs) -> list[_Stage]:
    """Brelaz's greedy colouring, which finds two stages whenever two will do."""
    stages: list[_Stage] = []
    waiting = list(approaches)

    def open_to(approach: _Approach) -> list[_Stage]:
        return [stage for stage in stages if not any((approach, other) in clashing for other in stage)]

    def fit(stage: _Stage, approach: _Approach) -> tuple[bool, float]:
        is_free = len(approach.exits) == 1 and not any((approach, other) in meeting for other in stage)
        return is_free, _alignment(stage, [approach])

    while waiting:
        approach = min(waiting, key=lambda a: (len(open_to(a)), not any(a is b for b, _ in clashing)))
        waiting.remove(approach)
        if options := open_to(approach):
            max(options, key=lambda stage: fit(stage, approach)).append(approach)
        else:
            stages.append([approach])
    return stages


def _alignment(stage: _Stage, other: _Stage) -> float:
    """1 for stages along one axis, -1 for stages at right angles."""
    return float(np.mean([((a.heading / b.heading) ** 2).real for a in stage for b in other]))


def _coordinate(junctions: Sequence[list[_Stage]]) -> list[set[int]]:
    """The green connections of each phase, so that a road is green throughout a cluster at once."""
    from scipy.optimize import linear_sum_assignment

    leading = max(junctions, key=len)
    greens: list[set[int]] = [set() for _ in leading]
    for stages in junctions:
        fit = np.array([[_alignment(phase, stage) for stage in stages] for phase in leading])
        chosen = fit.argmax(1)
        phases, matches = linear_sum_assignment(fit, maximize=True)
        chosen[phases] = matches
        for green, stage in zip(greens, chosen, strict=True):
            green.update(index for approach in stages[stage] for index in approach.connections)
    return greens


def _phases(
    network: Network,
    controlled: Sequence[int],
    greens: Sequence[set[int]],
    conflicts: Sequence[Conflict],
    settings: PlanSettings,
) -> tuple[Phase, ...]:
    aspects, weights = [], []
    for green in greens:
        yielding = {conflict.minor for conflict in conflicts if {conflict.minor, conflict.major} <= green}
        shown = {index: Aspect.PERMITTED if index in yielding else Aspect.PROTECTED for index in green}
        aspects.append(tuple(shown.get(index, Aspect.RED) for index in controlled))
        lanes = {network.connections[index].from_lane for index in green}
        protected = {network.connections[index].from_lane for index in green - yielding}
        weights.append(len(protected) + settings.permitted_weight * len(lanes - protected))
    phases = []
    for green, row, weight, split in zip(greens, aspects, weights, _splits(weights, settings), strict=True):
        served = [network.connections[index] for index in green]
        speed = max(network.lanes[connection.from_lane].speed_limit for connection in served)
        yellow = settings.reaction_time + speed / (2 * settings.deceleration)
        longest = max(connection.length for connection in served)
        all_red = (longest + settings.clearance_length) / settings.clearance_speed
        yellow = min(max(yellow, settings.min_yellow), settings.max_yellow)
        all_red = min(max(all_red, settings.min_all_red), settings.max_all_red)
        phases.append(Phase(row, split, yellow, all_red, weight))
    return tuple(phases)


def _splits(weights: Sequence[float], settings: PlanSettings) -> list[float]:
    """The total green shared by weight. What raises a phase to the minimum comes from the others."""
    sharing = sorted(weights)
    while sharing:
        rate = (settings.total_green - settings.min_green * (len(weights) - len(sharing))) / sum(sharing)
        if sharing[0] * rate >= settings.min_green:
            return [max(weight * rate, settings.min_green) for weight in weights]
        del sharing[0]
    return [settings.min_green] * len(weights)
