"""From one decision to the next: signals give switching times, the engine moves, and its traffic is read."""

from __future__ import annotations

from functools import partial
from math import gcd

import jax
import jax.numpy as jnp
from jax import Array, lax

from tsc_env import sim
from tsc_env.compute.arrays import choose, repeat
from tsc_env.envs.measures import sampled
from tsc_env.envs.sensing.sensors import sense
from tsc_env.envs.state import Readings, RunState
from tsc_env.signals.controller import Signals, switched, taken_over, updated
from tsc_env.signals.request import Call
from tsc_env.traffic.rows import Traffic
from tsc_env.traffic.site import Site


def switch(site: Site, signals: Signals, call: Call, tick: Array, ticks: int) -> tuple[Signals, Signals]:
    """The signals as so many ticks from this one begin, and as they end."""
    at = site.clock.at
    start, end, window = at(tick), at(tick + ticks), (at(site.window_start), at(site.window_end))
    under_way = taken_over(site.plans, signals, call, start)
    turn = None if call.then_at is None else at(jnp.clip(call.then_at, tick, tick + ticks))
    return under_way, switched(site.clock, site.plans, under_way, call, (start, end), turn, window)


def take_readings(
    site: Site, key: Array, phase: Array, traffic: Traffic, last: Readings
) -> tuple[Array | None, Readings]:
    """The vehicles' notes, and the readings of this traffic while each signal is in this phase."""
    notes, reports = None, None
    if last.reports is not None:
        notes, reports = sense(site, jax.random.wrap_key_data(key), traffic, phase, last.reports)
    return notes, Readings(phase, reports, sampled(site, traffic, last.measures))


def advance(world: sim.World, state: RunState, call: Call, ticks: int) -> RunState:
    """So many ticks in the simulator, with the call standing throughout."""
    reports = state.readings.reports
    if (0 if reports is None else len(reports.near)) != world.readings:
        raise ValueError(
            "this state is from an environment whose sensors differ in being faulty, or in delay"
        )
    return _advance(world, state._replace(others=None), call, ticks)._replace(others=state.others)


@partial(jax.jit, static_argnums=3)  # so that it is traced once for all the policies and loops that call it
def _advance(world: sim.World, state: RunState, call: Call, ticks: int) -> RunState:
    # One phase that stands throughout leads to one change at most, unless greens have a maximum.
    part = ticks if call.then is None and world.plans.max_green is None else gcd(ticks, world.stretch)
    if part == ticks:
        return _one_change(world, state, call, ticks)
    return lax.fori_loop(0, ticks // part, lambda _, state: _one_change(world, state, call, part), state)


def _one_change(world: sim.World, state: RunState, call: Call, ticks: int) -> RunState:
    """Ticks in which no signal begins more than one change."""
    start, between = state.tick, world.model.ticks_per_reading
    under_way, signals = switch(world, state.signals, call, start, ticks)
    update = partial(updated, world.plans, world.groups)
    if ticks == 1:  # a change that begins in this tick finds the one before it complete
        changes = [update(state.switching, state.signals, signals)]
    else:
        first = update(state.switching, state.signals, under_way) if world.plans.own else state.switching
        changes = [first, update(first, under_way, signals)]

    def phase_before(tick: Array) -> Array:
        return jnp.where(signals.yellow_start < world.clock.at(tick), signals.phase, under_way.phase)

    def to_next_reading(carry: tuple[sim.Packed, Readings]) -> tuple[sim.Packed, Readings]:
        engine, last = carry
        taken = jnp.minimum(between - engine.tick % between, start + ticks - engine.tick)
        engine = sim.advance(world, engine, changes, taken)
        traffic = sim.traffic_of(world, engine)
        read = take_readings(world, state.key, phase_before(traffic.tick), traffic, last)
        notes, readings = choose((taken > 0) & (traffic.tick % between == 0), read, (traffic.notes, last))
        return sim.with_notes(engine, notes), readings

    engine, readings = state.engine, state.readings
    if readings.reports is not None or readings.measures:  # these need the traffic at every reading
        engine, readings = repeat(
            lambda carry: carry[0].tick < start + ticks, to_next_reading, (engine, readings)
        )
    else:
        engine, read_at = sim.advance(world, engine, changes, ticks), (start + ticks) // between * between
        readings = readings._replace(phase=jnp.where(read_at > start, phase_before(read_at), readings.phase))
    return state._replace(engine=engine, signals=signals, switching=changes[-1], readings=readings)
