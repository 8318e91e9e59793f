"""Faulty sensors. Observations are made from the traffic as these report it, and rewards from the real thing.

At each reading a vehicle is missed with the chance `sensor_noise`. The sensors of a signal's zone are dead
for a whole `sensor_outage` with the chance `sensor_dropout`. Each reading arrives `sensor_delay` late.
With a `sensor_range`, only the last metres of the lanes that end at a stop line are seen at all.
"""

from __future__ import annotations

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from tsc_env.compute.arrays import take, when
from tsc_env.compute.random_keys import Use, key_for
from tsc_env.envs.sensing.detectors import Detectors, by_phase, no_reading
from tsc_env.traffic.counting import counted
from tsc_env.traffic.rows import Traffic
from tsc_env.traffic.site import Site

# The columns that change as a vehicle drives. Its notes hold these as each reading saw them, latest first.
SIGHTED = (
    *("present", "on_road", "track", "lane", "position", "speed", "acceleration", "stopped_for"),
    *("stop_line", "distance", "on_approach"),
)


def notes_needed(site: Site) -> int:
    return site.readings * len(SIGHTED)


def no_reports(site: Site) -> Detectors | None:
    """[readings, phases, signals] for the readings that are on their way, latest first."""
    if not site.readings:
        return None
    return jax.tree.map(lambda zeros: jnp.stack([zeros] * site.readings), no_reading(site))


def sense(
    site: Site, key: Array, traffic: Traffic, phase: Array, reports: Detectors
) -> tuple[Array, Detectors]:
    """The vehicles' notes and the reports after one more reading."""
    assert traffic.notes is not None
    dead = _dead_signals(site, key, traffic.tick)
    columns = (getattr(traffic, name) for name in SIGHTED)
    sighted = jnp.stack([each.view("i4") if each.dtype == "f4" else each for each in columns], dtype="i4")
    sighted *= _is_seen(site, key, traffic, dead)
    counts = by_phase(site, counted(site, _as_sighted(traffic, sighted), traffic.counts), phase)
    counts = jax.tree.map(lambda values: values * ~dead, counts)
    counts = counts._replace(discharged=jnp.where(dead, reports.discharged[0], counts.discharged))
    reports = jax.tree.map(lambda new, old: jnp.concatenate([new[None], old[:-1]]), counts, reports)
    return jnp.concatenate([sighted, traffic.notes[: -len(SIGHTED)]]), reports


def sensed_traffic(traffic: Traffic) -> Traffic:
    """The vehicles of the reading that has just arrived, less those that have since gone."""
    if traffic.notes is None:
        return traffic
    return _as_sighted(traffic, traffic.notes[-len(SIGHTED) :] * traffic.present)


def sensed_detectors(site: Site, reports: Detectors) -> Detectors:
    """The reading that has just arrived."""
    counts = jax.tree.map(lambda values: values[-1], reports)
    delay = site.clock.at(jnp.int32((site.readings - 1) * site.model.ticks_per_reading))
    return counts._replace(discharged=counts.discharged + delay)


def _dead_signals(site: Site, key: Array, tick: Array) -> Array:
    period = (tick * site.model.time_step / site.model.sensor_outage).astype(jnp.int32)
    key = jax.random.fold_in(key_for(key, Use.SENSOR_DROPOUT), period)
    return jax.random.uniform(key, (site.signals,)) < site.model.sensor_dropout


def _is_seen(site: Site, key: Array, traffic: Traffic, dead: Array) -> Array:
    def draw(_: Array) -> Array:
        now = jax.random.fold_in(key_for(key, Use.SENSOR_NOISE), traffic.tick)
        return jax.vmap(lambda trip: jax.random.uniform(jax.random.fold_in(now, trip)))(traffic.trip)

    model, tracks, track = site.model, site.tracks, traffic.track
    draws = when(jnp.asarray(model.sensor_noise) > 0, draw, jnp.zeros_like(traffic.position))
    in_range = traffic.on_road & take(tracks.is_incoming, track)
    in_range &= take(tracks.length, track) - traffic.position <= model.sensor_range
    noticed = (draws >= model.sensor_noise) & ~take(dead, take(tracks.zone, track))
    return traffic.present & noticed & (in_range | jnp.isinf(model.sensor_range))


def _as_sighted(traffic: Traffic, sighted: Array) -> Traffic:
    def restored(name: str, bits: Array) -> Any:
        kind = getattr(traffic, name).dtype
        return bits > 0 if kind == "bool" else bits.view(kind)

    return traffic._replace(**dict(zip(SIGHTED, map(restored, SIGHTED, sighted), strict=True)))
