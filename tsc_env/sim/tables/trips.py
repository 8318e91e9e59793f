"""Demand as arrays from which the device draws each trip."""

from __future__ import annotations

from dataclasses import astuple
from typing import Generic, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tsc_env.compute.arrays import Values
from tsc_env.network.demand import Demand, Timetable
from tsc_env.sim.tables.paths import SAME_REACH, Paths

NEVER = 1 << 30  # a tick that no run reaches


class Origins(NamedTuple, Generic[Values]):
    waypoint: Values  # [routes] of the first segment's kerb lane
    lanes: Values  # [routes, most lanes] those that suit the route, counted from the kerb
    choices: Values  # [routes] how many do


class Fleet(NamedTuple, Generic[Values]):
    share: Values  # [types] cumulative
    body: Values  # [types, 6] length, minimum gap, acceleration, braking, emergency braking, top speed
    drivers: Values  # [types, 4, 5] the mean, deviation, low and high of each of a driver's five habits


class Poisson(NamedTuple, Generic[Values]):
    mean_headway: Values  # ticks, at the peak rate
    period_start: Values  # [periods] tick
    chance: Values  # [periods] rate over peak rate
    span: Values  # integers that each period takes up in `weight`
    weight: Values  # [periods * routes] cumulative
    starts_inside: Values  # [routes]


class Departures(NamedTuple, Generic[Values]):
    """A timetable's columns, with one more row that never departs."""

    tick: Values
    route: Values
    vehicle_type: Values
    lane: Values  # counted from the kerb; negative: any that suits the route
    position: Values  # m; negative: just inside the lane; inf: anywhere
    speed: Values  # m/s
    chance: Values  # that the trip is made


def build_origins(paths: Paths) -> Origins[NDArray]:
    reach = paths.start_reach
    suits = reach >= np.maximum(reach.max(1, keepdims=True) - SAME_REACH, 0)
    lanes = np.argsort(~suits, axis=1, kind="stable")
    return Origins(waypoint=paths.start, lanes=lanes.astype(np.int32), choices=suits.sum(1, dtype=np.int32))


def build_fleet(demand: Demand) -> Fleet[NDArray]:
    types = demand.vehicle_types
    share = np.cumsum([kind.share for kind in types])
    body = [
        (t.length, t.min_gap, t.acceleration, t.deceleration, t.emergency_deceleration, t.max_speed)
        for t in types
    ]
    habits = [
        (t.speed_factor, t.headway, t.reaction_time, t.acceleration_factor, t.deceleration_factor)
        for t in types
    ]
    return Fleet(
        share=np.array(share / (share[-1] or 1), np.float32),
        body=np.array(body, np.float32),
        drivers=np.array([[astuple(normal) for normal in row] for row in habits], np.float32).transpose(
            0, 2, 1
        ),
    )


def build_schedule(demand: Demand, time_step: float) -> Poisson[NDArray] | Departures[NDArray]:
    arrivals = demand.arrivals

    def ticks(seconds: np.ndarray) -> np.ndarray:
        return np.minimum(np.ceil(seconds / time_step - 1e-6), NEVER).astype(np.int32)

    def column(values: NDArray, kind: type) -> NDArray:
        return np.append(values, 0).astype(kind)

    if isinstance(arrivals, Timetable):
        return Departures(
            tick=ticks(np.append(arrivals.depart, np.inf)),
            route=column(arrivals.route, np.int32),
            vehicle_type=column(arrivals.vehicle_type, np.int32),
            lane=column(arrivals.lane, np.int32),
            position=column(np.where(np.isnan(arrivals.position), -1, arrivals.position), np.float32),
            speed=column(arrivals.speed, np.float32),
            chance=column(arrivals.chance, np.float32),
        )
    peak, periods = arrivals.rates.max(), len(arrivals.rates)
    span = (1 << 30) // periods
    weight = np.cumsum(arrivals.weights, axis=1)
    weight = np.round(weight / np.maximum(weight[:, -1:], 1e-300) * span) + span * np.arange(periods)[:, None]
    return Poisson(
        mean_headway=np.array(1 / (peak * time_step) if peak else 1e30, np.float32),
        period_start=ticks(arrivals.period_starts),
        chance=np.array(arrivals.rates / (peak or 1), np.float32),
        span=np.array(span, np.int32),
        weight=weight.ravel().astype(np.int32),
        starts_inside=arrivals.starts_inside,
    )
