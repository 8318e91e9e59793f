"""A flow file's departures, routes and vehicles."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np

from tsc_env.network.cityflow.json_values import Value
from tsc_env.network.demand import VehicleType
from tsc_env.network.imported import MAX_DEPARTURES, PLAIN_DRIVER, TripSeries, constant
from tsc_env.network.model import Network
from tsc_env.network.routing import NO_PENALTIES, Router

HOUR = 3600.0  # s that an endless flow runs at least: the episode of CityFlow's benchmarks
SHORTEST_HEADWAY = 0.3  # s


def read_flows(file: Value, network: Network, not_modelled: Counter[str]) -> tuple[list[TripSeries], float]:
    """The departures, and the whole minutes that hold them all."""
    flows = file.items()
    starts = [flow.get("startTime", 0).number() for flow in flows]
    ends = [flow.get("endTime", -1).number(low=-1) for flow in flows]
    horizon = max([HOUR, *ends, *(start + HOUR for start, end in zip(starts, ends, strict=True) if end < 0)])
    speed_limit = float(np.median([lane.speed_limit for lane in network.lanes]))
    departures, room = [], MAX_DEPARTURES
    types: dict[VehicleType, VehicleType] = {}
    for flow, start, end, path in zip(flows, starts, ends, _read_routes(flows, network), strict=True):
        if 0 <= end < start:
            raise flow.error(f"ends ({end:g} s) before it starts ({start:g} s)")
        interval = flow.get("interval").number(low=0.0 if end == start else 1e-3) or 1.0
        span = (horizon if end < 0 else end) - start
        count = math.ceil(span / interval - 1e-9) if end < 0 else math.floor(span / interval + 1e-9) + 1
        if (room := room - count) < 0:
            raise flow.error(f"takes the scenario over {MAX_DEPARTURES:,} departures")
        vehicle = _read_vehicle(flow.get("vehicle"), speed_limit)
        if path is None:
            not_modelled["flows whose route is broken or has one road (CityFlow skips them too)"] += 1
            continue
        named = types.setdefault(vehicle, replace(vehicle, name=f"vehicle_{len(types)}"))
        departures.append(TripSeries(start + interval * np.arange(count), named, path, speed=0.0))
    if flows and not departures:
        raise file.error("has no flow whose route can be driven: each is broken, or has only one road")
    last = max((group.times[-1] for group in departures), default=HOUR - 1)
    return departures, 60.0 * (last // 60 + 1)


def _read_routes(flows: Sequence[Value], network: Network) -> list[tuple[int, ...] | None]:
    """A route may skip roads, which are then filled in by the shortest way. None: CityFlow drives no such."""
    index = {segment.id: number for number, segment in enumerate(network.segments)}
    routes = [[road.lookup(index, "road") for road in flow.get("route").items(at_least=1)] for flow in flows]
    legs: dict[tuple[int, int], Sequence[int]] = {e: e for e in map(network.segments_of, network.connections)}
    if gaps := {leg for route in routes for leg in pairwise(route)} - set(legs):
        # At one speed everywhere, and with junctions that count for nothing, the fastest way is the shortest.
        level = replace(
            network,
            lanes=tuple(replace(lane, speed_limit=1.0) for lane in network.lanes),
            connections=tuple(replace(connection, length=0.0) for connection in network.connections),
        )
        legs |= Router(level, turn_penalties=NO_PENALTIES).paths(gaps)

    def filled(route: list[int]) -> tuple[int, ...] | None:
        if len(set(route)) < 2 or any(leg not in legs for leg in pairwise(route)):
            return None
        return route[0], *(step for leg in pairwise(route) for step in legs[leg][1:])

    return [filled(route) for route in routes]


def _read_vehicle(vehicle: Value, speed_limit: float) -> VehicleType:
    def positive(key: str) -> float:
        return vehicle.get(key).number(low=1e-3, high=1e3)

    length, min_gap = positive("length"), vehicle.get("minGap").number(high=1e3)
    speed = min(positive("maxSpeed"), speed_limit)
    return replace(
        PLAIN_DRIVER,
        length=length,
        min_gap=min_gap,
        acceleration=positive("maxPosAcc" if vehicle.has("maxPosAcc") else "usualPosAcc"),
        deceleration=positive("usualNegAcc"),
        emergency_deceleration=max(positive("usualNegAcc"), positive("maxNegAcc")),
        max_speed=positive("maxSpeed"),
        headway=constant(idm_headway(vehicle.get("headwayTime").number(high=1e3), length, min_gap, speed)),
    )


@cache
def idm_headway(headway_time: float, length: float, min_gap: float, speed: float) -> float:
    """s: the IDM's time headway that gives a lane the capacity that it has in CityFlow.

    There, a platoon keeps `headwayTime` of gap at full speed, or the minimum gap and one 1 s step if that is
    more. The IDM's gap in steady traffic is (s0 + v T) / sqrt(1 - (v / v0)^4), so its T has to be shorter.
    """
    per_vehicle = max(headway_time, 1 + min_gap / speed) + length / speed
    v = speed * np.linspace(0.01, 1, 100)
    fitting = ((per_vehicle * v - length) * np.sqrt(1 - (v / speed) ** 4) - min_gap) / v
    return round(max(float(fitting.max()), SHORTEST_HEADWAY), 3)
