"""The state as rows of traffic, and what the detectors count in them."""

from __future__ import annotations

import jax.numpy as jnp

from tsc_env.compute.arrays import choose, take, when
from tsc_env.compute.fusion import stage
from tsc_env.compute.scatter import scatter
from tsc_env.sim.state import State
from tsc_env.sim.world import World
from tsc_env.traffic.counting import counted
from tsc_env.traffic.rows import Counts, Traffic


@stage
def read_detectors(world: World, state: State) -> State:
    state, due = _tally_crossings(world, state), state.tick % world.model.ticks_per_reading == 0

    def count(last: Counts) -> Counts:
        return choose(due, counted(world, as_traffic(world, state), last), last)

    return state._replace(counts=when(due, count, state.counts), crossed=state.crossed & ~due)


def _tally_crossings(world: World, state: State) -> State:
    """A vehicle's crossings of stop lines are noted at the reading, or sooner if it has two or has gone."""
    crossed, due = state.place.crossed, state.tick % world.model.ticks_per_reading == 0
    tallied = (crossed[0] != world.nowhere) & (due | (crossed[1] != world.nowhere) | ~state.present)

    def tally(state: State) -> State:
        groups = take(world.tracks.group, jnp.where(tallied, crossed, world.nowhere).ravel())
        place = state.place._replace(crossed=jnp.where(tallied, world.nowhere, crossed))
        return state._replace(place=place, crossed=scatter("set", state.crossed, groups, True))

    return when(tallied, tally, state)


def as_traffic(world: World, state: State) -> Traffic:
    (drivers, place, motion), views = state.slots, world.roads.views
    by_view = views.track, views.stop_line, views.stop_line_at, views.on_approach
    track, stop_line, line_at, on_approach = (take(column, place.view) for column in by_view)
    on_detector = line_at - take(world.tracks.length, track) <= world.model.detector_length
    return Traffic(
        tick=state.tick,
        overflowed=state.overflowed,
        present=state.present,
        on_road=motion.on_road,
        trip=drivers.trip,
        route=drivers.route,
        offered=drivers.offered,
        entered=motion.since,
        type=drivers.vehicle_type,
        length=drivers.length,
        min_gap=drivers.min_gap,
        most_acceleration=drivers.acceleration,
        braking=drivers.braking,
        speed_factor=drivers.speed_factor,
        max_speed=drivers.max_speed,
        track=track,
        lane=jnp.where(track < world.lanes, track, -1),
        position=place.position,
        trail=place.trail,
        speed=motion.speed,
        acceleration=motion.acceleration,
        stopped_for=motion.stopped_for,
        delay=motion.sums["delay"],
        stop_line=stop_line,
        distance=line_at - place.position,
        on_approach=on_approach | on_detector,
        crossed=state.crossed,
        counts=state.counts,
        zones=state.zones,
        notes=motion.notes,
    )
