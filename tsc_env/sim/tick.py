"""A run's first state, and the tick that carries it forward."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import jax
import jax.numpy as jnp
from jax import Array, lax

from tsc_env.compute.sparse import run_by_run
from tsc_env.envs.sensing.detectors import read_detectors
from tsc_env.envs.sensing.sensors import sense
from tsc_env.sim.accounting import charge_time, end_trips
from tsc_env.sim.kernels.backlog import call_forward, in_road_slots
from tsc_env.sim.kernels.leaders import find_leaders
from tsc_env.sim.kernels.occupancy import locate
from tsc_env.sim.kernels.view_cache import empty_view_cache, look_ahead
from tsc_env.sim.rules.arrivals import first_arrivals, offer_trips
from tsc_env.sim.rules.braking import road_acceleration
from tsc_env.sim.rules.following import followers
from tsc_env.sim.rules.lane_change import choose_lanes
from tsc_env.sim.rules.movement import drive
from tsc_env.sim.rules.right_of_way import weigh_gates
from tsc_env.sim.rules.route_choice import free_speeds, sample_speeds
from tsc_env.sim.rules.signals import first_signals, switch_signals
from tsc_env.sim.state import Detectors, Junctions, State, Totals, free_slots
from tsc_env.sim.tables.views import view_of
from tsc_env.sim.tally import empty_tally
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
    state = call_forward(state)
    state = in_road_slots(move_vehicles, world, state)
    state = end_trips(world, state)
    state = charge_time(world, state)
    state = sample_speeds(world, state)
    state = in_road_slots(read_detectors, world, state)
    return sense(world, state)


def move_vehicles(world: World, state: State) -> State:
    # Each driver looks around,
    state = look_ahead(world, state)
    view = view_of(state.view_cache.columns)
    occupancy = locate(world, state, view)
    leader = find_leaders(world, state, view, occupancy)

    # decides,
    gates = weigh_gates(world, state, view, occupancy, leader)
    follower = followers(world, state, view)
    road = road_acceleration(world, state, view, follower, gates)
    moves = choose_lanes(world, state, view, occupancy, follower, leader, gates, road)

    # and moves.
    return drive(world, state._replace(cells=occupancy.cells), view, leader, gates, moves)


def empty_roads(
    world: World, key: Array, capacity: int, per_junction: bool, measures: tuple[str, ...], logged_trips: int
) -> State:
    slots = free_slots(world, capacity, measures)
    drivers, place, motion = jax.tree.map(jnp.asarray, slots)
    by_signal = jnp.zeros((len(world.plans.phases), 2), jnp.int32)
    junctions = Junctions(lost=by_signal[:, 0], time_spent=by_signal, stopped=by_signal)
    detectors = Detectors(**dict.fromkeys(Detectors._fields, jnp.zeros_like(world.plans.green)))
    return State(
        tick=jnp.int32(0),
        drivers=drivers,
        place=place,
        motion=motion,
        view_cache=jax.tree.map(jnp.asarray, empty_view_cache(world, capacity)),
        signals=first_signals(world.plans),
        detectors=detectors,
        unread=jnp.zeros(world.plans.green.shape, bool),
        recent_speeds=free_speeds(world.choices) if world.choices else None,
        arrivals=first_arrivals(world, key),
        totals=jnp.zeros((len(Totals._fields), 2), jnp.int32),
        tally=empty_tally(measures, logged_trips),
        junctions=junctions if per_junction else None,
        cells=jnp.zeros(world.sizes.cells, jnp.int16),
        sensed=jax.tree.map(lambda zeros: jnp.stack([zeros] * world.readings), detectors)
        if world.readings
        else None,
    )
