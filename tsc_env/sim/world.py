"""The world: everything that stays the same through a run, as one pytree."""

from __future__ import annotations

from dataclasses import dataclass, field, fields, replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from tsc_env.cache import cached, remembered
from tsc_env.errors import InputError
from tsc_env.network.model import Network, Turn
from tsc_env.network.traffic import Demand, Routes
from tsc_env.sim import keys
from tsc_env.sim.arrays import take
from tsc_env.sim.settings import Model
from tsc_env.sim.tables.lights import Lights, Plans, build_lights, build_plans
from tsc_env.sim.tables.links import Links, build_links
from tsc_env.sim.tables.paths import build_paths
from tsc_env.sim.tables.trips import (
    Departures,
    Fleet,
    Origins,
    Poisson,
    build_fleet,
    build_origins,
    build_schedule,
)
from tsc_env.sim.tables.views import View, Views, build_views
from tsc_env.sim.tables.zones import build_zones

# These shape the compiled program. The other settings are traced, so that a sweep compiles once.
_STATIC = ["time_step", "free_road_exponent", "look_ahead", "detector_interval"]
jax.tree_util.register_dataclass(Model, [f.name for f in fields(Model) if f.name not in _STATIC], _STATIC)

SHORTEST_VEHICLE, LONGEST_CELL = 1.0, 4.0  # m


class Roads(NamedTuple):
    """NumPy arrays as built, and JAX arrays in a World."""

    length: Any  # [links] m
    is_gate: Any  # [links]
    is_stop_line: Any  # [links]
    first_foe: Any  # [links]
    foes: Any  # [links, row] as in tables.links
    turn: Any  # [links] Turn
    zone: Any  # [links] the signal that answers for vehicles here
    first_link: Any  # [connections]
    next_node: Any  # [nodes]
    views: Views
    lights: Lights
    origins: Origins


@dataclass(frozen=True)
class Sizes:
    lanes: int
    cell: float  # m: no vehicle is shorter, so no two fronts share a cell
    cells: int
    trail: int  # links behind its front that a vehicle's body can lie on
    short_vehicle: float  # m: longer vehicles need the longer receiving space


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class World:
    roads: Roads
    plans: Plans
    fleet: Fleet
    schedule: Poisson | Departures
    model: Model
    critical_gap: Array  # [turns] s
    window_start: Array  # tick
    window_end: Array  # tick
    sizes: Sizes = field(metadata={"static": True})

    @property
    def nowhere(self) -> int:
        return len(self.roads.length) - 1

    def link(self, view: Array) -> Array:
        return take(self.roads.views.link, view)

    def view(self, view: Array) -> View:
        return View.of(self.roads.views.columns(view))


def build_world(network: Network, demand: Demand, model: Model, warmup: float, window: float) -> World:
    lengths = sorted({kind.length for kind in demand.vehicle_types})
    if lengths[-1] > keys.LONGEST_VEHICLE or model.look_ahead > keys.FURTHEST_LOOK:
        raise InputError(
            f"vehicles may be up to {keys.LONGEST_VEHICLE:g} m long and look {keys.FURTHEST_LOOK:g} m ahead, "
            f"not {lengths[-1]:g} m and {model.look_ahead:g} m"
        )
    if lengths[0] < SHORTEST_VEHICLE:
        raise InputError(f"vehicles must be at least {SHORTEST_VEHICLE:g} m long, not {lengths[0]:g} m")
    roads, sizes = _shared_roads(network, demand.routes, lengths, model.look_ahead)
    gaps = {
        Turn.STRAIGHT: model.critical_gap_straight,
        Turn.LEFT: model.critical_gap_left,
        Turn.RIGHT: model.critical_gap_right,
        Turn.U_TURN: model.critical_gap_u_turn,
    }
    world = World(
        roads=roads,
        plans=build_plans(network, model),
        fleet=build_fleet(demand),
        schedule=build_schedule(demand, model.time_step),
        model=jax.tree.map(np.float32, model),
        critical_gap=jnp.asarray(np.array([gaps[turn] for turn in sorted(Turn)], np.float32)),
        window_start=jnp.asarray(np.int32(model.ticks(warmup))),
        window_end=jnp.asarray(np.int32(model.ticks(warmup) + model.ticks(window))),
        sizes=sizes,
    )
    return jax.device_put(world)


def _shared_roads(
    network: Network, routes: Routes, lengths: list[float], horizon: float
) -> tuple[Roads, Sizes]:
    """One copy on the device for all the environments on a network."""
    geometry = replace(network, report={})

    def load() -> Any:
        key = geometry, routes, lengths, horizon
        roads, sizes = cached("roads", key, lambda: _build_roads(*key), code=("network", "sim"))
        return jax.device_put(roads), sizes, network, routes  # kept, so that their ids stay theirs

    return remembered("device roads", (id(network), id(routes), lengths, horizon), load)[:2]


def _build_roads(
    network: Network, routes: Routes, lengths: list[float], horizon: float
) -> tuple[Roads, Sizes]:
    links = build_links(network, lengths[0])
    paths = build_paths(network, links, routes)
    cell = min(LONGEST_CELL, lengths[0])
    first_cell = np.cumsum([0, *(np.float32(links.length[:-1]) * np.float32(1 / cell)).astype(int) + 1])
    short = max(length for length in lengths if length <= max(6.0, lengths[0]))
    lights = build_lights(network, links)
    views = build_views(links, paths, first_cell, lights.head, horizon, (short, lengths[-1]))
    roads = Roads(
        length=links.length.astype(np.float32),
        is_gate=links.is_gate,
        is_stop_line=links.is_stop_line,
        first_foe=links.first_foe,
        foes=links.foes,
        turn=links.turn,
        zone=build_zones(network, links),
        first_link=links.first,
        next_node=paths.next,
        views=views,
        lights=lights,
        origins=build_origins(paths),
    )
    return roads, Sizes(
        len(network.lanes), cell, int(first_cell[-1]), _trail(links, views, lengths[-1]), short
    )


def _trail(links: Links, views: Views, longest_vehicle: float) -> int:
    """With its rear on a view's link, a body has its front on a link that starts within its length."""
    view = View.of(views.rows.T)
    within = (view.ahead != links.nowhere) & (view.ahead_at <= keys.span(np.array(longest_vehicle)))
    return max(2, int(within.sum(0).max()))
