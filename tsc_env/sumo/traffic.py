"""SUMO's vehicles in the simulator's own slots, so that one snapshot serves both engines."""

from __future__ import annotations

from dataclasses import dataclass
from heapq import heappop, heappush
from typing import Any, NamedTuple
from urllib.parse import unquote

import jax.numpy as jnp
import numpy as np
from jax import Array

from tsc_env.compute.arrays import take
from tsc_env.compute.counters import add
from tsc_env.envs.sensing.detectors import read_detectors
from tsc_env.envs.sensing.sensors import sense
from tsc_env.network.demand import Timetable
from tsc_env.network.model import Access
from tsc_env.scenario import Scenario
from tsc_env.sim.accounting import by_zone, count
from tsc_env.sim.measures import HALTED
from tsc_env.sim.state import State
from tsc_env.sim.world import World
from tsc_env.sumo.places import Places, Route, Spot


@dataclass(slots=True)
class Vehicle:
    slot: int
    route: Route
    type: str  # as the scenario names it
    due: float  # SUMO's time at which it was to depart
    on_road: bool = False
    lane: tuple[str, int] | None = None  # SUMO's lane, and the place in the route
    spot: Spot | None = None


class Seen(NamedTuple):
    """What SUMO has told of each slot. They are the rows of one float64 array."""

    trip: Any  # -1 in a free slot
    view: Any
    on_road: Any
    vehicle_type: Any
    length: Any
    max_speed: Any
    speed_factor: Any
    position: Any
    speed: Any
    travel: Any  # m since the last look


class Traffic:
    """One run's vehicles. Each keeps its slot, as faulty sensors need."""

    def __init__(self, scenario: Scenario, places: Places) -> None:
        self.vehicles: dict[str, Vehicle] = {}
        # Those last seen waiting, and when they had gone
        self.given_up: list[tuple[str, Vehicle, float]] = []
        self._places, self._trips, self._free = places, 0, list[int]()
        self._seen, self._odometer = np.zeros((len(Seen._fields), 0)), np.zeros(0)
        demand = scenario.demand
        self._types = {vehicle.name: index for index, vehicle in enumerate(demand.vehicle_types)}
        self._access: dict[int, Access] = {}
        if isinstance(table := demand.arrivals, Timetable):
            kinds = map(Access, demand.routes.access[table.route].tolist())
            self._access = dict(zip(table.vehicle_type.tolist(), kinds, strict=True))

    @property
    def slots(self) -> int:
        return len(self._odometer)

    def expect(self, vehicles: list[tuple[str, str]]) -> None:
        """Their edges and types. Routes are learned far faster together than as each appears."""
        self._places.learn(self._known_as(tuple(edges.split()), name)[0] for edges, name in vehicles)

    def update(self, frame: dict[str, Any], now: float) -> np.ndarray:
        """[fields, slots] what is Seen, once one of the frames of `worker.Simulation.advance` is taken in."""
        names, (lanes, steps, positions, speeds, odometers) = frame["names"], frame["columns"]
        for name in sorted(self.vehicles.keys() - names - set(frame["waiting"])):
            gone = self.vehicles.pop(name)
            heappush(self._free, gone.slot)
            self._seen[:, gone.slot] = Seen(-1, *[0] * (len(Seen._fields) - 1))
            self.given_up += [] if gone.on_road else [(name, gone, now)]
        for name, description in frame["new"].items():
            self._meet(name, *description)
        vehicles = [self.vehicles[name] for name in names]
        self._places.learn(vehicle.route for vehicle in vehicles if vehicle.lane is None)
        for vehicle, lane in zip(vehicles, zip(lanes, steps, strict=True), strict=True):
            if vehicle.lane != lane:
                vehicle.on_road, vehicle.lane = True, lane
                vehicle.spot = self._places.spot(vehicle.route, lane[1], lane[0])
        slots, seen = [vehicle.slot for vehicle in vehicles], Seen(*self._seen)
        view, start, split, second_view = np.array([vehicle.spot for vehicle in vehicles]).reshape(-1, 4).T
        beyond = start + positions >= split
        seen.view[slots], seen.on_road[slots] = np.where(beyond, second_view, view), view > 0
        seen.position[slots], seen.speed[slots] = start + positions - np.where(beyond, split, 0), speeds
        seen.travel[slots], self._odometer[slots] = odometers - self._odometer[slots], odometers
        return self._seen.copy()

    def _known_as(self, edges: tuple[str, ...], type_name: str) -> tuple[Route, str, int]:
        """The route, and the type's name and index in the scenario."""
        type_name = type_name if type_name in self._types else scenarios_name(type_name)
        kind = self._types.get(type_name, -1)
        return (edges, self._access.get(kind, Access.CAR)), type_name, kind

    def _meet(self, name: str, edges: tuple[str, ...], type_name: str, *numbers: float) -> None:
        """A new vehicle, or one that has entered the road or has a new route."""
        (route, type_name, kind), (*body, due) = self._known_as(edges, type_name), numbers
        if known := self.vehicles.get(name):
            known.route, known.lane = route, None
            return
        if not self._free:
            self._free = [self.slots]
            self._seen, self._odometer = np.pad(self._seen, ((0, 0), (0, 1))), np.append(self._odometer, 0)
        slot = heappop(self._free)
        self.vehicles[name], self._trips = Vehicle(slot, route, type_name, due), self._trips + 1
        self._seen[:, slot] = self._trips - 1, self._places.entry(edges[0]), 0, kind, *body, 0, 0, 0
        self._odometer[slot] = 0


def padded(looks: list[np.ndarray], count: int, capacity: int) -> np.ndarray:
    """[count, fields, capacity] with each look as `absorb` takes it."""
    rows = np.zeros((count, len(Seen._fields), capacity), np.float32)
    rows[:, 0] = -1
    for row, look in zip(rows, looks, strict=False):
        row[:, : look.shape[1]] = look
    return rows


def scenarios_name(type_name: str) -> str:
    """An export has a type for each driver, and SUMO makes one for a vehicle that it changes."""
    return unquote(type_name.rpartition("@")[0]) or type_name


def absorb(world: World, state: State, rows: Array, ticks: Array) -> State:
    """The state once so many ticks have passed in SUMO, with its detectors read if that is due."""
    seen, (drivers, place, motion), views = Seen(*rows), state.slots, world.roads.views
    trip, view, on_road = seen.trip.astype(jnp.int32), seen.view.astype(jnp.int32), seen.on_road > 0
    same = (trip == drivers.trip) & (trip >= 0)
    to_line = take(views.stop_line_at, place.view) - place.position
    line = take(views.stop_line, place.view)
    crossed = same & motion.on_road & (seen.travel >= to_line) & (take(views.stop_line, view) != line)
    drivers = drivers._replace(
        trip=trip,
        vehicle_type=seen.vehicle_type.astype(jnp.int32),
        **{
            name: jnp.where(view > 0, getattr(seen, name), 1)
            for name in ("length", "max_speed", "speed_factor")
        },
    )
    latest = jnp.where(crossed, line, jnp.where(same, place.crossed[0], world.nowhere))
    place = place._replace(
        waypoint=view, view=view, position=seen.position, crossed=place.crossed.at[0].set(latest)
    )
    stopped = on_road & (seen.speed < world.model.stopped_speed)
    motion = motion._replace(
        on_road=on_road,
        speed=seen.speed,
        stopped_for=jnp.where(stopped & same & motion.on_road, motion.stopped_for + ticks, 0),
        sighted=None if motion.sighted is None else motion.sighted * same,
    )
    state = state.with_slots((drivers, place, motion))
    state = count(world, state, halted=(on_road & (seen.speed <= HALTED)).sum() * ticks)
    if junctions := state.junctions:
        measured = ticks * (state.tick >= world.window_start)
        spent, stood = (by_zone(world, state, flags) * measured for flags in (state.present, stopped))
        state = state._replace(
            junctions=junctions._replace(
                time_spent=add(junctions.time_spent, spent), stopped=add(junctions.stopped, stood)
            )
        )
    return sense(world, read_detectors(world, state._replace(tick=state.tick + ticks)))
