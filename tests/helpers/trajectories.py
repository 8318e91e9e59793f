"""Traces drawn by hand, so that what is measured from them is known."""

from dataclasses import replace

import numpy as np

from tsc_env.evaluation.courses import Roads
from tsc_env.evaluation.traces import Driver, Sightings, Traces
from tsc_env.network.demand import Routes
from tsc_env.signals.model import Aspect

SPEED = 10.0  # m/s that every driver wants
LENGTH, SPACING = 5.0, 7.0  # m


def drawn(scenario, trips, red=lambda time: time % 60 < 30):
    """A trip is a route and its corners as (s, m along it), or those and the s until which it is to enter."""
    roads, time = Roads(scenario), np.arange(scenario.warmup + scenario.window + 1.0)
    rows, drivers = [], {}
    for trip, (route, corners, *entered) in enumerate(trips):
        path, (times, distances) = scenario.demand.routes.path(route).tolist(), np.transpose(corners)
        start, pieces = roads.course(path).start, roads.pieces(path)
        drivers[trip] = Driver(path, times[0], SPACING, LENGTH, 2.0, 2.0, 10.0, SPEED)
        for sample in np.flatnonzero((times[0] <= time) & (time <= times[-1])):
            before, now, after = np.interp(time[sample] + np.array([-0.01, 0, 0.01]), times, distances)
            piece, waiting = np.searchsorted(start, now, "right") - 1, time[sample] < sum(entered)
            speed = SPEED if waiting else 100 * (after - now if time[sample] < times[-1] else now - before)
            if piece < len(pieces):
                rows.append((sample, trip, pieces[piece][0], now - start[piece], speed, waiting))
    heads = len(scenario.network.heads)
    aspects = np.where(red(time), Aspect.RED, Aspect.PROTECTED)[:, None].repeat(heads, 1)
    return Traces(time, aspects, Sightings(*map(np.array, zip(*sorted(rows), strict=True))), drivers)


def stopping(start, *stops):
    """Corners of a trip at the wanted speed, but for stops given as (m, s)."""
    corners = [(start, 0.0)]
    for place, seconds in (*stops, (5000, 0)):
        arrival = corners[-1][0] + (place - corners[-1][1]) / SPEED
        corners += [(arrival, place), (arrival + seconds, place)]
    return corners


def with_routes(scenario, paths):
    return replace(scenario, demand=replace(scenario.demand, routes=Routes.of(paths)))
