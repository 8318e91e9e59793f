"""Which lane leads to which. Lanes count from the kerb, and traffic keeps right."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import ceil

from tsc_env.network.model import Turn
from tsc_env.network.osm import geometry
from tsc_env.network.osm.movements import Manoeuvre
from tsc_env.network.osm.tags import ARROW_ANGLES, Arrows

WEAVING_LENGTH = 40.0  # m; on a shorter road drivers must enter in the lane that they need


@dataclass(frozen=True)
class LanePair:
    movement: Manoeuvre
    from_lane: int
    to_lane: int
    merges: bool = False  # its lane ends here, and it gives way to its neighbour


def pair_lanes(movements: Sequence[Manoeuvre]) -> list[LanePair]:
    """The lane-to-lane connections of a junction. Those from one approach never cross."""
    by_source, by_target = defaultdict(list), defaultdict(list)
    for movement in sorted(movements, key=lambda movement: movement.angle):
        by_source[movement.source].append(movement)
        by_target[movement.target].append(movement)
    pairs = []
    for source, choices in by_source.items():
        arrows = source.link.carriageway.arrows
        shares = _by_arrows(arrows, choices) or _by_custom(source.link.lanes, choices)
        for movement, lanes in zip(choices, shares, strict=True):
            pairs += _pairs(movement, lanes, by_target[movement.target])
    for feeders in by_target.values():
        pairs += _fan_out(feeders, pairs)
    return pairs


def _main(choices: Sequence[Manoeuvre]) -> int | None:
    """The movement that continues the road, if one does."""

    def merit(index: int) -> tuple[bool, bool, int, float]:
        source, target = choices[index].source.link, choices[index].target.link
        stays_on_ring = source.street.is_ring and target.street.is_ring
        return stays_on_ring, target.rank >= source.rank, target.lanes, -abs(choices[index].angle)

    def continues(movement: Manoeuvre) -> bool:
        source, target = movement.source.link, movement.target.link
        rivals = [other.target.link.rank for other in choices if other is not movement]
        bends = target.rank >= source.rank > max(rivals, default=0) and movement.turn != Turn.U_TURN
        return movement.turn == Turn.STRAIGHT or bends or (source.street.is_ring and target.street.is_ring)

    return max((index for index, each in enumerate(choices) if continues(each)), key=merit, default=None)


def _by_custom(lanes: int, choices: Sequence[Manoeuvre]) -> list[list[int]]:
    """The lanes of each movement on an unmarked approach: the road keeps its lanes, turns take the outer."""
    room = [movement.target.link.lanes for movement in choices]
    widths = [1] * len(choices)
    if (main := _main(choices)) is not None:
        rank = choices[main].target.link.rank
        straight = (i for i, each in enumerate(choices) if each.turn == Turn.STRAIGHT)
        fork = [i for i in straight if choices[i].target.link.rank == rank]
        branches = fork if main in fork else [main]  # equal branches share the lanes by their widths
        for index in branches:
            widths[index] = min(ceil(lanes * room[index] / sum(room[i] for i in branches)), room[index])
    # A U-turn shares its lane; after it, the turns nearest the kerb do.
    u_turns = [index - 1 for index, each in enumerate(choices) if index and each.turn == Turn.U_TURN]
    while sum(widths) - len(u_turns) < lanes:
        growing = [index for index in range(len(choices)) if index - 1 not in u_turns]
        widths[max(growing, key=lambda index: (room[index] - widths[index], index == main, index))] += 1
    borders = sorted(range(len(choices) - 1), key=lambda border: border not in u_turns)
    shared = borders[: sum(widths) - lanes]
    shares, first = [], 0
    for index, width in enumerate(widths):
        shares.append(list(range(first, first + width)))
        first += width - (index in shared)
    return shares


def _by_arrows(arrows: Arrows, choices: Sequence[Manoeuvre]) -> list[list[int]] | None:
    """The lanes of each movement as painted, or None if there are no arrows or they would cross."""
    if not any(arrows) or len(choices) == 1:
        return None
    main = _main(choices)
    ahead = min(range(len(choices)), key=lambda index: abs(choices[index].angle)) if main is None else main
    painted = {arrow for lane in arrows for arrow in lane or {"through"}}
    shares: list[list[int]] = [[] for _ in choices]
    for lane, marks in enumerate(arrows):
        meant = [_meaning(arrow, choices, main, painted) for arrow in marks or {"through"}]
        # With no such turn here, the arrow is for a junction further on.
        for index in {index for index in meant if index is not None} or {ahead}:
            shares[index].append(lane)
    for index, lanes in enumerate(shares):  # a legal turn without an arrow is made from the nearest lane
        if not lanes:
            lanes.append(shares[index - 1][-1] if index else 0)
    return shares if all(right[-1] <= left[0] for right, left in pairwise(shares)) else None


def _meaning(arrow: str, choices: Sequence[Manoeuvre], main: int | None, painted: set[str]) -> int | None:
    """The movement that an arrow points to."""
    if arrow == "reverse":
        return len(choices) - 1 if choices[-1].turn == Turn.U_TURN else None
    angle = ARROW_ANGLES.get(arrow, 0)
    if angle == 0:
        return main
    options = [index for index, each in enumerate(choices) if each.angle * angle > 0]
    if main is not None and "through" in painted:  # then it means a branch to that side of the road ahead
        options = [index for index in range(len(choices)) if (index - main) * angle > 0]
    elif not options and main is not None:  # a fork with both branches to one side
        options = [len(choices) - 1 if angle > 0 else 0]
    return min(options, key=lambda index: abs(choices[index].angle - angle), default=None)


def _pairs(movement: Manoeuvre, lanes: list[int], feeders: Sequence[Manoeuvre]) -> list[LanePair]:
    spare = movement.target.link.lanes - len(lanes)
    if spare < 0:  # lanes end: those marked so, or else those at the kerb
        arrows = movement.source.link.carriageway.arrows
        marks = arrows[lanes[-1]] if arrows else frozenset()
        first = 0 if "merge_to_right" in marks or (marks and marks <= {"left", "reverse"}) else spare
    else:
        first = spare if _keeps_to_centre(movement, feeders) else 0
    last = movement.target.link.lanes - 1
    return [
        LanePair(movement, lane, min(max(to_lane, 0), last), merges=not 0 <= to_lane <= last)
        for to_lane, lane in enumerate(lanes, first)
    ]


def _keeps_to_centre(movement: Manoeuvre, feeders: Sequence[Manoeuvre]) -> bool:
    """Whether the movement takes the lanes furthest from the kerb, when it has a choice."""
    if movement.turn != Turn.STRAIGHT:
        return movement.turn != Turn.RIGHT
    alongside = [other for other in feeders if other.turn == Turn.STRAIGHT]

    def leftness(other: Manoeuvre) -> float:
        return float((other.source.centre[-1] / movement.target.headings[0]).imag)

    return len(alongside) > 1 and movement is max(alongside, key=leftness)


def _fan_out(feeders: Sequence[Manoeuvre], pairs: Sequence[LanePair]) -> list[LanePair]:
    """Connections to the lanes that begin here, and to every lane of a road too short to change lanes on."""
    target = feeders[0].target
    is_short = geometry.length(target.centre) < WEAVING_LENGTH
    fed = {pair.to_lane for pair in pairs if pair.movement.target is target}
    straightest = min(feeders, key=lambda movement: abs(movement.angle))
    goes_on = straightest.turn == Turn.STRAIGHT or len(feeders) == 1
    merging = sum(movement.turn == Turn.STRAIGHT for movement in feeders) > 1
    extra = []
    for movement in feeders:
        own = [pair for pair in pairs if pair.movement is movement and not pair.merges]
        for lane in range(target.link.lanes):
            nearest = min(own, key=lambda pair: abs(pair.to_lane - lane))
            begins = movement is straightest and goes_on and lane not in fed
            must_choose = is_short and not (merging and movement.turn == Turn.STRAIGHT)
            if nearest.to_lane != lane and (begins or must_choose):
                extra.append(LanePair(movement, nearest.from_lane, lane))
    return extra
