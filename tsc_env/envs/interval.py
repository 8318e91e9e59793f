"""From one decision to the next: signals give switching times, the engine moves, and its traffic is read."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import jax
import jax.numpy as jnp
from jax import Array, lax

from tsc_env import sim
from tsc_env.compute.sparse import run_by_run
from tsc_env.envs.measures import sampled
from tsc_env.envs.sensing.detectors import last_discharge, reading
from tsc_env.envs.sensing.sensors import sense
from tsc_env.envs.state import Readings, RunState
from tsc_env.signals.controller import Signals, switched, taken_over, updated
from tsc_env.signals.request import Request
from tsc_env.traffic.rows import Traffic
from tsc_env.traffic.site import Site


def switch(
    site: Site, signals: Signals, request: Request, tick: Array, ticks: int
) -> tuple[Signals, Signals]:
    """The signals as so many ticks from this one begin, and as they end."""
    at = site.clock.at
    under_way = taken_over(site.plans, signals, request, at(tick))
    span, window = (at(tick), at(tick + ticks)), (at(site.window_start), at(site.window_end))
    return under_way, switched(site.clock, site.plans, under_way, request, span, window)


def take_readings(
    site: Site, key: Array, phase: Array, traffic: Traffic, last: Readings
) -> tuple[Array | None, Readings]:
    """The vehicles' notes, and the readings of this traffic while each signal is in this phase."""
    if (0 if last.reports is None else len(last.reports.near)) != site.readings:
        raise ValueError(
            "this state is from an environment whose sensors differ in being faulty, or in delay"
        )
    detectors = reading(site, traffic, phase, last_discharge(site, traffic, last.detectors.discharged))
    notes, reports = None, None
    if last.reports is not None:
        notes, reports = sense(site, jax.random.wrap_key_data(key), traffic, phase, detectors, last.reports)
    return notes, Readings(detectors, reports, sampled(site, traffic, last.measures))


def advance(
    world: sim.World, state: RunState, request: Request, ticks: int, in_turn: bool = True
) -> RunState:
    """So many ticks in the simulator, with the request standing throughout.

    With `in_turn`, `vmap` takes a batch's runs one after another where that is faster.
    """
    work = run_by_run(_traced_once(ticks)) if in_turn else _traced_once(ticks)
    return work(world, state._replace(others=None), request)._replace(others=state.others)


@cache
def _traced_once(ticks: int) -> Callable[[sim.World, RunState, Request], RunState]:
    """Jitted, so that it is traced once for all the policies and loops that call it."""

    def run(world: sim.World, state: RunState, request: Request) -> RunState:
        # Settings that the compiler could see as constants would be folded, and would round differently.
        world = replace(world, model=lax.optimization_barrier(world.model))
        if ticks == 1 or world.plans.max_green is None:
            return _one_change(world, state, request, ticks)
        return lax.fori_loop(0, ticks, lambda _, state: _one_change(world, state, request, 1), state)

    return jax.jit(run)


def _one_change(world: sim.World, state: RunState, request: Request, ticks: int) -> RunState:
    """Ticks in which no signal begins more than one change."""
    under_way, signals = switch(world, state.signals, request, state.tick, ticks)
    update = partial(updated, world.plans, world.groups)
    if ticks == 1:  # a change that begins in this tick finds the one before it complete
        changes = [update(state.switching, state.signals, signals)]
    else:
        first = update(state.switching, state.signals, under_way) if world.plans.own else state.switching
        changes = [first, update(first, under_way, signals)]

    def read(traffic: Traffic, last: Readings) -> tuple[Array | None, Readings]:
        begun = signals.yellow_start < world.clock.at(traffic.tick)
        phase = jnp.where(begun, signals.phase, under_way.phase)
        return take_readings(world, state.key, phase, traffic, last)

    engine, readings = sim.advance(world, state.engine, changes, ticks, read, state.readings)
    return state._replace(engine=engine, signals=signals, switching=changes[-1], readings=readings)
