"""The world: the site, and the simulator's own tables, as one pytree."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from math import ceil
from typing import Any, Generic, NamedTuple

import jax
import numpy as np
from jax import Array
from numpy.typing import NDArray

from tsc_env.compute.arrays import Values, take
from tsc_env.errors import InputError
from tsc_env.inputs.model_settings import ModelSettings
from tsc_env.network.demand import Demand, Routes
from tsc_env.network.model import Network, Turn
from tsc_env.network.tracks import Tracks, build_tracks
from tsc_env.signals.groups import Groups
from tsc_env.signals.tables import build_plans
from tsc_env.sim.kernels import keys
from tsc_env.sim.kernels.lights import heads_of
from tsc_env.sim.native.library import XLA, Kernel
from tsc_env.sim.tables import trips
from tsc_env.sim.tables.bins import bin_edges
from tsc_env.sim.tables.choices import Choices, build_choices
from tsc_env.sim.tables.paths import build_paths
from tsc_env.sim.tables.views import View, Views, build_views, columns_of, view_of
from tsc_env.support.cache import cached, remembered
from tsc_env.traffic.site import Site, TrackTable, build_track_table, longest_stretch

SHORTEST_VEHICLE, LONGEST_CELL = 1.0, 4.0  # m
WORD = 32  # cells that are searched at once
LOOK_BEHIND = 120.0  # m, at least, within which a driver who changes lanes sees followers
LONGEST_SUB_STEP = 0.25  # s


class RoadTables(NamedTuple, Generic[Values]):
    """The network and its routes, as arrays."""

    is_gate: Values  # [tracks]
    is_stop_line: Values  # [tracks]
    first_foe: Values  # [tracks]
    foes: Values  # [tracks, row] as in `Tracks`
    turn: Values  # [tracks] Turn
    next_waypoint: Values  # [waypoints]
    views: Views[Values]
    origins: trips.Origins[Values]


@dataclass(frozen=True)
class Sizes:
    cell: float  # m: no vehicle is shorter, so no two fronts share a cell
    cells: int
    trail: int  # tracks behind its front that a vehicle's body can lie on
    short_vehicle: float  # m: longer vehicles need the longer receiving space
    words_ahead: int  # of cells, that a search for a leader covers
    words_behind: int  # and one for a follower
    sub_steps: int = 1  # in which a tick is driven


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class World(Site):
    roads: RoadTables
    fleet: trips.Fleet
    schedule: trips.Poisson | trips.Departures
    choices: Choices | None  # None where every trip keeps to its route
    critical_gap: Array  # [turns] s
    bin_edges: Array  # [bins - 1] ticks: the upper ends of the bins of time spent
    sizes: Sizes = field(metadata={"static": True})
    kernel: Kernel = field(metadata={"static": True})
    rates: Array | None = None  # [2] vehicles/s, between which each run draws its own

    def track(self, view: Array) -> Array:
        return take(self.roads.views.track, view)

    def view(self, view: Array) -> View:
        return view_of(columns_of(self.roads.views, view))


def build_world(
    network: Network, demand: Demand, model: ModelSettings, warmup: float, window: float, kernel: Kernel = XLA
) -> World:
    lengths = sorted({kind.length for kind in demand.vehicle_types})
    if lengths[-1] > keys.LONGEST_VEHICLE or model.look_ahead > keys.FURTHEST_LOOK:
        raise InputError(
            f"vehicles may be up to {keys.LONGEST_VEHICLE:g} m long and look {keys.FURTHEST_LOOK:g} m ahead, "
            f"not {lengths[-1]:g} m and {model.look_ahead:g} m"
        )
    if lengths[0] < SHORTEST_VEHICLE:
        raise InputError(f"vehicles must be at least {SHORTEST_VEHICLE:g} m long, not {lengths[0]:g} m")
    (tracks, groups, roads), sizes = _shared_roads(network, demand.routes, lengths, model.look_ahead)
    gaps = {
        Turn.STRAIGHT: model.critical_gap_straight,
        Turn.LEFT: model.critical_gap_left,
        Turn.RIGHT: model.critical_gap_right,
        Turn.U_TURN: model.critical_gap_u_turn,
    }
    faulty = model.sensor_noise or model.sensor_dropout or model.sensor_delay or model.sensor_range < np.inf
    plans = build_plans(network.signals, model.min_green, model.max_green)
    world = World(
        tracks=tracks,
        groups=groups,
        roads=roads,
        plans=jax.device_put(plans),
        fleet=jax.device_put(trips.build_fleet(demand)),
        schedule=jax.device_put(trips.build_schedule(demand, model.time_step)),
        choices=jax.device_put(build_choices(network, demand)),
        model=jax.tree.map(np.float32, model),
        critical_gap=jax.device_put(np.array([gaps[turn] for turn in sorted(Turn)], np.float32)),
        bin_edges=jax.device_put(bin_edges(model.time_step)),
        window_start=jax.device_put(np.int32(model.ticks(warmup))),
        window_end=jax.device_put(np.int32(model.ticks(warmup) + model.ticks(window))),
        lanes=len(network.lanes),
        sizes=replace(sizes, sub_steps=ceil(model.time_step / LONGEST_SUB_STEP)),
        kernel=kernel,
        stretch=longest_stretch(plans, model),
        readings=1 + model.ticks(model.sensor_delay) // model.ticks_per_reading if faulty else 0,
    )
    return jax.device_put(world)


def _shared_roads(
    network: Network, routes: Routes, lengths: list[float], horizon: float
) -> tuple[tuple[TrackTable, Groups, RoadTables], Sizes]:
    """One copy on the device for all the environments on a network."""
    geometry = replace(network, report={})

    def load() -> Any:
        key = geometry, routes, lengths, horizon
        roads, sizes = cached("roads", key, lambda: _build_roads(*key))
        return jax.device_put(roads), sizes, network, routes  # held, lest Python reuse their ids

    return remembered("device roads", (id(network), id(routes), lengths, horizon), load)[:2]


def _build_roads(
    network: Network, routes: Routes, lengths: list[float], horizon: float
) -> tuple[tuple[TrackTable[NDArray], Groups[NDArray], RoadTables[NDArray]], Sizes]:
    tracks = build_tracks(network, lengths[0])
    paths = build_paths(network, tracks, routes)
    cell = min(LONGEST_CELL, lengths[0])
    first_cell = np.cumsum([0, *(np.float32(tracks.length[:-1]) * np.float32(1 / cell)).astype(int) + 1])
    short = max(length for length in lengths if length <= max(6.0, lengths[0]))
    table, groups = build_track_table(network, tracks)
    heads = heads_of(table.group, tracks.is_stop_line)
    views = build_views(tracks, paths, first_cell, heads, horizon, (short, lengths[-1]))
    roads = RoadTables(
        is_gate=tracks.is_gate,
        is_stop_line=tracks.is_stop_line,
        first_foe=tracks.first_foe,
        foes=tracks.foes,
        turn=tracks.turn,
        next_waypoint=paths.next,
        views=views,
        origins=trips.build_origins(paths),
    )
    words = (ceil(distance / cell / WORD) + 1 for distance in (horizon + keys.LONGEST_VEHICLE, LOOK_BEHIND))
    sizes = Sizes(cell, int(first_cell[-1]), _trail(tracks, views, lengths[-1]), short, *words)
    return (table, groups, roads), sizes


def _trail(tracks: Tracks, views: Views[NDArray], longest_vehicle: float) -> int:
    """The most tracks that the longest vehicle's body can cover behind the one that its front is on."""
    view = view_of(views.rows.T)
    within = (view.ahead != tracks.nowhere) & (view.ahead_at <= keys.span(np.array(longest_vehicle)))
    return max(2, int(within.sum(0).max()))
