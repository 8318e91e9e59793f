"""The reward for training: the time that vehicles have lost at each signal."""

from __future__ import annotations

import jax.numpy as jnp
from jax import Array

from tsc_env.compute.arrays import FAR
from tsc_env.compute.counters import difference
from tsc_env.compute.scatter import scatter
from tsc_env.envs.sensing.snapshot import Snapshot
from tsc_env.traffic.rows import Traffic
from tsc_env.traffic.site import Site

LOST_TRIP = 100.0  # s charged at once: about a learner's horizon, so that losing a trip never pays
STANDING = 0.6  # the weight of time stood, which answers to a decision sooner and more plainly than delay
PARTS = 2**10  # of a second, counted whole: on a GPU a sum of floats depends on its order


def delay(before: Snapshot, after: Snapshot) -> Array:
    """Minus the seconds lost a second: a mean of delay near the signal and of time stood in its zone.

    A vehicle loses the share of its desired speed that it lacks, and all of it while it waits to enter. Half
    of that is charged to its next signal at the step's start, and half to that at its end. Delay far from any
    signal is left out: to a signal it is only noise.
    """
    site, old, new, seconds = after.site, before.traffic, after.traffic, after.time - before.time
    stayed = old.present & new.present & (old.trip == new.trip)
    driving = new.delay - jnp.where(stayed, old.delay, 0)
    entered = jnp.where(new.on_road, new.entered, new.tick)
    waiting = jnp.maximum(entered - jnp.maximum(new.offered, old.tick), 0) * site.model.time_step
    halves = jnp.round((driving + waiting) * (PARTS / 2))
    now = _answering(site, new)
    sums = jnp.zeros(site.signals, jnp.int32)
    for signal in (now, jnp.where(stayed, _answering(site, old), now)):
        sums = scatter("add", sums, signal, halves)
    assert old.zones and new.zones
    stood = difference(new.zones.stopped, old.zones.stopped) * site.model.time_step
    gone = new.zones.lost - old.zones.lost
    return -((1 - STANDING) * sums / PARTS + STANDING * stood + LOST_TRIP * gone) / seconds


def with_neighbours(reward: Array, neighbours: Array, share: float) -> Array:
    """[..., agents] each signal's reward, and this share of each of its neighbours'."""
    return reward + share * (reward[..., neighbours] * (neighbours >= 0)).sum(-1)


def _answering(site: Site, traffic: Traffic) -> Array:
    """[rows] the signal that each vehicle's delay is charged to, or -1."""
    inside, ahead = site.signal_at(traffic.track), site.signal_at(traffic.stop_line)
    signal = jnp.where((inside < site.signals) | (traffic.distance > FAR / 2), inside, ahead)
    return jnp.where(traffic.present & (signal < site.signals), signal, -1)
