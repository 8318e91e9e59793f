"""SUMO's vehicles, trips and flows as a timetable."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from tsc_env.network.imported import MAX_DEPARTURES, Departures, constant, to_demand
from tsc_env.network.model import Access
from tsc_env.network.sumo.config import time_span
from tsc_env.network.sumo.elements import Element
from tsc_env.network.sumo.flows import flow_departures
from tsc_env.network.sumo.roads import SumoNetwork
from tsc_env.network.sumo.routes import Itineraries, Itinerary, Path, PathFinder
from tsc_env.network.sumo.vehicles import RAIL_CLASSES, SumoType
from tsc_env.network.traffic import Demand, VehicleType

ANY_LANE = ("best", "best_prob", "free", "allowed", "random")
POSITIONS = {
    **dict.fromkeys(("base", "last", "stop", "splitFront"), math.nan),
    **dict.fromkeys(("random", "random_free", "random_location", "free"), math.inf),
}
TOP_SPEEDS = ("max", "desired", "speedLimit", "avg", "last")
TRIGGERS = ("triggered", "containerTriggered", "split")


@dataclass(frozen=True, eq=False)
class Batch:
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
    types: dict[str, list[tuple[SumoType, float]]],
    options: Element,
    not_modelled: Counter[str],
) -> Demand:
    """Every trip is either in the timetable or counted in `not_modelled`."""
    rng = np.random.default_rng(0)  # what a timetable cannot leave to chance is the same for every seed
    batches = _read_batches(Itineraries(roads, definitions), definitions, types, options, not_modelled, rng)
    begin, _ = time_span(options)
    departures = []
    for batch, (access, path) in zip(batches, _find_paths(roads, batches), strict=True):
        element = batch.element
        if isinstance(path, str):
            if roads.permissions.classes[access] == batch.vehicle_class and not options.flag(
                "ignore-route-errors"
            ):
                raise element.error(f"{path} for vehicle class {batch.vehicle_class}")
            not_modelled["trips without a route"] += math.ceil(len(batch.times) * batch.chance)
            continue
        path = _trim(element, path)
        lane, position, speed = _entry(element, options, roads, path[0], access, len(batch.times), rng)
        departures.append(
            Departures(batch.times - begin, batch.vehicle, path, access, lane, position, speed, batch.chance)
        )
    return to_demand(departures)


def _read_batches(
    itineraries: Itineraries,
    definitions: Sequence[Element],
    types: dict[str, list[tuple[SumoType, float]]],
    options: Element,
    not_modelled: Counter[str],
    rng: np.random.Generator,
) -> list[Batch]:
    span, overall_scale = time_span(options), options.number("scale", 1.0, high=1e9)
    owed: dict[float, float] = defaultdict(lambda: 0.5)  # fractions of a vehicle, carried on for each scale
    batches, room = [], MAX_DEPARTURES
    for element in definitions:
        if element.tag not in ("vehicle", "trip", "flow"):
            continue
        name = element.text("type", "DEFAULT_VEHTYPE")
        if name not in types:
            raise element.error(f"unknown vType {name!r}")
        scale = overall_scale * (types[name][0][0].scale if len(types[name]) == 1 else 1.0)
        if element.text("begin" if element.tag == "flow" else "depart", "") in TRIGGERS:
            not_modelled["vehicles that wait for a passenger or a load"] += 1
            continue
        if element.tag == "flow":
            times, chance = flow_departures(element, span, scale, room, rng)
        else:
            copies, owed[scale] = divmod(owed[scale] + scale, 1)
            if copies > room:
                raise element.error(f"the scenario would have over {MAX_DEPARTURES:,} departures")
            depart = span[0] if element.text("depart") in ("now", "begin") else element.time("depart")
            times, chance = np.full(int(copies), depart), 1.0
        room -= len(times)
        early = times < span[0]
        not_modelled["trips before the begin time"] += math.ceil(early.sum() * chance)
        for (kind, itinerary), share in _deal(times[~early], types[name], itineraries.of(element), rng):
            count = math.ceil(len(share) * chance)
            if kind.vehicle is None:
                by_rail = kind.vehicle_class in RAIL_CLASSES
                not_modelled["rail vehicles" if by_rail else f"vehicles of class {kind.vehicle_class}"] += (
                    count
                )
                continue
            not_modelled["arrival positions (trips end with their last edge)"] += count * (
                element.text("arrivalPos", "max") != "max"
            )
            vehicle = kind.vehicle
            if "speedFactor" in element:
                vehicle = replace(
                    vehicle, speed_factor=constant(element.number("speedFactor", low=0.01, high=1e3))
                )
            batches.append(Batch(element, share, chance, kind.vehicle_class, vehicle, itinerary))
    return batches


def _deal(
    times: NDArray[np.float64],
    types: Sequence[tuple[SumoType, float]],
    itineraries: Sequence[tuple[Itinerary, float]],
    rng: np.random.Generator,
) -> list[tuple[tuple[SumoType, Itinerary], NDArray[np.float64]]]:
    """Share the departures out among the pairs of a type and an itinerary, at random by their weights."""
    if len(types) == len(itineraries) == 1:
        return [((types[0][0], itineraries[0][0]), times)] if len(times) else []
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


def _find_paths(roads: SumoNetwork, batches: Sequence[Batch]) -> list[tuple[Access, Path | str]]:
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


def _trim(element: Element, path: Path) -> Path:
    """The part of the route from departEdge to arrivalEdge. Where they are random, all of it."""
    first, last = (
        default if element.text(name, "random") == "random" else element.integer(name)
        for name, default in (("departEdge", 0), ("arrivalEdge", len(path) - 1))
    )
    if not first <= last < len(path):
        raise element.error(
            f"departEdge and arrivalEdge must lie in order within the route's {len(path)} edges"
        )
    return path[first : last + 1]


def _entry(
    element: Element,
    options: Element,
    roads: SumoNetwork,
    segment: int,
    access: Access,
    count: int,
    rng: np.random.Generator,
) -> tuple[int, float, float | NDArray[np.float64]]:
    """The lane, position and speed of a departure, as a timetable states them."""
    edge, lanes = roads.network.segments[segment], roads.network.lanes
    allowed = [lane for lane in edge.lanes if lanes[lane].access & access]

    def setting(attribute: str, default: str) -> tuple[Element, str, str]:
        option = f"default.{attribute.lower()}"
        source, name = (options, option) if attribute not in element else (element, attribute)
        return source, name, source.text(name, default)

    source, name, value = setting("departLane", "best_prob")
    if value in ANY_LANE:
        lane = -1
    else:
        chosen = allowed[0] if value == "first" else roads.lane_of.get((edge.id, source.integer(name)))
        if chosen not in allowed:
            raise element.error(f"edge {edge.id!r} has no lane {value} that this vehicle may depart on")
        lane = edge.lanes.index(chosen)

    position, length = POSITIONS.get(element.text("departPos", "base")), lanes[allowed[0]].length
    if position is None:
        position = element.number("departPos", low=-math.inf)
        position = min(max(position + length if position < 0 else position, 0.0), length)

    source, name, value = setting("departSpeed", "avg")
    if value == "random":
        return lane, position, rng.uniform(0, lanes[allowed[0]].speed_limit, count)
    return lane, position, math.inf if value in TOP_SPEEDS else source.number(name)
