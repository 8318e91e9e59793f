"""The demand that a user's table comes to: its routes, and arrivals along them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from math import ceil, inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tsc_env.errors import InputError
from tsc_env.inputs.demand.arrivals import check_periods
from tsc_env.inputs.demand.synthetic import Floats, room_needed, segment_lengths
from tsc_env.inputs.demand.vehicle_classes import ANY_TYPE
from tsc_env.inputs.places import Places
from tsc_env.inputs.presets import VehicleTypes
from tsc_env.inputs.settings import DemandSettings
from tsc_env.inputs.tables.table import Table
from tsc_env.network.demand import RandomArrivals, Routes, Timetable
from tsc_env.network.model import Network
from tsc_env.network.routing import Router
from tsc_env.support.checked import located

MAX_PAIRS = 200_000
_MAX_CHANCES = 2_000_000  # departures that flows by type may list
_CHANCE = 0.1  # of each, which leaves a count's variance at 0.9 of Poisson's
_ENDLESS = 86_400.0  # s for which a flow by type without an end is listed


@dataclass(frozen=True, eq=False)
class OwnDemand:
    routes: Routes
    arrivals: RandomArrivals | Timetable
    duration: float  # s
    remarks: list[str]  # kept with the demand, so that every load can warn


class Flow(NamedTuple):
    start: float  # s
    end: float  # s; may be inf
    rate: float  # vehicles/s
    route: int
    vehicle_type: int  # ANY_TYPE: by the fleet's shares


def route_rows(
    table: Table, network: Network, settings: DemandSettings, needed: Sequence[bool]
) -> tuple[Routes, NDArray[np.int32]]:
    """The distinct routes, and each row's (-1 for none). A row without traffic does not need one."""
    router = Router(network, turn_penalties=settings.turn_penalties)
    places = Places(network, router.usable)
    ends = [(places.candidates(row, "origin"), places.candidates(row, "destination")) for row in table.rows]
    choices = {end: list(product(*end)) for end in set(ends)}
    if len(choices) > MAX_PAIRS:
        raise InputError(f"{table.path}: more than {MAX_PAIRS:,} different pairs of origin and destination")
    pairs = sorted({pair for options in choices.values() for pair in options})
    cost = dict(zip(pairs, router.costs(*np.transpose(pairs)), strict=True))
    best = {end: min(options, key=cost.__getitem__) for end, options in choices.items()}
    used = {pair: index for index, pair in enumerate(sorted({p for p in best.values() if cost[p] < inf}))}
    route = np.array([used.get(best[end], -1) for end in ends], np.int32)

    lost = np.flatnonzero((route < 0) & np.array(needed))
    if len(lost) and not (settings.skip_unconnected and used):
        origin, destination = (network.segments[s].id for s in best[ends[lost[0]]])
        raise table.rows[lost[0]].error(
            f"no route open to cars leads from {origin!r} to {destination!r}. "
            f"{len(lost):,} of {len(route):,} rows have no route"
            + ("; demand.skip_unconnected leaves them out." if used else ".")
        )
    if len(lost):
        table.notes.append(f"{len(lost):,} of its rows have no route and are left out")
    return Routes.of(list(router.paths(used).values())), route


def starts_inside(network: Network, routes: Routes, fleet: VehicleTypes) -> NDArray[np.bool_]:
    """[routes] whether a trip sets off from rest along its first segment, or else drives in."""
    origins = routes.segments[routes.starts[:-1]]
    at_edge = np.array([network.segments[origin].is_entry for origin in origins], bool)
    return ~at_edge & (segment_lengths(network)[origins] >= room_needed(fleet))


def timetable(
    depart: Floats, route: NDArray, types: NDArray, chance: Floats, inside: NDArray[np.bool_]
) -> Timetable:
    """The trips in order of departure. `inside` is [routes], and the others [trips]."""
    order = np.lexsort((types, route, depart))
    return Timetable(
        depart=depart[order],
        route=route[order].astype(np.int32),
        vehicle_type=types[order].astype(np.int32),
        lane=np.full(len(order), -1, np.int32),
        position=np.where(inside[route[order]], inf, np.nan),
        speed=np.where(inside[route[order]], 0.0, inf),
        chance=chance[order],
    )


def flow_demand(
    table: Table, flows: list[Flow], routes: Routes, network: Network, fleet: VehicleTypes
) -> OwnDemand:
    """Flows add up where they overlap. A run lasts until the last change, or an hour more if some go on."""
    if not any(flow.rate for flow in flows):
        raise InputError(f"{table.path}: every flow is zero")
    periods = np.unique([0.0, *(time for flow in flows for time in flow[:2] if time < inf)])
    duration = float(periods[-1]) + 3600.0 * any(flow.rate and flow.end == inf for flow in flows)
    if any(flow.vehicle_type != ANY_TYPE for flow in flows):
        inside = starts_inside(network, routes, fleet)
        listed = located(str(table.path), _by_type, flows, duration, inside, fleet)
        return OwnDemand(routes, listed, duration, table.remarks())

    located(str(table.path), check_periods, len(periods), len(routes))
    weights = np.zeros((len(periods), len(routes)))
    for flow in flows:
        weights[periods.searchsorted(flow.start) : periods.searchsorted(flow.end), flow.route] += flow.rate
    totals = weights.sum(axis=1)
    weights[totals == 0] = 1.0  # never drawn, but still a distribution
    inside = starts_inside(network, routes, tuple(vehicle for vehicle in fleet if vehicle.share))
    arrivals = RandomArrivals(periods, totals, weights / weights.sum(axis=1, keepdims=True), inside)
    return OwnDemand(routes, arrivals, duration, table.remarks())


def _by_type(flows: list[Flow], duration: float, inside: NDArray[np.bool_], fleet: VehicleTypes) -> Timetable:
    """Random arrivals take their types from the fleet's shares, so these are many trips of a small chance."""
    shares = np.array([vehicle.share for vehicle in fleet]) / sum(vehicle.share for vehicle in fleet)
    parts = [
        Flow(start, end, flow.rate * share, flow.route, kind)
        for flow in flows
        for start, end in (
            [(flow.start, flow.end)]
            if flow.end < inf
            else [(flow.start, duration), (duration, duration + _ENDLESS)]
        )
        for kind, share in (enumerate(shares) if flow.vehicle_type == ANY_TYPE else [(flow.vehicle_type, 1)])
        if flow.rate * share
    ]
    expected = np.array([part.rate * (part.end - part.start) for part in parts])
    if expected.sum() > _MAX_CHANCES:
        raise InputError(
            f"its flows by type make {expected.sum():,.0f} trips, over the limit of {_MAX_CHANCES:,}"
        )
    chance = max(_CHANCE, expected.sum() / _MAX_CHANCES)
    slots = np.array([ceil(trips / chance) for trips in expected])
    stagger = (np.arange(1, len(parts) + 1) * 0.618) % 1  # or equal flows would fall due together
    depart = [
        part.start + (np.arange(count) + shift) / count * (part.end - part.start)
        for part, count, shift in zip(parts, slots, stagger, strict=True)
    ]
    route, types = np.repeat([(part.route, part.vehicle_type) for part in parts], slots, axis=0).T
    return timetable(np.concatenate(depart), route, types, np.repeat(expected / slots, slots), inside)
