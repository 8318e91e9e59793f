"""Moving along: the state after a tick's travel, and passing from one track to the next."""

from __future__ import annotations

import jax.numpy as jnp
from jax import Array

from tsc_env.sim.kernels.arrays import choose, once, repeat, take
from tsc_env.sim.kernels.leaders import Leader, desired_speed
from tsc_env.sim.kernels.sparse import in_slots
from tsc_env.sim.rules.braking import SETBACK, must_stop_within
from tsc_env.sim.rules.integration import integrate
from tsc_env.sim.rules.lane_change import Moves
from tsc_env.sim.rules.right_of_way import FURTHEST_RUN_OUT, Gates
from tsc_env.sim.state import Motion, Place, State
from tsc_env.sim.tables.views import GATES, View
from tsc_env.sim.world import RoadTables, World


def drive(world: World, state: State, view: View, leader: Leader, gates: Gates, moves: Moves) -> State:
    model, motion, place, step = world.model, state.motion, state.place, world.model.time_step
    speed, travel, ready = integrate(world, state, view, leader, gates, moves)
    stop = must_stop_within(state, view, gates)
    stopped = speed < model.stopped_speed
    run_out = jnp.clip(jnp.minimum(gates.room, stop - SETBACK), 0, FURTHEST_RUN_OUT)
    driven = Motion(
        on_road=motion.on_road | moves.enters,
        speed=jnp.where(motion.on_road, speed, jnp.where(moves.enters, moves.entry_speed, motion.speed)),
        since=jnp.where(moves.enters, state.tick + 1, motion.since),
        stopped_for=jnp.where(motion.on_road & stopped, motion.stopped_for + 1, 0),
        free_for=ready,
        changed_at=jnp.where(moves.side != 0, state.tick, motion.changed_at),
        run_out=jnp.where(stopped, 0, run_out),
        stopping_for=jnp.where(motion.on_road, gates.stopping_for, -1),
        giving_way=gates.giving_way,
        at_gate_for=gates.at_gate_for,
        gap_wait=gates.gap_wait,
        blocked_for=gates.blocked_for,
        delay=motion.delay
        + jnp.where(motion.on_road, step - travel / desired_speed(state, view.speed_limit), 0),
        stopped_at=jnp.where(motion.on_road & stopped, state.tick, motion.stopped_at),
        waits_for=gates.waits_for,
    )
    place = place._replace(
        position=place.position + travel,
        admitted=jnp.where(motion.on_road & (moves.side == 0), gates.admitted, 0),
    )
    passes = (place.position >= view.length) | moves.cuts_in
    step_over = view.track + moves.side, view.length, moves.side, passes
    place = in_slots(passes | (moves.side != 0), _change_tracks, world.roads, once(step_over), once(place))
    return state._replace(place=place, motion=driven)


def _change_tracks(roads: RoadTables, step_over: tuple[Array, Array, Array, Array], place: Place) -> Place:
    """Sideways, then past track ends: some are less than a tick's travel apart. A route ends at waypoint 0."""
    track, length, side, passes = step_over
    waypoint = place.waypoint + side
    beside = take(roads.views.of_waypoint, jnp.where(side != 0, waypoint, 0))
    place = place._replace(waypoint=waypoint, view=jnp.where(side != 0, beside, place.view))

    def advance(carry: tuple[Place, Array, Array, Array]) -> tuple[Place, Array, Array, Array]:
        place, track, length, passes = carry
        waypoint = take(roads.next_waypoint, jnp.where(passes, place.waypoint, 0))
        next_view = take(roads.views.of_waypoint, waypoint)
        next_track = take(roads.views.track, next_view)
        next_length, is_gate, is_stop_line = (
            take(column, next_track) for column in (roads.length, roads.is_gate, roads.is_stop_line)
        )
        moved = Place(
            waypoint=waypoint,
            view=next_view,
            position=place.position - length,
            # A view's last gate need not be the next in line, so admission to it is not carried over.
            admitted=jnp.maximum(jnp.minimum(place.admitted, GATES - 1) - is_gate, 0),
            trail=jnp.concatenate([track[None], place.trail[:-1]]),
            trail_start=place.trail_end + length,
            crossed=jnp.where(
                is_stop_line, jnp.concatenate([next_track[None], place.crossed[:-1]]), place.crossed
            ),
        )
        place = choose(passes, moved, place)
        return place, next_track, next_length, passes & (place.position >= next_length)

    return repeat(lambda carry: carry[3], advance, (place, track, length, passes))[0]
