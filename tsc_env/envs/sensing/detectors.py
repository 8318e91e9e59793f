"""Detectors. A vehicle counts for the phases that serve its own movement at the next signal on its route."""

from __future__ import annotations

import jax.numpy as jnp
from jax import Array

from tsc_env.compute.arrays import choose, take, when
from tsc_env.compute.fusion import computed_once, stage
from tsc_env.compute.scatter import scatter
from tsc_env.sim.rules.signals import clock
from tsc_env.sim.state import Detectors, State
from tsc_env.sim.world import World


@stage
def read_detectors(world: World, state: State) -> State:
    due = state.tick % world.model.ticks_per_reading == 0
    # A vehicle's stop-line crossings are noted at the reading, or sooner if it has two or its trip is over.
    crossed = state.place.crossed != world.nowhere
    tallied = crossed[0] & (due | crossed[1] | ~state.present)
    state = when(tallied, lambda state: _tally_crossings(world, state, tallied), state)

    def read(last: Detectors) -> Detectors:
        return choose(due, reading(world, state), last)

    return state._replace(detectors=when(due, read, state.detectors), unread=state.unread & ~due)


def _tally_crossings(world: World, state: State, tallied: Array) -> State:
    crossed = state.place.crossed
    lines = jnp.where(tallied, crossed, world.nowhere).ravel()
    (counts,) = _by_phase(world, lines, _calls(world, lines)[:, None])
    place = state.place._replace(crossed=jnp.where(tallied, world.nowhere, crossed))
    return state._replace(place=place, unread=state.unread | (counts > 0))


def reading(world: World, state: State) -> Detectors:
    model, views, place = world.model, world.roads.views, state.place
    line, distance = take(views.stop_line, place.view), take(views.stop_line_at, place.view) - place.position
    near = distance <= model.detector_length
    queued = is_queued(world, state)
    approaching = queued | (distance <= model.look_ahead)

    calls = _calls(world, line) & state.motion.on_road[:, None]
    phase = take(state.signals.phase, world.signal_at(line))
    at_red = ~(calls & (jnp.arange(calls.shape[1]) == phase[:, None])).any(1)
    counted = {
        "near": near,
        "queued": queued,
        "approaching": approaching,
        "calling": (near | queued) & at_red,
        "approaching_red": approaching & at_red,
    }
    flags = computed_once(jnp.stack)(list(counted.values()), 1)
    counts = _by_phase(world, line, flags[:, :, None] & calls[:, None])
    discharged = jnp.where(state.unread, clock(world, state.tick), state.detectors.discharged)
    return Detectors(**dict(zip(counted, counts, strict=True)), discharged=discharged)


def is_queued(world: World, state: State) -> Array:
    """[slots] stopped on the approach to the next signal, or on a track that ends on its detector."""
    model, views, view = world.model, world.roads.views, state.place.view
    beyond_track = take(views.stop_line_at, view) - take(world.roads.length, world.track(view))
    on_approach = take(views.on_approach, view) | (beyond_track <= model.detector_length)
    return on_approach & (state.motion.speed < model.stopped_speed)


def _calls(world: World, line: Array) -> Array:
    """[vehicles, phases] whether each phase serves the stop line."""
    return take(world.roads.lights.calls, line)


def _by_phase(world: World, line: Array, counted: Array) -> Array:
    """[kinds, phases, signals] sums, from each vehicle's stop line and [vehicles, kinds, phases] flags."""
    counts = jnp.zeros((len(world.plans.phases), *counted.shape[1:]), jnp.int32)
    signal = jnp.where(counted.any((1, 2)), world.signal_at(line), -1)
    return scatter("add", counts, signal, counted).transpose(1, 2, 0)
