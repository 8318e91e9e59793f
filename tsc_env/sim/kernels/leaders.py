"""Finding each driver's leader: the nearest vehicle ahead along the route."""

from __future__ import annotations

from functools import reduce
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from tsc_env.compute.arrays import FAR, NOBODY, choose, take
from tsc_env.compute.fusion import once, stage
from tsc_env.sim.kernels import keys
from tsc_env.sim.kernels.occupancy import UPSTREAM, Occupancy, cell_of, first_from, past_last_gate
from tsc_env.sim.state import State
from tsc_env.sim.tables.views import View
from tsc_env.sim.world import World

ROUNDING = 0.01  # m by which two measures of one gap can differ, since keys are rounded


class Leader(NamedTuple):
    """All are [slots]."""

    slot: Array  # NOBODY if there is none within the look-ahead
    gap: Array  # m from the front to the leader's rear; FAR if there is none
    speed: Array  # m/s
    on_track: Array  # some of the leader is on the track that was searched
    parts_at: Array  # the gap at which a leader that is leaving the track is clear of it; else FAR
    next_slot: Array  # of the leader from then on
    next_gap: Array  # m


@stage
def find_leaders(world: World, state: State, view: View, occupancy: Occupancy) -> Leader:
    """The nearest of: the next vehicle on the track, the last on a track ahead, and one merging in front."""
    to_end = view.length - state.place.position
    next_cell = occupancy.cell + state.motion.on_road
    slot, gap = ahead_on_track(world, state, occupancy, view, state.place.position, next_cell, 0)
    slot, gap = choose(occupancy.cellmate == NOBODY, (slot, gap), (occupancy.cellmate, 0.0))

    nearest = _nearest_tail(view, occupancy)
    # A merging vehicle's rear may still be on its own approach. That matters only just before the merge.
    least_rear = jnp.where(past_last_gate(view), -FAR, 0)
    beyond = keys.slot(nearest), to_end + jnp.maximum(keys.metres(nearest), least_rear)
    # A vehicle that is turning off past the track's end must not hide a nearer one on the driver's own path.
    on_track = (slot != NOBODY) & (gap <= jnp.maximum(beyond[1], to_end) + ROUNDING)
    slot, gap = choose(on_track, (slot, gap), beyond)

    next_to_merge = take(occupancy.next_to_merge, view.next_lane)
    merger = keys.slot(next_to_merge)
    merging = merger, to_end - keys.metres(next_to_merge) - take(state.drivers.length, merger)
    first = past_last_gate(view) & (keys.metres(next_to_merge) < UPSTREAM - 1)
    first &= (merging[0] != jnp.arange(state.capacity)) & ~on_track & (merging[1] < gap)
    slot, gap = choose(first, merging, (slot, gap))

    slot, gap = once(choose(gap <= world.model.look_ahead, (slot, gap), (NOBODY, FAR)))
    leaving = on_track & (world.track(take(state.place.view, slot)) != view.track)
    next_slot, next_gap = choose(beyond[1] <= world.model.look_ahead, beyond, (NOBODY, FAR))
    speed, parts_at = speed_of(state, slot), jnp.where(leaving, to_end + view.shared, FAR)
    return Leader(slot, gap, speed, on_track, parts_at, next_slot, next_gap)


def speed_of(state: State, slot: Array) -> Array:
    """m/s; 0 for NOBODY."""
    return jnp.where(slot == NOBODY, 0, take(state.motion.speed, slot))


def _nearest_tail(view: View, occupancy: Occupancy) -> Array:
    """[slots] key of the nearest rear on the tracks ahead, from the end of the driver's own."""
    tails = take(occupancy.tail, view.ahead) + view.ahead_at
    # Row by row, since XLA would reduce each slot's column on its own.
    return once(reduce(jnp.minimum, tails, keys.nobody(len(view.track))))


def ahead_on_track(
    world: World,
    state: State,
    occupancy: Occupancy,
    view: View,
    position: Array,
    cell: Array,
    side: Array | int,
) -> tuple[Array, Array]:
    """Slot of, and gap to, the first vehicle from this cell, on the track or the lane to one side of it."""
    last = cell_of(world, view.length)
    shift = side * (last + 1)
    slot = once(first_from(world, occupancy, cell + shift, view.first_cell + shift + last))
    gap = take(state.place.position, slot) - take(state.drivers.length, slot) - position
    overhang = take(occupancy.overhang, view.track + side)
    leaving = keys.slot(overhang), view.length + keys.metres(overhang) - position
    leaving = choose(keys.metres(overhang) < view.shared, leaving, (NOBODY, FAR))
    return once(choose(slot != NOBODY, (slot, gap), leaving))
