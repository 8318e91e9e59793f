"""Carrying vehicles from one track to another. Few do so in any tick, so only those are visited."""

from __future__ import annotations

from functools import reduce
from operator import or_

import jax.numpy as jnp
from jax import Array

from tsc_env.compute.arrays import choose, repeat, take, total, when
from tsc_env.compute.fusion import once
from tsc_env.compute.scatter import least
from tsc_env.compute.sparse import in_slots
from tsc_env.sim.state import Place, State
from tsc_env.sim.tables.views import GATES, View
from tsc_env.sim.world import RoadTables, World


def change_tracks(world: World, place: Place, view: View, side: Array, passes: Array) -> Place:
    """Move each vehicle `side` lanes sideways and, where it `passes` its track's end, on along its route."""
    step_over = view.track + side, view.length, side, passes
    tables = world.roads, world.tracks.length
    return in_slots(passes | (side != 0), _change_tracks, tables, once(step_over), once(place))


def oldest_only(world: World, state: State, track: Array, *moves: Array) -> tuple[Array, ...]:
    """The [slots] flags of each kind of move, kept only for the oldest trip that wants each track."""
    trip = state.drivers.trip
    track, wants = once((track, reduce(or_, moves)))

    def settle(wants: Array) -> Array:
        oldest = least(jnp.full(len(world.tracks.length), jnp.iinfo(jnp.int32).max), track, trip, wants)
        return wants & (take(oldest, track) == trip)

    wins = when(total(wants) > 1, settle, wants)
    return once(tuple(wins & move for move in moves))


def _change_tracks(tables: tuple[RoadTables, Array], step_over: tuple[Array, ...], place: Place) -> Place:
    """A tick may pass several short tracks, hence the loop. Every route ends at waypoint 0."""
    (roads, lengths), (track, length, side, passes) = tables, step_over
    waypoint = place.waypoint + side
    beside = take(roads.views.of_waypoint, jnp.where(side != 0, waypoint, 0))
    place = place._replace(waypoint=waypoint, view=jnp.where(side != 0, beside, place.view))

    def advance(carry: tuple[Place, Array, Array, Array]) -> tuple[Place, Array, Array, Array]:
        place, track, length, passes = carry
        waypoint = take(roads.next_waypoint, jnp.where(passes, place.waypoint, 0))
        next_view = take(roads.views.of_waypoint, waypoint)
        next_track = take(roads.views.track, next_view)
        columns = lengths, roads.is_gate, roads.is_stop_line
        next_length, is_gate, is_stop_line = (take(column, next_track) for column in columns)
        moved = Place(
            waypoint=waypoint,
            view=next_view,
            position=place.position - length,
            # A view may skip gates to list the next stop line last, so a commitment to that one lapses.
            committed=jnp.maximum(jnp.minimum(place.committed, GATES - 1) - is_gate, 0),
            trail=jnp.concatenate([track[None], place.trail[:-1]]),
            trail_start=place.trail_end + length,
            crossed=jnp.where(
                is_stop_line, jnp.concatenate([next_track[None], place.crossed[:-1]]), place.crossed
            ),
        )
        place = choose(passes, moved, place)
        return place, next_track, next_length, passes & (place.position >= next_length)

    return repeat(lambda carry: carry[3], advance, (place, track, length, passes))[0]
