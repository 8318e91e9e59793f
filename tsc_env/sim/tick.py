"""A run's first state, and the tick that carries it forward."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import jax
import jax.numpy as jnp
from jax import Array, lax

from tsc_env.sim.accounting import charge_time, end_trips
from tsc_env.sim.kernels.leaders import find_leaders, followers
from tsc_env.sim.kernels.occupancy import locate
from tsc_env.sim.kernels.sparse import run_by_run
from tsc_env.sim.kernels.view_cache import look_ahead, nothing_seen
from tsc_env.sim.rules.arrivals import first_arrivals, offer_trips
from tsc_env.sim.rules.braking import road_acceleration
from tsc_env.sim.rules.detectors import read_detectors
from tsc_env.sim.rules.lane_change import choose_lanes
from tsc_env.sim.rules.movement import drive
from tsc_env.sim.rules.right_of_way import weigh_gates
from tsc_env.sim.rules.signals import first_signals, switch_signals
from tsc_env.sim.state import Detectors, Junctions, State, Totals, free_slots
from tsc_env.sim.tables.views import View
from tsc_env.sim.world import World


def run_ticks(world: World, state: State, wanted: Array, ticks: int) -> State:
    return run_by_run(_ticks(ticks))(world, state, wanted)


@cache
def _ticks(ticks: int) -> Callable[[World, State, Array], State]:
    """Jitted, so that it is traced once for all the policies and loops that call it."""

    def run(world: World, state: State, wanted: Array) -> State:
        # Settings that the compiler could see as constants would be folded, and would round differently.
        world = replace(world, model=lax.optimization_barrier(world.model))
        if ticks == 1:
            return tick(world, state, wanted)
        return lax.fori_loop(0, ticks, lambda _, state: tick(world, state, wanted), state)

    return jax.jit(run)


def tick(world: World, state: State, wanted: Array) -> State:
    """One time step. `wanted` is the phase that each signal is asked for."""
    state = switch_signals(world, state, wanted)
    state = offer_trips(world, state)
    state = look_ahead(world, state)
    view = View.of(state.seen.columns)
    occupancy = locate(world, state, view)
    leader = find_leaders(world, state, view, occupancy)
    gates = weigh_gates(world, state, view, occupancy, leader)
    follower = followers(world, state, view)
    road = road_acceleration(world, state, view, follower, gates)
    moves = choose_lanes(world, state, view, occupancy, follower, leader, gates, road)
    state = drive(world, state._replace(cells=occupancy.cells), view, leader, gates, moves)
    state = end_trips(world, state)
    state = charge_time(world, state)
    return read_detectors(world, state)


def empty_roads(world: World, key: Array, capacity: int, per_junction: bool) -> State:
    signals = len(world.plans.phases)
    by_signal = jnp.zeros((signals, 2), jnp.int32)
    return State(
        jnp.int32(0),
        *free_slots(capacity, world.sizes.trail, world.nowhere),
        seen=jax.tree.map(jnp.asarray, nothing_seen(world, capacity)),
        signals=first_signals(world.plans),
        detectors=Detectors(*[jnp.zeros_like(world.plans.green)] * len(Detectors._fields)),
        unread=jnp.zeros(world.plans.green.shape, bool),
        arrivals=first_arrivals(world, key),
        totals=jnp.zeros((len(Totals._fields), 2), jnp.int32),
        junctions=Junctions(by_signal[:, 0], by_signal, by_signal) if per_junction else None,
        cells=jnp.zeros(world.sizes.cells, jnp.int16),
    )
