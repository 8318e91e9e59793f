"""Where every vehicle was and what every signal showed, through one run."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tsc_env.envs.runs import Progress, Runs
from tsc_env.traffic.rows import Sight, Traffic

INTERVAL = 1.0  # s between samples


class Driver(NamedTuple):
    path: list[int]  # segments
    offered: float  # s
    spacing: float  # m that it takes up in a queue
    length: float  # m
    acceleration: float  # m/s2
    braking: float  # m/s2
    speed_factor: float
    max_speed: float  # m/s


class Sightings(NamedTuple):
    """All are [sightings]: one for each vehicle in each sample."""

    sample: NDArray
    trip: NDArray
    track: NDArray
    position: NDArray  # m along the track. In an entry queue, where it is to enter
    speed: NDArray  # m/s. In an entry queue, the speed at which it is to enter
    waiting: NDArray  # in an entry queue


class Traces(NamedTuple):
    time: NDArray  # [samples] s
    aspects: NDArray  # [samples, heads] Aspect, for each signal's connections in turn
    sightings: Sightings  # in the order of the samples
    drivers: dict[int, Driver]  # by trip

    def by_trip(self) -> Iterator[tuple[Driver, NDArray]]:
        """Each trip's driver, and the indices of its sightings."""
        order = np.argsort(self.sightings.trip, kind="stable")
        trips, firsts = np.unique(self.sightings.trip[order], return_index=True)
        for trip, own in zip(trips.tolist(), np.split(order, firsts[1:]), strict=False):
            yield self.drivers[trip], own


class Tracer:
    """Is shown one run's sights in order, and keeps what the traces need. `path` gives a route's segments."""

    def __init__(self, time_step: float, path: Callable[[int], NDArray]) -> None:
        self._time_step, self._path = time_step, path
        self._times: list[float] = []
        self._aspects: list[NDArray] = []
        self._sightings: list[list[NDArray]] = []
        self._drivers: dict[int, Driver] = {}
        self._routes: dict[int, int] = {}

    def see(self, sight: Sight) -> None:
        traffic, rows = sight.traffic, np.flatnonzero(sight.traffic.present)
        columns = traffic.trip, traffic.route, traffic.track, traffic.position, traffic.speed, traffic.waiting
        trips, routes, *seen = (np.asarray(column)[rows] for column in columns)
        for row, trip, route in zip(rows.tolist(), trips.tolist(), routes.tolist(), strict=True):
            if self._routes.get(trip) != route:  # it is new, or SUMO has given it another route
                self._routes[trip], self._drivers[trip] = route, self._driver(traffic, row)
        self._sightings.append([np.full(len(rows), len(self._times), np.int32), trips, *seen])
        self._times.append(int(traffic.tick) * self._time_step)
        self._aspects.append(np.array(sight.aspects))

    def traces(self) -> Traces:
        sightings = Sightings(*map(np.concatenate, zip(*self._sightings, strict=True)))
        return Traces(np.round(self._times, 6), np.array(self._aspects), sightings, self._drivers)

    def _driver(self, traffic: Traffic, row: int) -> Driver:
        return Driver(
            path=self._path(int(traffic.route[row])).tolist(),
            offered=int(traffic.offered[row]) * self._time_step,
            spacing=float(traffic.length[row] + traffic.min_gap[row]),
            length=float(traffic.length[row]),
            acceleration=float(traffic.most_acceleration[row]),
            braking=float(traffic.braking[row]),
            speed_factor=float(traffic.speed_factor[row]),
            max_speed=float(traffic.max_speed[row]),
        )


def trace(runs: Runs, ticks: Sequence[int], progress: Progress = lambda _: None) -> Traces:
    """Take the first of the runs as far as these ticks, and keep what is seen at each."""
    tracer = Tracer(runs.env.scenario.model.time_step, runs.path)
    for sight in runs.sights(ticks, progress):
        tracer.see(sight)
    return tracer.traces()
