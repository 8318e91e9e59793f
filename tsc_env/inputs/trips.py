"""A user's own trips and origin-destination flows, from CSV."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product
from math import inf
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from tsc_env.errors import InputError
from tsc_env.inputs.arrivals import RATE_COLUMNS, check_periods, rate_of, time_column
from tsc_env.inputs.places import Places, end_columns
from tsc_env.inputs.presets import Fleet
from tsc_env.inputs.settings import DemandSettings
from tsc_env.inputs.synthetic import room_needed, segment_lengths
from tsc_env.inputs.table import Column, Table
from tsc_env.network.model import Network
from tsc_env.network.routing import Router
from tsc_env.network.traffic import Demand, RandomArrivals, Routes, Timetable
from tsc_env.support.checked import Range, choose, located

MAX_PAIRS = 200_000
_ENDS = end_columns("origin", "from", "source") | end_columns("destination", "to", "dest", "target")
TRIP_COLUMNS = _ENDS | {
    "depart": time_column("depart", "departure", "depart time", "departure time", "time"),
    "type": Column(("vehicle type",)),
}
FLOW_COLUMNS = (
    _ENDS
    | RATE_COLUMNS
    | {
        "start": time_column("start", "begin", "start time"),
        "end": time_column("end", "end time"),
        "count": Column(("trips", "vehicles"), Range(high=1e9)),
        "type": TRIP_COLUMNS["type"],
    }
)


@dataclass(frozen=True, eq=False)
class OwnDemand:
    demand: Demand
    duration: float  # s
    skipped: int  # rows with no route


def read_trips(path: Path, network: Network, settings: DemandSettings, fleet: Fleet) -> OwnDemand:
    table = Table(path, TRIP_COLUMNS)
    depart = np.array(table.required_times("depart"), float)
    names = [vehicle.name for vehicle in fleet]
    index = {name.casefold(): names.index(name) for name in names} | {"": 0}
    for row in table.rows:
        if row.text("type").casefold() not in index:
            located(row.where, choose, row.required("type"), names, "vehicle type")
    types = np.array([index[row.text("type").casefold()] for row in table.rows], np.int32)

    routes, route, starts_inside = _route(table, network, settings, fleet)
    order = np.lexsort((types, route, depart))
    order = order[route[order] >= 0]
    inside = starts_inside[route[order]]
    timetable = Timetable(
        depart=depart[order],
        route=route[order],
        vehicle_type=types[order],
        lane=np.full(len(order), -1, np.int32),
        position=np.where(inside, inf, np.nan),
        speed=np.where(inside, 0.0, inf),
        chance=np.ones(len(order)),
    )
    duration = float(timetable.depart[-1] // 60 + 1) * 60
    return OwnDemand(Demand(fleet, routes, timetable), duration, len(route) - len(order))


def read_flows(path: Path, network: Network, settings: DemandSettings, fleet: Fleet) -> OwnDemand:
    table = Table(path, FLOW_COLUMNS)
    column = table.one_of(*RATE_COLUMNS, "count")
    flows = []
    for row, start, end in zip(table.rows, *table.times("start", "end"), strict=True):
        start, end = start or 0.0, inf if end is None else end
        if end <= start:
            raise row.error("end must come after start. Past midnight, write 24:00 or later.")
        if column == "count" and end == inf:
            raise row.error("a count needs an end")
        if row.text("type"):
            raise row.error("flows take their vehicle types from the fleet's shares: remove the type column")
        flows.append((start, end, row.number(column) / (end - start) if column == "count" else rate_of(row)))

    routes, route, starts_inside = _route(table, network, settings, fleet)
    starts, ends, rates = np.array(flows)[route >= 0].T
    periods = np.unique([0.0, *starts, *ends[ends < inf]])
    located(str(path), check_periods, len(periods), len(routes))
    weights = np.zeros((len(periods), len(routes)))
    for start, end, rate, index in zip(starts, ends, rates, route[route >= 0], strict=True):
        weights[periods.searchsorted(start) : periods.searchsorted(end), index] += rate
    totals = weights.sum(axis=1)
    if not totals.any():
        raise InputError(f"{path}: every flow is zero")
    weights[totals == 0] = 1.0  # never drawn, but still a distribution
    arrivals = RandomArrivals(periods, totals, weights / weights.sum(axis=1, keepdims=True), starts_inside)
    duration = periods[-1] + (3600.0 if totals[-1] else 0.0)
    return OwnDemand(Demand(fleet, routes, arrivals), float(duration), int((route < 0).sum()))


def _route(
    table: Table, network: Network, settings: DemandSettings, fleet: Fleet
) -> tuple[Routes, NDArray[np.int32], NDArray[np.bool_]]:
    """The distinct routes, each row's route (-1 for none), and whether each route starts inside."""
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

    lost = np.flatnonzero(route < 0)
    if len(lost) and not (settings.skip_unconnected and used):
        origin, destination = (network.segments[s].id for s in best[ends[lost[0]]])
        raise table.rows[lost[0]].error(
            f"no route open to cars leads from {origin!r} to {destination!r}. "
            f"{len(lost):,} of {len(route):,} rows have no route"
            + ("; demand.skip_unconnected leaves them out." if used else ".")
        )
    origins, destinations = np.transpose(list(used))
    paths = [path.tolist() for path in router.routes(origins, destinations) if path is not None]
    at_edge = np.array([network.segments[origin].is_entry for origin in origins])
    return Routes.of(paths), route, ~at_edge & (segment_lengths(network)[origins] >= room_needed(fleet))
