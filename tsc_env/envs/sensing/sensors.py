"""Faulty sensors. Observations are made from the traffic as these report it, and rewards from the real thing.

At each reading a vehicle is missed with the chance `sensor_noise`. The sensors of a signal's zone are dead
for a whole `sensor_outage` with the chance `sensor_dropout`. Each reading arrives `sensor_delay` late.
With a `sensor_range`, only the last metres of the lanes that end at a stop line are seen at all.
"""

from __future__ import annotations

import jax
import jax.numpy as jnp
from jax import Array

from tsc_env.compute.arrays import choose, take, when
from tsc_env.compute.fusion import stage
from tsc_env.compute.random_keys import Use, key_for
from tsc_env.envs.sensing.detectors import reading
from tsc_env.sim.rules.signals import clock
from tsc_env.sim.state import State
from tsc_env.sim.world import World


@stage
def sense(world: World, state: State) -> State:
    if not world.readings:
        return state
    due = state.tick % world.model.ticks_per_reading == 0

    def read(held: tuple) -> tuple:
        dead = _dead_signals(world, state)
        sighted = _sighted(world, state, dead)
        counts = reading(world, _as_sighted(state, sighted))
        counts = jax.tree.map(lambda values: values * ~dead, counts)
        crossed = jnp.where(dead, held[1].discharged[0], state.detectors.discharged)
        latest = sighted, counts._replace(discharged=crossed)
        return choose(
            due, jax.tree.map(lambda new, old: jnp.concatenate([new[None], old[:-1]]), latest, held), held
        )

    sighted, sensed = when(due, read, (state.motion.sighted, state.sensed))
    return state._replace(motion=state.motion._replace(sighted=sighted), sensed=sensed)


def as_sensed(world: World, state: State) -> State:
    """The state with the traffic of the reading that has just arrived. Signals know their own lights."""
    if state.motion.sighted is None or state.sensed is None:
        return state
    counts = jax.tree.map(lambda values: values[-1], state.sensed)
    delay = clock(world, jnp.int32((world.readings - 1) * world.model.ticks_per_reading))
    state = _as_sighted(state, state.motion.sighted[-1] * state.present)
    return state._replace(detectors=counts._replace(discharged=counts.discharged + delay))


def _dead_signals(world: World, state: State) -> Array:
    period = (state.tick * world.model.time_step / world.model.sensor_outage).astype(jnp.int32)
    key = jax.random.fold_in(_key(state, Use.SENSOR_DROPOUT), period)
    return jax.random.uniform(key, world.plans.phases.shape) < world.model.sensor_dropout


def _sighted(world: World, state: State, dead: Array) -> Array:
    """[fields, slots] as whole numbers, and all 0 for a vehicle that is not seen."""
    place, motion = state.place, state.motion

    def draw(_: Array) -> Array:
        key = jax.random.fold_in(_key(state, Use.SENSOR_NOISE), state.tick)
        return jax.vmap(lambda trip: jax.random.uniform(jax.random.fold_in(key, trip)))(state.drivers.trip)

    draws = when(jnp.asarray(world.model.sensor_noise) > 0, draw, jnp.zeros_like(place.position))
    roads, track = world.roads, world.track(place.view)
    in_range = motion.on_road & take(roads.is_incoming, track)
    in_range &= take(roads.length, track) - place.position <= world.model.sensor_range
    seen = (draws >= world.model.sensor_noise) & ~take(dead, take(roads.zone, track))
    seen &= in_range | jnp.isinf(world.model.sensor_range)
    fields = (
        place.view,
        motion.on_road,
        motion.stopped_for,
        place.position.view("i4"),
        motion.speed.view("i4"),
    )
    return jnp.stack(fields) * (seen & state.present)


def _as_sighted(state: State, sighted: Array) -> State:
    view, on_road, stopped_for, position, speed = sighted
    place = state.place._replace(
        waypoint=state.place.waypoint * (view > 0), view=view, position=position.view("f4")
    )
    motion = state.motion._replace(on_road=on_road > 0, stopped_for=stopped_for, speed=speed.view("f4"))
    return state._replace(place=place, motion=motion)


def _key(state: State, use: Use) -> Array:
    return key_for(jax.random.wrap_key_data(state.arrivals.key), use)
