"""A user's corrections to the lanes and limits of ways, laid over what the map's tags say."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import pairwise

from tsc_env.errors import InputError
from tsc_env.network.corrections import Correction, LaneCorrection
from tsc_env.network.osm.carriageways import Carriageway, from_the_kerb
from tsc_env.network.osm.extract import Way
from tsc_env.network.osm.movements import Manoeuvre
from tsc_env.network.osm.streets import Link, StreetGraph
from tsc_env.network.osm.tags import Direction, parse_arrows, parse_speed

Carriageways = dict[Direction, Carriageway]


def corrected(
    ways: Sequence[Way],
    carriageways: Sequence[Carriageways],
    corrections: Mapping[str, Correction],
    keeps_left: bool,
    not_modelled: Counter[str],
) -> list[Carriageways]:
    """This follows imputation, so that correcting one way never changes what is guessed for another."""
    result = [dict(directions) for directions in carriageways]
    by_id = {str(way.id): directions for way, directions in zip(ways, result, strict=True)}
    for way, correction in corrections.items():
        if not (directions := by_id.get(way)):
            raise InputError(f"it has no way {way[:40]!r} that is open to cars, which corrections names")
        marked = set()
        changes: list[tuple[Direction, LaneCorrection | None]] = [(each, correction) for each in directions]
        changes += [("forward", correction.forward), ("backward", correction.backward)]
        for direction, change in changes:
            if change is None:
                continue
            if direction not in directions:
                raise InputError(f"way {way} has no {direction} traffic, which corrections names")
            if directions[direction].arrows:
                marked.add(direction)
            directions[direction] = _changed(directions[direction], change, keeps_left, way)
        if any(not directions[each].arrows for each in marked):
            not_modelled[f"the turn arrows of way {way}, which do not fit its corrected lanes"] += 1
    return result


def without_lanes(corrected: Collection[str], ways: Iterable[Way], built: Iterable[Link]) -> list[str]:
    """Notes of corrected ways of which nothing is built, as where one lies inside a junction."""
    steps = {frozenset(step) for link in built for step in pairwise(link.nodes)}
    return [
        f"the correction of way {way.id}, which has no lanes of its own"
        for way in ways
        if str(way.id) in corrected and steps.isdisjoint(map(frozenset, pairwise(way.nodes)))
    ]


def stubs_left_out(before: StreetGraph, after: StreetGraph, corrected: Collection[str]) -> list[str]:
    """Notes of short ways that the map's network shows as part of a corrected one. They now stand apart."""
    shown_as = {
        frozenset(step): street.way.id for street in before.streets for step in pairwise(street.nodes)
    }
    pairs = {
        (street.way.id, shown_as.get(frozenset(street.nodes[:2])))
        for street in after.streets
        if str(street.way.id) not in corrected
    }
    return [
        f"the correction of way {way} on the short way {stub} that continues it: correct that too"
        for stub, way in sorted(pair for pair in pairs if str(pair[1]) in corrected)
    ]


def unused_turns(
    corrections: Mapping[str, Correction], ways: Mapping[str, Carriageways], movements: Iterable[Manoeuvre]
) -> list[str]:
    """Notes of arrows that lead up to no choice of turns."""
    choices = Counter(movement.source.link for movement in movements)
    choosing = {id(link.carriageway) for link, count in choices.items() if count > 1}
    return [
        f"the corrected turns of way {way}, which does not end at a junction"
        for way, correction in corrections.items()
        if any(change and change.turns for change in (correction, correction.forward, correction.backward))
        and not any(each.arrows and id(each) in choosing for each in ways[way].values())
    ]


def _changed(old: Carriageway, change: LaneCorrection, keeps_left: bool, way: str) -> Carriageway:
    speed = old.speed_limit if change.speed_limit is None else parse_speed(str(change.speed_limit))
    if speed is None:
        raise InputError(f"corrections gives way {way} a limit of {change.speed_limit}, not 4 to 200 km/h")
    arrows = () if change.turns is None else parse_arrows(change.turns)
    if arrows is None:
        raise InputError(f"corrections gives way {way} turns that are not like 'left|through;right'")
    if arrows == (frozenset(),) and (change.lanes or old.lanes) > 1:
        raise InputError(
            f"corrections gives way {way} no turns. To clear them, write 'none|none' for two lanes"
        )
    lanes = change.lanes or len(arrows) or old.lanes
    if arrows and len(arrows) != lanes:
        raise InputError(f"corrections gives way {way} {lanes} lanes, but turns for {len(arrows)}")
    kept = old.arrows if lanes == old.lanes else ()
    return Carriageway(lanes, speed, from_the_kerb(arrows, keeps_left) or kept)
