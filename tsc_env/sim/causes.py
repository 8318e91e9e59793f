"""Why nobody crosses a stop line that has green. No detector could tell: it is what drivers wait for."""

from __future__ import annotations

import jax.numpy as jnp
from jax import Array, lax

from tsc_env.compute.arrays import NOBODY, take
from tsc_env.compute.scatter import least
from tsc_env.sim.packing import Packed
from tsc_env.sim.rules.right_of_way import AT_GATE, CONFLICT
from tsc_env.sim.state import State
from tsc_env.sim.world import World
from tsc_env.traffic.totals import Cause

MOST_INSIDE = 8  # vehicles in one queue within a junction
_LAST = 2**31 - 1


def idle_causes(world: World, packed: Packed, phase: Array, green_start: Array) -> Array:
    """[signals] the Cause that keeps the next vehicle that each one's phase serves from crossing the line."""
    state = packed.state
    motion, place, views = state.motion, state.place, world.roads.views
    own = jnp.arange(world.signals)
    head, distance = _next_to_cross(world, state, phase)

    def inside(slot: Array) -> Array:
        return world.signal_at(world.track(take(place.view, slot))) == own

    def move_up(_: Array, slot: Array) -> Array:
        ahead = take(motion.waits_for, slot)
        return jnp.where((ahead >= 0) & inside(ahead), ahead, slot)

    # A queue that reaches into the junction waits for whatever its first vehicle waits for.
    first = lax.fori_loop(0, MOST_INSIDE, move_up, head)
    ahead = take(motion.waits_for, first)
    ahead_on_approach = world.signal_at(take(views.stop_line, take(place.view, ahead))) == own
    lane_ends = world.view(take(place.view, first)).reach - take(place.position, first) < AT_GATE
    stopped_at = take(motion.stopped_at, head)
    has_queued = (head != NOBODY) & (stopped_at >= 0) & (world.clock.at(stopped_at + 1) >= green_start)
    rules = [
        (~has_queued, Cause.NO_ARRIVAL),
        (((ahead >= 0) & ahead_on_approach) | lane_ends, Cause.OBSTRUCTED),
        (distance > world.model.detector_length, Cause.NO_ARRIVAL),
        ((ahead >= 0) | (take(motion.blocked_for, first) > 0), Cause.BLOCKED),
        (ahead == CONFLICT, Cause.GIVING_WAY),
    ]
    return jnp.select([holds for holds, _ in rules], [int(c) for _, c in rules], int(Cause.SLOW_START))


def _next_to_cross(world: World, state: State, phase: Array) -> tuple[Array, Array]:
    """[signals] the slot of the served vehicle that is nearest the line, or NOBODY, and its distance in m."""
    place, views = state.place, world.roads.views
    phases, signals = world.tracks.calls.shape[1], world.signals
    # The controller has not yet heard of a vehicle that crossed since the last reading, so it is still next.
    unread = place.crossed[0] != world.nowhere
    line = jnp.where(unread, place.crossed[0], take(views.stop_line, place.view))
    distance = jnp.where(unread, 0, take(views.stop_line_at, place.view) - place.position)
    signal = world.signal_at(line)
    served = take(world.tracks.calls.ravel(), take(world.tracks.group, line) * phases + take(phase, signal))
    served &= state.motion.on_road & (signal < signals)

    # The distance in sixteenths of a metre, and then the trip's number to break ties
    key = jnp.clip(distance * 16, 0, 2**14).astype(jnp.int32) << 16 | state.drivers.trip & 0xFFFF
    nobody = jnp.full(signals, _LAST, jnp.int32)
    nearest = least(nobody, signal, key, served)
    slot = least(nobody, signal, jnp.arange(state.capacity), served & (key == take(nearest, signal)))
    return jnp.where(slot == _LAST, NOBODY, slot), take(distance, slot)
