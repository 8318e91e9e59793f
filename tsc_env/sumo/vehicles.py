"""SUMO's vehicles as rows of Traffic."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from heapq import heappop, heappush
from typing import Any
from urllib.parse import unquote

import jax
import numpy as np
from numpy.typing import NDArray

from tsc_env.compute.counters import digits_of
from tsc_env.envs.functional import Environment
from tsc_env.network.demand import Timetable
from tsc_env.network.model import Access
from tsc_env.sumo.places import EdgeRoute, Locator, Spot
from tsc_env.traffic.capacity import more_rows
from tsc_env.traffic.rows import HALTED, Counts, Traffic, ZoneTotals
from tsc_env.traffic.site import Site

FIRST_ROWS = 256
BODY = "length", "min_gap", "most_acceleration", "braking", "speed_factor", "max_speed"  # as told
_NAMES = {
    "bool": "present on_road on_approach",
    "int32": "trip route offered entered type track lane stopped_for stop_line passed",
    "float32": " ".join(BODY) + " position speed acceleration delay distance",
    "float64": "odometer",
}
# Those of Traffic, and two more: the m driven, and the stop line `passed` since the last reading
_COLUMNS = np.dtype([(name, kind) for kind, names in _NAMES.items() for name in names.split()])


@dataclass(slots=True)
class SumoVehicle:
    row: int
    route: EdgeRoute
    type: str  # as the scenario names it
    due: float  # s into the run at which it was to depart
    spot: Spot
    on_road: bool = False
    lane: tuple[str, int] | None = None  # SUMO's lane, and the place in the route


def no_traffic(site: Site, with_zones: bool) -> Traffic:
    zones = _no_zones(site) if with_zones else None
    return _traffic(np.zeros(FIRST_ROWS, _COLUMNS), 0, np.zeros(len(site.groups.signal), bool), zones)


def _no_zones(site: Site) -> NDArray:
    return np.zeros((len(ZoneTotals._fields), site.signals), int)


def _traffic(rows: NDArray, tick: int, crossed: NDArray, zones: NDArray | None) -> Traffic:
    parts: dict[str, Any] = {name: rows[name] for name in Traffic._fields if name in (rows.dtype.names or ())}
    totals = None if zones is None else ZoneTotals._make([zones[0].astype("i4"), *digits_of(zones[1:])])
    parts |= {"tick": np.int32(tick), "overflowed": np.False_, "crossed": crossed}
    nothing = Counts._make(
        np.zeros((len(Counts._fields), len(crossed)), np.int32)
    )  # they are made from the rows
    return Traffic(**parts, counts=nothing, trail=None, zones=totals, notes=None)


IsLost = Callable[[str, SumoVehicle], bool]  # of a vehicle that has gone, by its name


class Roster:
    """One run's vehicles, frame after frame. `begin` is SUMO's time at the run's start."""

    def __init__(self, env: Environment, locator: Locator, begin: float, is_lost: IsLost) -> None:
        self.vehicles: dict[str, SumoVehicle] = {}
        self.given_up: list[tuple[str, SumoVehicle, float]] = []  # last seen waiting, and when they had gone
        self.routes: dict[tuple[str, ...], int] = {}  # numbered as in `Traffic.route`
        self.tick = self.halted_ticks = self._trips = 0
        self._site, self._model = jax.device_get(env.world), env.scenario.model
        self._locator, self._begin, self._is_lost = locator, begin, is_lost
        self._rows, self._free = np.zeros(FIRST_ROWS, _COLUMNS), list(range(FIRST_ROWS))
        self._zones = _no_zones(env.world) if env.per_junction else None
        demand = env.scenario.demand
        self._types = {vehicle.name: index for index, vehicle in enumerate(demand.vehicle_types)}
        self._access: dict[int, Access] = {}
        if isinstance(table := demand.arrivals, Timetable):
            kinds = map(Access, demand.routes.access[table.route].tolist())
            self._access = dict(zip(table.vehicle_type.tolist(), kinds, strict=True))

    @property
    def now(self) -> float:
        return round(self.tick * self._model.time_step, 6)

    def expect(self, vehicles: list[tuple[str, str]]) -> None:
        """Their edges and types. Routes are learned far faster together than as each appears."""
        self._locator.learn(self._known_as(tuple(edges.split()), name)[0] for edges, name in vehicles)

    def update(self, frame: dict[str, Any], ticks: int) -> Traffic:
        """Take in a frame of `worker.Simulation.advance`, which comes so many ticks after the last."""
        measured = ticks * (self.tick >= self._site.window_start)
        self.tick += ticks
        self._rows = self._rows.copy()  # the last frame's Traffic is a view of them
        for name in sorted(self.vehicles.keys() - frame["names"] - set(frame["waiting"])):
            self._forget(name, bool(measured))
        for name, description in frame["new"].items():
            self._meet(name, *description)
        self._move([self.vehicles[name] for name in frame["names"]], frame["columns"], ticks)

        rows, site = self._rows, self._site
        self.halted_ticks += int((rows["on_road"] & (rows["speed"] <= HALTED)).sum() * measured)
        if self._zones is not None:
            stopped = rows["on_road"] & (rows["speed"] < site.model.stopped_speed)
            present, stood = (self._by_zone(flags) for flags in (rows["present"], stopped))
            self._zones[1:] += measured * np.array([present + self._zones[0], stood])
        crossed = np.zeros(len(site.groups.signal) + 1, bool)
        crossed[site.tracks.group[rows["passed"][rows["present"]]]] = True
        if self.tick % site.model.ticks_per_reading == 0:
            rows["passed"] = site.nowhere
        return _traffic(rows, self.tick, crossed[:-1], self._zones)

    def _by_zone(self, counted: NDArray) -> NDArray:
        return np.bincount(self._site.tracks.zone[self._rows["track"][counted]], minlength=self._site.signals)

    def _forget(self, name: str, measured: bool) -> None:
        gone = self.vehicles.pop(name)
        row = self._rows[gone.row]
        self.given_up += [] if gone.on_road else [(name, gone, self.now)]
        if self._zones is not None and measured and row["present"] and row["speed"] <= HALTED:
            self._zones[0, self._site.tracks.zone[row["track"]]] += self._is_lost(name, gone)
        self._rows[gone.row] = 0
        heappush(self._free, gone.row)

    def _known_as(self, edges: tuple[str, ...], type_name: str) -> tuple[EdgeRoute, str, int]:
        """The route, and the type's name and index in the scenario."""
        type_name = type_name if type_name in self._types else scenarios_name(type_name)
        kind = self._types.get(type_name, -1)
        return (edges, self._access.get(kind, Access.CAR)), type_name, kind

    def _meet(
        self, name: str, edges: tuple[str, ...], type_name: str, due: float, entered: float, *body: float
    ) -> None:
        """A new vehicle, or one that has entered the road or has a new route."""
        (route, type_name, kind), model = self._known_as(edges, type_name), self._model
        if not (vehicle := self.vehicles.get(name)):
            if not self._free:
                self._free = list(range(len(self._rows), more_rows(len(self._rows))))
                self._rows = np.append(self._rows, np.zeros(len(self._free), _COLUMNS))
            row, spot = heappop(self._free), self._locator.entry(edges[0])
            vehicle = self.vehicles[name] = SumoVehicle(row, route, type_name, due - self._begin, spot)
            self._place([vehicle], np.zeros(1))
            new = self._trips, kind, model.ticks(vehicle.due), self._site.nowhere, *body
            self._rows[["trip", "type", "offered", "passed", *BODY]][row] = new
            self._trips += 1
        vehicle.route, vehicle.lane = route, None
        number = self.routes.setdefault(edges, len(self.routes))
        self._rows[["route", "entered"]][vehicle.row] = number, model.ticks(entered - self._begin)

    def _move(self, vehicles: list[SumoVehicle], columns: list[list], ticks: int) -> None:
        """Those that SUMO has on the road."""
        lanes, steps, positions, speeds, accelerations, delays, odometers = columns
        self._locator.learn(vehicle.route for vehicle in vehicles if vehicle.lane is None)
        for vehicle, lane in zip(vehicles, zip(lanes, steps, strict=True), strict=True):
            if vehicle.lane != lane:
                vehicle.on_road, vehicle.lane = True, lane
                vehicle.spot = self._locator.spot(vehicle.route, lane[1], lane[0])
        rows, at = self._rows, np.array([vehicle.row for vehicle in vehicles], int)
        before = rows[at]
        self._place(vehicles, np.array(positions))
        rows["on_road"][at], rows["odometer"][at] = rows["present"][at], odometers
        rows["speed"][at], rows["acceleration"][at], rows["delay"][at] = speeds, accelerations, delays
        travel = (odometers - before["odometer"]).astype("f4")
        crossed = (travel >= before["distance"]) & (rows["stop_line"][at] != before["stop_line"])
        rows["passed"][at] = np.where(before["on_road"] & crossed, before["stop_line"], before["passed"])
        stands = rows["on_road"][at] & (rows["speed"][at] < self._site.model.stopped_speed)
        rows["stopped_for"][at] = (before["stopped_for"] + ticks) * (before["on_road"] & stands)

    def _place(self, vehicles: list[SumoVehicle], positions: NDArray) -> None:
        """At so many m along their spots' lanes."""
        site, rows, at = self._site, self._rows, [vehicle.row for vehicle in vehicles]
        start, split = np.array([vehicle.spot[2:] for vehicle in vehicles]).reshape(-1, 2).T
        beyond = start + positions >= split
        places = [vehicle.spot[second] for vehicle, second in zip(vehicles, beyond.tolist(), strict=True)]
        track, line, line_at, on_approach = np.array(places, "f4").reshape(-1, 4).T
        rows["track"][at], rows["lane"][at] = track, np.where(track < site.lanes, track, -1)
        rows["present"][at], rows["stop_line"][at] = track != site.nowhere, line
        rows["position"][at] = start + positions - np.where(beyond, split, 0)
        rows["distance"][at] = line_at - rows["position"][at]
        on_detector = line_at - site.tracks.length[rows["track"][at]] <= site.model.detector_length
        rows["on_approach"][at] = (on_approach > 0) | on_detector


def scenarios_name(type_name: str) -> str:
    """An export has a type for each driver, and SUMO makes one for a vehicle that it changes."""
    return unquote(type_name.rpartition("@")[0]) or type_name
