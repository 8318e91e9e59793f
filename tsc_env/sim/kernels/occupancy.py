"""Who is where: tables, made anew each tick, that find a vehicle's neighbours without sorting."""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from tsc_env.compute.arrays import NOBODY, take, when
from tsc_env.compute.fusion import once, stage
from tsc_env.compute.rounding import rounded
from tsc_env.compute.scatter import least, scatter
from tsc_env.sim.kernels import keys
from tsc_env.sim.state import State
from tsc_env.sim.tables.views import MOST_SHARED, View
from tsc_env.sim.world import WORD, World

UPSTREAM = 100.0  # m of penalty, so that a vehicle with a gate still to pass merges after those without


class Occupancy(NamedTuple):
    """All tracks are laid end to end and cut into cells. A key's flag says that its vehicle is stopped."""

    cell: Array  # [slots] of each front
    cells: Array  # [cells] slot, where the cell's bit is set
    bits: Array  # [cells / WORD] a bit for each cell that holds a front
    cellmate: Array  # [slots] the vehicle whose front is further on in the same cell; nearly always NOBODY
    tail: Array  # [tracks + a row of foes] key of the rearmost rear on the track, from its start
    tail_soon: Array  # as `tail`, half a coarse tick later: a waiting driver can see a gap about to open
    overhang: Array  # [tracks] key of the rear of the vehicle that is leaving the track, from its end
    next_to_merge: Array  # [lanes + 1] key of the next front to come onto the lane, from its start backwards


@stage
def locate(world: World, state: State, view: View) -> Occupancy:
    place, on_road, sizes = state.place, state.motion.on_road, world.sizes
    cell = view.first_cell + cell_of(world, jnp.clip(place.position, 0, view.length))
    rear, standing = place.position - state.drivers.length, state.motion.speed < world.model.stopped_speed
    distance = jnp.minimum(view.next_lane_at - place.position, UPSTREAM - 1)
    rank = keys.pack(distance + jnp.where(past_last_gate(view), 0, UPSTREAM), standing)
    rank = jnp.where(distance < UPSTREAM - 1, rank, keys.EMPTY)
    own_cell, slots = jnp.where(on_road, cell, -1), jnp.arange(state.capacity)
    cells = scatter("set", state.scratch.cells, own_cell, slots)
    bits = scatter("add", jnp.zeros(sizes.cells // WORD + 1, jnp.uint32), own_cell >> 5, _bit(cell))
    cells, bits, cellmate = _settle_shared_cells(state, cell, cells, bits)
    next_to_merge = least(
        keys.nobody(world.lanes + 1), jnp.minimum(view.next_lane, world.lanes), rank, on_road
    )

    from_end = rear + place.trail_end
    behind = on_road & (place.trail != world.nowhere)  # it may have entered on a lane shorter than itself
    behind &= from_end < jnp.where(place.trail < world.lanes, MOST_SHARED, 0)
    overhang = least(
        keys.nobody(len(world.tracks.length)), place.trail, keys.pack(from_end, standing), behind
    )
    tail = _tails_after(world, state, view, 0)
    tail_soon = _tails_after(world, state, view, world.model.extra_lag) if world.model.extra_lag else tail
    return once(Occupancy(cell, cells, bits, cellmate, tail, tail_soon, overhang, next_to_merge))


def _tails_after(world: World, state: State, view: View, seconds: float) -> Array:
    """Where the rears will be, on the tracks that they are on now."""
    place, motion = state.place, state.motion
    rear = place.position + (rounded(motion.speed * seconds) if seconds else 0) - state.drivers.length
    standing = motion.speed < world.model.stopped_speed
    empty = keys.nobody(sum(world.roads.foes.shape))
    tail = least(empty, view.track, keys.pack(rear, standing), motion.on_road)
    covered = motion.on_road & (place.trail != world.nowhere) & (rear + place.trail_end < 0)
    return least(tail, place.trail, keys.pack(rear + place.trail_start, standing), covered)


def _settle_shared_cells(state: State, cell: Array, cells: Array, bits: Array) -> tuple[Array, ...]:
    """Vehicles that overlap may share a cell. It then names the rearmost, and the foremost leads them."""
    on_road, slots = state.motion.on_road, jnp.arange(state.capacity)
    group = take(cells, cell).astype(jnp.int32)  # whichever slot was written last stands for the cell

    def first(chosen: Array, position: Array, trip: Array) -> Array:
        """[slots] the chosen one of each group with the least position, and then the least trip."""
        for value in (position, trip, slots):
            lowest = take(least(jnp.full_like(value, 2**31 - 1), group, value, chosen), group)
            chosen &= value == lowest
        return lowest

    shared, position, trip = on_road & (group != slots), state.place.position, state.drivers.trip

    def settle(tables: tuple[Array, ...]) -> tuple[Array, ...]:
        rearmost, foremost = first(on_road, position, -trip), first(on_road, -position, trip)
        own_cell = jnp.where(shared, cell, -1)
        cells = scatter("set", tables[0], own_cell, rearmost)
        # The cell's bit was added once for each front, so all but one take theirs back.
        bits = scatter("add", tables[1], own_cell >> 5, -_bit(cell))
        return cells, bits, jnp.where(on_road & (foremost != slots), foremost, NOBODY)

    return when(shared, settle, (cells, bits, jnp.full_like(group, NOBODY)))


def past_last_gate(view: View) -> Array:
    """Whether the next track is a lane."""
    return view.next_lane_at - view.length < 1e-3


def cell_of(world: World, position: Array) -> Array:
    """Counted from the track's first."""
    return (position * np.float32(1 / world.sizes.cell)).astype(jnp.int32)


def first_from(world: World, occupancy: Occupancy, cell: Array, last: Array) -> Array:
    """The slot in the first occupied cell from `cell` to `last`, within the look-ahead."""
    found = last + 1
    for step in reversed(range(world.sizes.words_ahead)):
        word = (cell >> 5) + step
        bits = take(occupancy.bits, word)
        bits = bits & -_bit(cell) if step == 0 else bits
        lowest = WORD - 1 - lax.clz(bits & -bits).astype(jnp.int32)
        found = jnp.where((bits > 0) & (word < len(occupancy.bits)), word * WORD + lowest, found)
    return jnp.where(found <= last, take(occupancy.cells, found).astype(jnp.int32), NOBODY)


def last_before(world: World, occupancy: Occupancy, cell: Array, first: Array) -> Array:
    """The slot in the last occupied cell before `cell`, back to `first`, within the look-behind."""
    found = first - 1
    for step in reversed(range(world.sizes.words_behind)):
        word = (cell >> 5) - step
        bits = take(occupancy.bits, word)
        bits = bits & _bit(cell) - 1 if step == 0 else bits
        found = jnp.where(bits > 0, word * WORD + WORD - 1 - lax.clz(bits).astype(jnp.int32), found)
    return jnp.where(found >= first, take(occupancy.cells, found).astype(jnp.int32), NOBODY)


def _bit(cell: Array) -> Array:
    return np.uint32(1) << (cell & WORD - 1).astype(jnp.uint32)
