"""The backlog: slots at the end of the arrays, for trips that wait behind another in an entry queue.

Such a trip can do nothing but wait, so the driving rules skip these slots. A trip moves to a road slot as it
comes to the head of its queue. A state has no backlog until the host adds one, once queues have grown long.
"""

from __future__ import annotations

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array

from tsc_env.compute.arrays import repeat, take, when
from tsc_env.compute.fusion import once, stage
from tsc_env.compute.sparse import entry, write_slot
from tsc_env.sim.state import State
from tsc_env.sim.world import World


def in_road_slots(work: Callable[[World, State], State], world: World, state: State) -> State:
    """`work(world, state)`, as if there were no backlog."""
    if not state.backlog_slots:
        return work(world, state)
    road = jax.tree.map(lambda values: values[..., : state.road_slots], state.slots)
    after = work(world, state.with_slots(road))

    def put_back(whole: Array, before: Array, after: Array) -> Array:
        return whole if after is before else whole.at[..., : state.road_slots].set(after)

    return after.with_slots(jax.tree.map(put_back, state.slots, road, after.slots))


def free_for_arrivals(state: State) -> Array:
    """[slots] where a new trip may go: into the backlog, if there is one."""
    return ~state.present & _in_backlog(state) if state.backlog_slots else ~state.present


@stage
def call_forward(state: State) -> State:
    """Move the trips that head their queues from the backlog to road slots."""
    if not state.backlog_slots:
        return state

    def move_all(state: State) -> State:
        return repeat(lambda carry: carry[1], _move_one, (state, _heads(state)))[0]

    # A queue has a new head only after a trip has arrived, entered the road or given up.
    moved = (state.motion.since == state.tick) | (state.arrivals.abandoned_at == state.tick)
    return when(moved, move_all, state)


def _heads(state: State) -> Array:
    drivers = state.drivers
    ahead = take(jnp.where(state.waiting, drivers.trip, -1), drivers.behind_slot)
    return state.present & _in_backlog(state) & (ahead != drivers.behind_trip)


def _move_one(carry: tuple[State, Array]) -> tuple[State, Array]:
    state, heads = carry
    free = ~state.present[: state.road_slots]
    source, target, moves = heads.argmax(), free.argmax(), heads.any() & free.any()
    vehicle = once(jax.tree.map(lambda values: entry(values, source, -1), state.slots))
    drivers, place, motion = write_slot(state.slots, target, vehicle, moves)
    left = moves & (jnp.arange(state.capacity) == source)
    place = place._replace(waypoint=jnp.where(left, 0, place.waypoint), view=jnp.where(left, 0, place.view))
    follows = moves & (drivers.behind_trip == vehicle[0].trip)
    drivers = drivers._replace(behind_slot=jnp.where(follows, target, drivers.behind_slot))
    overflowed = state.arrivals.overflowed | (heads.any() & ~moves)
    state = state.with_slots((drivers, place, motion))
    arrivals = state.arrivals._replace(overflowed=overflowed)
    return state._replace(arrivals=arrivals), heads.at[source].set(False)


def _in_backlog(state: State) -> Array:
    return jnp.arange(state.capacity) >= state.road_slots
