"""The reward for training: the time that vehicles have lost at each signal."""

from __future__ import annotations

import jax.numpy as jnp
from jax import Array

from tsc_env.compute.arrays import FAR, take
from tsc_env.compute.counters import difference
from tsc_env.compute.scatter import scatter
from tsc_env.envs.sensing.snapshot import Snapshot
from tsc_env.sim.measures import DELAY
from tsc_env.sim.state import State
from tsc_env.sim.world import World

LOST_TRIP = 100.0  # s charged at once: about a learner's horizon, so that losing a trip never pays
STANDING = 0.6  # the weight of time stood, which answers to a decision sooner and more plainly than delay
PARTS = 2**10  # of a second, counted whole: on a GPU a sum of floats depends on its order


def delay(before: Snapshot, after: Snapshot) -> Array:
    """Minus the seconds lost a second: a mean of delay near the signal and of time stood in its zone.

    A vehicle loses the share of its desired speed that it lacks, and all of it while it waits to enter. Half
    of that is charged to its next signal at the step's start, and half to that at its end. Delay far from any
    signal is left out: to a signal it is only noise.
    """
    world, old, new, seconds = after._world, before._state, after._state, after.time - before.time
    stayed = old.present & new.present & (old.drivers.trip == new.drivers.trip)
    driving = new.motion.measures[DELAY] - jnp.where(stayed, old.motion.measures[DELAY], 0)
    entered = jnp.where(new.motion.on_road, new.motion.since, new.tick)
    waiting = jnp.maximum(entered - jnp.maximum(new.drivers.offered, old.tick), 0) * world.model.time_step
    halves = jnp.round((driving + waiting) * (PARTS / 2))
    now = _answering(world, new)
    sums = jnp.zeros(len(world.plans.phases), jnp.int32)
    for signal in (now, jnp.where(stayed, _answering(world, old), now)):
        sums = scatter("add", sums, signal, halves)
    assert old.junctions and new.junctions
    stood = difference(new.junctions.stopped, old.junctions.stopped) * world.model.time_step
    gone = new.junctions.lost - old.junctions.lost
    return -((1 - STANDING) * sums / PARTS + STANDING * stood + LOST_TRIP * gone) / seconds


def with_neighbours(reward: Array, neighbours: Array, share: float) -> Array:
    """[..., agents] each signal's reward, and this share of each of its neighbours'."""
    return reward + share * (reward[..., neighbours] * (neighbours >= 0)).sum(-1)


def _answering(world: World, state: State) -> Array:
    """[slots] the signal that each vehicle's delay is charged to, or -1."""
    views, view, signals = world.roads.views, state.place.view, len(world.plans.phases)
    inside, ahead = (world.signal_at(track) for track in (world.track(view), take(views.stop_line, view)))
    signal = jnp.where((inside < signals) | (take(views.stop_line_at, view) >= FAR), inside, ahead)
    return jnp.where(state.present & (signal < signals), signal, -1)
