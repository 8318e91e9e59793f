"""Detectors. A vehicle counts for the phases that serve its own movement at the next signal on its route."""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from tsc_env.compute.arrays import take
from tsc_env.compute.fusion import computed_once
from tsc_env.compute.scatter import scatter
from tsc_env.traffic.rows import Traffic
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


def reading(site: Site, traffic: Traffic, phase: Array, discharged: Array) -> Detectors:
    """While each signal is in this phase."""
    near, queued = traffic.distance <= site.model.detector_length, site.is_queued(traffic)
    approaching = queued | (traffic.distance <= site.model.look_ahead)
    signal = site.signal_at(traffic.stop_line)
    calls = site.calls(traffic.stop_line) & traffic.on_road[:, None]
    at_red = ~(calls & (jnp.arange(calls.shape[1]) == take(phase, signal)[:, None])).any(1)
    counted = near, queued, approaching, (near | queued) & at_red, approaching & at_red
    flags = computed_once(jnp.stack)(counted, 1)
    return Detectors._make([*_by_phase(site, signal, flags[:, :, None] & calls[:, None]), discharged])


def last_discharge(site: Site, traffic: Traffic, before: Array) -> Array:
    """`Detectors.discharged` at this reading, given that at the one before."""
    served = site.tracks.calls[:-1] & traffic.crossed[:, None]
    (crossings,) = _by_phase(site, site.groups.signal, served[:, None])
    return jnp.where(crossings > 0, site.clock.at(traffic.tick), before)


def _by_phase(site: Site, signal: Array, counted: Array) -> Array:
    """[kinds, phases, signals] sums, from each row's signal and flags of [rows, kinds, phases]."""
    counts = jnp.zeros((site.signals, *counted.shape[1:]), jnp.int32)
    return scatter("add", counts, jnp.where(counted.any((1, 2)), signal, -1), counted).transpose(1, 2, 0)
