"""A few routes for each trip to choose among: the fastest under one pattern of queues or another."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from tsc_env.network.demand import Demand, RandomArrivals, RouteChoice, Routes
from tsc_env.network.model import Access, SegmentPath
from tsc_env.network.routing import Router

MOST_OPTIONS = 6
PATTERNS = 12  # of queues
SLOWDOWNS = (0.3, 1.0, 3.0)  # the mean extra time on a segment in one pattern or the next, over its free time


def with_route_choice(demand: Demand, routers: Mapping[Access, Router], free: NDArray[np.bool_]) -> Demand:
    """Add alternatives to the routes that are `free`. There is a router for each kind of vehicle on those."""
    routes = demand.routes
    known = [
        (tuple(routes.path(route).tolist()), Access(int(routes.access[route])))
        for route in range(len(routes))
    ]
    number = {route: index for index, route in enumerate(known)}
    options = np.repeat(np.arange(len(routes), dtype=np.int32)[:, None], MOST_OPTIONS, 1)
    for access, router in routers.items():
        chosen = np.flatnonzero(free & (routes.access == access))
        found = _alternatives(router, [known[route][0] for route in chosen])
        for route, paths in zip(chosen, found, strict=True):
            for column, path in enumerate(paths, 1):
                options[route, column] = number.setdefault((path, access), len(known))
                if options[route, column] == len(known):
                    known.append((path, access))
    if (options == options[:, :1]).all():
        return demand

    def turning_time(path: SegmentPath, access: Access) -> float:
        moves = routers[access].moves if access in routers else {}
        return sum(moves.get(before, {}).get(after, 0.0) for before, after in pairwise(path))

    added, arrivals = len(known) - len(routes), demand.arrivals
    if isinstance(arrivals, RandomArrivals):
        weights = np.pad(arrivals.weights, ((0, 0), (0, added)))
        inside = np.pad(arrivals.starts_inside, (0, added))
        arrivals = replace(arrivals, weights=weights, starts_inside=inside)
    own = np.arange(len(routes), len(known), dtype=np.int32)[:, None].repeat(MOST_OPTIONS, 1)
    choice = RouteChoice(np.vstack([options, own]), np.array([turning_time(*route) for route in known]))
    return Demand(demand.vehicle_types, Routes.of(*zip(*known, strict=True)), arrivals, choice)


def _alternatives(router: Router, paths: list[SegmentPath]) -> list[list[SegmentPath]]:
    """For each path, the others between its ends that are most often the fastest."""
    rng = np.random.default_rng(0)  # the same for every seed
    origins, destinations = [path[0] for path in paths], [path[-1] for path in paths]
    free_time = np.where(router.usable, router.drive, 0)
    found: list[Counter[SegmentPath]] = [Counter() for _ in paths]
    for pattern in range(PATTERNS):
        slowdown = SLOWDOWNS[pattern % len(SLOWDOWNS)]
        delay = free_time * slowdown * rng.exponential(size=len(free_time)) ** 2 / 2
        for counts, route in zip(found, router.delayed(delay).routes(origins, destinations), strict=True):
            if route is not None:
                counts[tuple(route.tolist())] += 1
    return [
        [other for other, _ in counts.most_common() if other != path][: MOST_OPTIONS - 1]
        for path, counts in zip(paths, found, strict=True)
    ]
