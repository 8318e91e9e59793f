"""Detectors. A vehicle counts for the phases that serve its own movement at the next signal on its route."""

from __future__ import annotations

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from tsc_env.compute.arrays import take
from tsc_env.traffic.rows import Counts
from tsc_env.traffic.site import Site


class Detectors(NamedTuple):
    """A reading. All are [phases, signals] and count the vehicles that a phase would serve."""

    near: Array  # within the detector's length of the stop line
    queued: Array  # stopped on the approach
    approaching: Array  # within the look-ahead of the stop line, or queued
    calling: Array  # near or queued, and without green in the phase of the moment
    approaching_red: Array  # approaching, and without green in the phase of the moment
    discharged: Array  # tenths of a second: the last reading at which one had crossed the stop line


def no_reading(site: Site) -> Detectors:
    return Detectors(**dict.fromkeys(Detectors._fields, jnp.zeros_like(site.plans.green)))


@jax.jit  # for snapshots outside `jit`, which would compile it piece by piece
def by_phase(site: Site, counts: Counts, phase: Array) -> Detectors:
    """From the counts of the signal groups, which were taken while each signal was in this phase."""
    members, calls = site.tracks.members, site.tracks.member_calls
    at_red = ~(calls & (jnp.arange(calls.shape[1])[:, None] == phase)).any(1, keepdims=True)

    def of_phases(by_group: Array, counted: Array) -> Array:
        return jnp.where(counted, take(by_group, members)[:, None], 0)

    return Detectors(
        near=of_phases(counts.near, calls).sum(0),
        queued=of_phases(counts.queued, calls).sum(0),
        approaching=of_phases(counts.approaching, calls).sum(0),
        calling=of_phases(counts.calling, calls & at_red).sum(0),
        approaching_red=of_phases(counts.approaching, calls & at_red).sum(0),
        discharged=site.clock.at(of_phases(counts.discharged, calls).max(0)),
    )
