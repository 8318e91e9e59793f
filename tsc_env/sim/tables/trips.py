"""Demand as arrays from which the device draws each trip."""

from __future__ import annotations

from dataclasses import astuple
from typing import Any, NamedTuple

import numpy as np

from tsc_env.network.traffic import Demand, Timetable
from tsc_env.sim.tables.paths import SAME_REACH, Paths

NEVER = 1 << 30  # a tick that no run reaches


class Origins(NamedTuple):
    waypoint: Any  # [routes] of the first segment's kerb lane
    lanes: Any  # [routes, most lanes] those that suit the route, counted from the kerb
    choices: Any  # [routes] how many do


class Fleet(NamedTuple):
    share: Any  # [types] cumulative
    body: Any  # [types, 6] length, minimum gap, acceleration, braking, emergency braking, top speed
    drivers: (
        Any  # [types, 4, 5] mean, deviation, low, high of speed, headway, reaction, acceleration, braking
    )


class Poisson(NamedTuple):
    mean_headway: Any  # ticks, at the peak rate
    period_start: Any  # [periods] tick
    chance: Any  # [periods] rate over peak rate
    span: Any  # integers that each period takes up in `weight`
    weight: Any  # [periods * routes] cumulative
    starts_inside: Any  # [routes]


class Departures(NamedTuple):
    """A timetable's columns, with one more row that never departs."""

    tick: Any
    route: Any
    vehicle_type: Any
    lane: Any
    position: Any  # m; negative: just inside the lane; inf: anywhere
    speed: Any  # m/s
    chance: Any


def build_origins(paths: Paths) -> Origins:
    reach = paths.start_reach
    suits = reach >= np.maximum(reach.max(1, keepdims=True) - SAME_REACH, 0)
    lanes = np.argsort(~suits, axis=1, kind="stable")
    return Origins(paths.start, lanes.astype(np.int32), suits.sum(1, dtype=np.int32))


def build_fleet(demand: Demand) -> Fleet:
    types = demand.vehicle_types
    share = np.cumsum([kind.share for kind in types])
    body = [
        (t.length, t.min_gap, t.acceleration, t.deceleration, t.emergency_deceleration, t.max_speed)
        for t in types
    ]
    drivers = [
        list(
            map(
                astuple,
                (t.speed_factor, t.headway, t.reaction_time, t.acceleration_factor, t.deceleration_factor),
            )
        )
        for t in types
    ]
    return Fleet(
        np.float32(share / (share[-1] or 1)),
        np.array(body, np.float32),
        np.array(drivers, np.float32).transpose(0, 2, 1),
    )


def build_schedule(demand: Demand, time_step: float) -> Poisson | Departures:
    arrivals = demand.arrivals

    def ticks(seconds: np.ndarray) -> np.ndarray:
        return np.minimum(np.ceil(seconds / time_step - 1e-6), NEVER).astype(np.int32)

    if isinstance(arrivals, Timetable):
        return Departures(
            ticks(np.append(arrivals.depart, np.inf)),
            *(
                np.append(c, 0).astype(np.int32)
                for c in (arrivals.route, arrivals.vehicle_type, arrivals.lane)
            ),
            *(
                np.append(c, 0).astype(np.float32)
                for c in (
                    np.where(np.isnan(arrivals.position), -1, arrivals.position),
                    arrivals.speed,
                    arrivals.chance,
                )
            ),
        )
    peak, periods = arrivals.rates.max(), len(arrivals.rates)
    span = (1 << 30) // periods
    weight = np.cumsum(arrivals.weights, axis=1)
    weight = np.round(weight / np.maximum(weight[:, -1:], 1e-300) * span) + span * np.arange(periods)[:, None]
    return Poisson(
        mean_headway=np.float32(1 / (peak * time_step) if peak else 1e30),
        period_start=ticks(arrivals.period_starts),
        chance=np.float32(arrivals.rates / (peak or 1)),
        span=np.int32(span),
        weight=weight.ravel().astype(np.int32),
        starts_inside=arrivals.starts_inside,
    )
