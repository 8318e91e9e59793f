"""Route choice: on setting off, a driver takes whichever of a few routes has lately been the fastest.

    travel time = the sum over the route's segments of length / recent speed, plus the time for its turns

A segment's recent speed is its vehicles' mean speed over the last 180 s, which is how SUMO routes its trips.
An empty lane counts as one vehicle at the speed limit. `arrivals.py` applies the rule.
"""

from __future__ import annotations

import jax.numpy as jnp
from jax import Array

from tsc_env.compute.arrays import take, when
from tsc_env.compute.fusion import stage
from tsc_env.compute.scatter import scatter
from tsc_env.sim.state import State
from tsc_env.sim.tables.choices import FINE, Choices
from tsc_env.sim.world import World

SAMPLE_INTERVAL, SAMPLES = 10, 18  # s from one to the next, and how many are remembered
LONGEST_TIME = 3600.0  # s that a driver reckons for one segment, so that sums fit in 32 bits


def free_speeds(choices: Choices) -> Array:
    return jnp.tile(choices.speed_limit, (SAMPLES, 1))


def fastest_option(choices: Choices, recent_speeds: Array, route: Array) -> Array:
    """The route to take in place of the trip's own. A tie goes to that."""
    options = take(choices.options, route)
    segments = take(choices.segments, options)
    speed = jnp.maximum(take(recent_speeds.sum(0) // SAMPLES, segments), 1).astype(jnp.float32)
    time = jnp.minimum(take(choices.length, segments) * FINE**2 / speed, LONGEST_TIME * FINE).astype("i4")
    return options[(time.sum(1) + take(choices.turning_time, options)).argmin()]


@stage
def sample_speeds(world: World, state: State) -> State:
    choices = world.choices
    if choices is None or state.recent_speeds is None:
        return state
    due = state.tick % world.model.ticks(SAMPLE_INTERVAL) == 0

    def remember(recent: Array) -> Array:
        return jnp.where(due, jnp.vstack([_mean_speeds(world, choices, state), recent[:-1]]), recent)

    return state._replace(recent_speeds=when(due, remember, state.recent_speeds))


def _mean_speeds(world: World, choices: Choices, state: State) -> Array:
    """[segments + 1] mm/s."""
    track, nothing = world.track(state.place.view), jnp.zeros(world.lanes, jnp.int32)
    on_lane, speed = state.motion.on_road & (track < world.lanes), (state.motion.speed * FINE).astype("i4")
    by_lane = (scatter("add", nothing, jnp.where(on_lane, track, -1), amount) for amount in (1, speed))
    vehicles, speeds = (take(values, choices.lanes) for values in by_lane)
    exists = choices.lanes >= 0
    summed = (jnp.where(vehicles > 0, speeds, choices.speed_limit) * exists).sum(0)
    return summed // jnp.maximum((jnp.maximum(vehicles, 1) * exists).sum(0), 1)
