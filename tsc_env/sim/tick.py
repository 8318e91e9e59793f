"""A run's first state, and the tick that carries it forward. `native/tick.h` has the same stages in C++."""

from __future__ import annotations

from typing import Any

import numpy as np
from jax import Array

from tsc_env.signals.switching import Switching
from tsc_env.sim.accounting import charge_time, end_trips
from tsc_env.sim.counts import read_detectors
from tsc_env.sim.kernels.leaders import find_leaders
from tsc_env.sim.kernels.lights import packed_lights
from tsc_env.sim.kernels.occupancy import locate
from tsc_env.sim.kernels.scratch import look_ahead
from tsc_env.sim.packing import Packed, pack
from tsc_env.sim.rules.arrivals import first_arrivals, offer_trips
from tsc_env.sim.rules.braking import road_acceleration
from tsc_env.sim.rules.following import followers
from tsc_env.sim.rules.lane_change import choose_lanes
from tsc_env.sim.rules.movement import drive
from tsc_env.sim.rules.right_of_way import weigh_gates
from tsc_env.sim.rules.route_choice import free_speeds, sample_speeds
from tsc_env.sim.state import Ledger, State, free_slots
from tsc_env.sim.tables.views import view_of
from tsc_env.sim.tally import empty_tally
from tsc_env.sim.trip_sums import ALWAYS
from tsc_env.sim.world import World
from tsc_env.traffic.counting import no_counts
from tsc_env.traffic.rows import ZoneTotals


def tick(world: World, state: State, switching: Switching) -> State:
    """One time step, under the signal groups' switching times."""
    lights = packed_lights(world.clock, switching, state.tick)
    state = offer_trips(world, state)
    state = move_vehicles(world, state, lights)
    state = end_trips(world, state)
    state = charge_time(world, state)
    state = sample_speeds(world, state)
    return read_detectors(world, state)


def move_vehicles(world: World, state: State, lights: Array) -> State:
    # Each driver looks around,
    state = look_ahead(world, state)
    view = view_of(state.scratch.columns)
    occupancy = locate(world, state, view)
    leader = find_leaders(world, state, view, occupancy)

    # decides,
    gates = weigh_gates(world, state, view, occupancy, leader, lights)
    follower = followers(world, state, view)
    road = road_acceleration(world, state, view, follower, gates)
    moves = choose_lanes(world, state, view, occupancy, follower, leader, gates, road)

    # and moves.
    state = state._replace(scratch=state.scratch._replace(cells=occupancy.cells))
    return drive(world, state, view, leader, gates, moves)


def empty_roads(
    world: World, key: Array, capacity: int, *, zones: bool, distance: bool, trips: int, notes: int
) -> Packed:
    """`notes` are the integers to keep for each vehicle. `trips` are the rows of the log."""

    def zeros(*shape: int, kind: type = np.int32) -> Any:
        return np.zeros(shape, kind)

    sums = (*ALWAYS, "distance") if distance else ALWAYS
    drivers, place, motion = free_slots(world, capacity, sums, notes)
    by_signal = zeros(world.signals, 2)
    state = State(
        tick=zeros(),
        drivers=drivers,
        place=place,
        motion=motion,
        crossed=zeros(len(world.groups.signal), kind=bool),
        counts=no_counts(world),
        recent_speeds=free_speeds(world.choices) if world.choices else None,
        arrivals=first_arrivals(world, key),
        ledger=zeros(len(Ledger._fields), 2),
        tally=empty_tally(sums, trips),
        zones=ZoneTotals(lost=by_signal[:, 0], time_spent=by_signal, stopped=by_signal) if zones else None,
    )
    return pack(state)
