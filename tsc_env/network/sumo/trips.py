"""SUMO's vehicles, trips and flows as a timetable."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from tsc_env.network.demand import Demand, VehicleType
from tsc_env.network.imported import MAX_DEPARTURES, TripSeries, constant, to_demand
from tsc_env.network.model import Access, SegmentPath
from tsc_env.network.sumo.config import time_span
from tsc_env.network.sumo.definitions import TRAFFIC, start_time
from tsc_env.network.sumo.elements import Element
from tsc_env.network.sumo.flows import flow_departures
from tsc_env.network.sumo.roads import SumoNetwork
from tsc_env.network.sumo.routes import Itineraries, Itinerary, ItineraryMix, PathFinder
from tsc_env.network.sumo.vehicles import RAIL_CLASSES, SumoType, TypeMix

ANY_LANE = ("best", "best_prob", "free", "allowed")
POSITIONS = {
    **dict.fromkeys(("base", "last", "stop", "splitFront"), math.nan),
    **dict.fromkeys(("random", "random_free", "random_location", "free"), math.inf),
}
TOP_SPEEDS = ("max", "desired", "speedLimit", "avg", "last")


@dataclass(frozen=True, eq=False)
class DepartureGroup:
    """The departures of one element that share a type and an itinerary."""

    element: Element
    times: NDArray[np.float64]
    chance: float
    vehicle_class: str
    vehicle: VehicleType
    itinerary: Itinerary


def read_demand(
    roads: SumoNetwork,
    definitions: Sequence[Element],
    types: dict[str, TypeMix],
    options: Element,
    not_modelled: Counter[str],
) -> Demand:
    """Every trip is either in the timetable or counted in `not_modelled`."""
    rng = np.random.default_rng(0)  # what a timetable cannot leave to chance is the same for every seed
    itineraries = Itineraries(roads, definitions, options)
    batches = _read_batches(itineraries, definitions, types, options, not_modelled, rng)
    begin, _ = time_span(options)
    departures = []
    for batch, (access, path) in zip(batches, _find_paths(roads, batches), strict=True):
        element = batch.element
        if isinstance(path, str):
            has_own_permissions = roads.permissions.classes[access] == batch.vehicle_class
            if has_own_permissions and not options.flag("ignore-route-errors"):
                raise element.error(f"{path} for vehicle class {batch.vehicle_class}")
            not_modelled["trips without a route"] += math.ceil(len(batch.times) * batch.chance)
            continue
        for part, times in _trim(element, path, batch.times - begin, rng):
            chooses = bool(batch.itinerary.origins) and not batch.itinerary.via and part == path
            start = _Start(element, options, roads, part[0], access)
            for lane, share in start.lanes(times, rng):
                entry = lane, *start.position_and_speed(len(share), rng)
                departures.append(
                    TripSeries(share, batch.vehicle, part, access, *entry, batch.chance, chooses)
                )
    kinds = {group.access for group in departures if group.chooses}
    return to_demand(departures, {kind: PathFinder(roads, kind, math.inf).router() for kind in sorted(kinds)})


def _read_batches(
    itineraries: Itineraries,
    definitions: Sequence[Element],
    types: dict[str, TypeMix],
    options: Element,
    not_modelled: Counter[str],
    rng: np.random.Generator,
) -> list[DepartureGroup]:
    span, overall_scale = time_span(options), options.number("scale", 1.0, high=1e9)
    batches, room, loaded = [], MAX_DEPARTURES, 0
    for element in definitions:
        if element.tag not in TRAFFIC:
            continue
        name = element.text("type", "DEFAULT_VEHTYPE")
        if name not in types:
            raise element.error(f"unknown vType {name!r}")
        members, scale = _scaled(types[name])
        scale *= overall_scale
        start = start_time(element, span[0])
        if start is None:
            not_modelled["vehicles that wait for a passenger or a load"] += 1
            continue
        if element.tag == "flow":
            times, chance = flow_departures(element, start, span, scale, room, rng)
            uneven = len({member.scale for member, _ in members}) > 1
            not_modelled["flows of types that differ in scale (each type gets its own)"] += uneven
        else:
            copies = _copies(scale, loaded) if start >= span[0] else 1
            if copies > room:
                raise element.error(f"the scenario would have over {MAX_DEPARTURES:,} departures")
            loaded += max(copies, 1) * (start >= span[0])
            times, chance = np.full(copies, start), 1.0
        room -= len(times)
        early = times < span[0]
        not_modelled["trips before the begin time"] += math.ceil(early.sum() * chance)
        for (kind, itinerary), share in _deal(times[~early], members, itineraries.of(element), rng):
            count = math.ceil(len(share) * chance)
            if kind.vehicle is None:
                what = f"vehicles of class {kind.vehicle_class}"
                not_modelled["rail vehicles" if kind.vehicle_class in RAIL_CLASSES else what] += count
                continue
            stops_short = element.text("arrivalPos", "max") != "max"
            not_modelled["arrival positions (trips end with their last edge)"] += count * stops_short
            vehicle = kind.vehicle
            if "speedFactor" in element:
                factor = element.number("speedFactor", low=0.01, high=1e3)
                vehicle = replace(vehicle, speed_factor=constant(factor))
            batches.append(DepartureGroup(element, share, chance, kind.vehicle_class, vehicle, itinerary))
    return batches


def _scaled(members: TypeMix) -> tuple[TypeMix, float]:
    """The types with weights that include their scales, and the scale of their mix."""
    if len({member.scale for member, _ in members}) == 1:
        return members, members[0][0].scale
    scaled = [(member, weight * member.scale) for member, weight in members]
    return scaled, sum(weight for _, weight in scaled) / sum(weight for _, weight in members)


def _copies(scale: float, loaded: int) -> int:
    """How many vehicles SUMO makes of a listed one, when it has loaded so many before."""
    place = int((loaded + 1) / scale) if scale > 1 else loaded
    thousandths = round(scale % 1 * 1000)
    return int(scale) + (place * thousandths % 1000 < thousandths)


def _deal(
    times: NDArray[np.float64], types: TypeMix, itineraries: ItineraryMix, rng: np.random.Generator
) -> list[tuple[tuple[SumoType, Itinerary], NDArray[np.float64]]]:
    """Share the departures out among the pairs of a type and an itinerary, at random by their weights."""
    if not len(times):
        return []
    if len(types) == len(itineraries) == 1:
        return [((types[0][0], itineraries[0][0]), times)]
    draws = []
    for members in (types, itineraries):
        weights = np.array([weight for _, weight in members]) if len(members) > 1 else np.ones(1)
        draws.append(rng.choice(len(members), len(times), p=weights / weights.sum()))
    pair = draws[0] * len(itineraries) + draws[1]
    order = np.argsort(pair, kind="stable")
    drawn, starts = np.unique(pair[order], return_index=True)
    return [
        ((types[code // len(itineraries)][0], itineraries[code % len(itineraries)][0]), share)
        for code, share in zip(drawn, np.split(times[order], starts[1:]), strict=False)
    ]


def _find_paths(
    roads: SumoNetwork, batches: Sequence[DepartureGroup]
) -> list[tuple[Access, SegmentPath | str]]:
    top_speed = max(lane.speed_limit for lane in roads.network.lanes)
    drivers = [
        (roads.permissions.kind(batch.vehicle_class), math.ceil(min(batch.vehicle.max_speed, top_speed)))
        for batch in batches
    ]
    wanted: dict[tuple[Access, int], dict[Itinerary, None]] = defaultdict(dict)
    for driver, batch in zip(drivers, batches, strict=True):
        wanted[driver][batch.itinerary] = None
    paths = {
        driver: dict(zip(trips, PathFinder(roads, *driver).find(list(trips)), strict=True))
        for driver, trips in wanted.items()
    }
    return [
        (driver[0], paths[driver][batch.itinerary]) for driver, batch in zip(drivers, batches, strict=True)
    ]


def _trim(
    element: Element, path: SegmentPath, times: NDArray[np.float64], rng: np.random.Generator
) -> Iterator[tuple[SegmentPath, NDArray[np.float64]]]:
    """The parts of the route from departEdge to arrivalEdge, each with the departures that drive it."""
    size = len(path)
    first, last = (
        None if element.text(name, "") == "random" else element.integer(name, default)
        for name, default in (("departEdge", 0), ("arrivalEdge", size - 1))
    )
    if not (first or 0) <= (size - 1 if last is None else last) < size:
        raise element.error(f"departEdge and arrivalEdge must lie in order within the route's {size} edges")
    if first is not None and last is not None:
        yield path[first : last + 1], times
        return
    firsts = rng.integers(size, size=len(times)) if first is None else np.full(len(times), first)
    # A vehicle that sets off beyond its arrivalEdge drives to the end.
    lasts = rng.integers(firsts, size) if last is None else np.where(firsts <= last, last, size - 1)
    for start, stop in np.unique([firsts, lasts], axis=1).T:
        yield path[start : stop + 1], times[(firsts == start) & (lasts == stop)]


class _Start:
    """How an element's vehicles set off on the first segment of their route, as a timetable states it."""

    def __init__(self, element: Element, options: Element, roads: SumoNetwork, segment: int, access: Access):
        self.element, self.options, self.roads = element, options, roads
        self.edge = roads.network.segments[segment]
        self.allowed = [lane for lane in self.edge.lanes if roads.network.lanes[lane].access & access]

    def lanes(self, times: NDArray, rng: np.random.Generator) -> list[tuple[int, NDArray[np.float64]]]:
        """The lanes to depart on, each with its departures."""
        edge, allowed = self.edge, self.allowed
        source, name, value = self._setting("departLane", "best_prob")
        if value in ANY_LANE:
            return [(-1, times)]
        if value == "random":
            drawn = rng.choice(allowed, len(times))
            return [(edge.lanes.index(lane), times[drawn == lane]) for lane in np.unique(drawn)]
        chosen = allowed[0] if value == "first" else self.roads.lane_of.get((edge.id, source.integer(name)))
        if chosen not in allowed:
            raise self.element.error(f"edge {edge.id!r} has no lane {value} that this vehicle may depart on")
        return [(edge.lanes.index(chosen), times)]

    def position_and_speed(self, count: int, rng: np.random.Generator) -> tuple[float, float | NDArray]:
        lane = self.roads.network.lanes[self.allowed[0]]
        position = POSITIONS.get(self.element.text("departPos", "base"))
        if position is None:
            position = self.element.number("departPos", low=-math.inf)
            position = min(max(position + lane.length if position < 0 else position, 0.0), lane.length)
        source, name, value = self._setting("departSpeed", "avg")
        if value == "random":
            return position, rng.uniform(0, lane.speed_limit, count)
        return position, math.inf if value in TOP_SPEEDS else source.number(name)

    def _setting(self, attribute: str, default: str) -> tuple[Element, str, str]:
        """Where a setting of the departure is stated, under which name, and its value."""
        is_own = attribute in self.element
        source, name = (self.element, attribute) if is_own else (self.options, f"default.{attribute.lower()}")
        return source, name, source.text(name, default)
