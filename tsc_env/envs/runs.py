"""Runs under a controller, as the host drives them: to any step, past a watcher, and to their records."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import groupby
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.typing import NDArray

from tsc_env.compute.arrays import take
from tsc_env.compute.cached_jit import CachedJit
from tsc_env.envs.functional import Environment, without_capacity
from tsc_env.envs.loop import compiling_notice, steps_between_fits
from tsc_env.envs.records import Record
from tsc_env.envs.state import RunState, traffic_in
from tsc_env.signals.request import Call
from tsc_env.traffic.rows import Sight
from tsc_env.traffic.site import Site

POPULATION_SAMPLES = 60
SAMPLE_GRID = 5.0  # s

Progress = Callable[[float], None]  # is told the share of the work that is done


class Runs(ABC):
    """One run or a batch, from empty roads. A subclass says only how steps are taken."""

    def __init__(self, env: Environment, fits_at_once: int = 1) -> None:
        self.env, self.steps = env, 0
        self._stretch = steps_between_fits(env.decision_interval) * fits_at_once
        self._sampled, self._counts = _sample_steps(env), list[list[NDArray]]()

    def advance_to(self, step: int, progress: Progress = lambda _: None) -> None:
        """Go on until so many steps have been taken in all, and sample the population on the way."""
        zones = self.env.world.signals + 1
        while self.steps < step:
            end = min(self.steps + self._stretch, step)
            stops = self._sampled[(self.steps < self._sampled) & (self._sampled <= end)]
            seen, taken = self._take(np.diff([self.steps, *stops, end]))
            self.steps += taken
            for leg in np.asarray(seen).swapaxes(0, 1)[: (stops <= self.steps).sum()]:
                self._counts.append([np.bincount(run[run >= 0], minlength=zones) for run in leg])
            progress(self.steps / step)

    def sights(self, ticks: Sequence[int], progress: Progress = lambda _: None) -> Iterator[Sight]:
        """The first run at each of the ticks, whether or not a step ends there. Watching changes nothing."""
        per_step = self.env.ticks_per_step
        for step, group in groupby(ticks, lambda tick: -(-tick // per_step)):
            within = list(group)
            if within[0] < step * per_step:
                self.advance_to(step - 1)
            self.advance_to(step)
            yield from self._seen_in_last_step(within)
            progress(within[-1] / max(ticks[-1], 1))

    def records(self) -> list[Record]:
        """One for each run, with the samples of its population, and its trips if they are listed."""
        records = self._records()
        for run, (record, counts) in enumerate(zip(records, np.swapaxes(self._counts, 0, 1), strict=False)):
            record["population"] = counts.sum(1).tolist()
            record["stopped_by_signal"] = counts[:, :-1].mean(0).round(3).tolist()
            record |= {"trips": self._trips(run)} if self.env.logged_trips else {}
        return records

    def path(self, route: int) -> NDArray:
        """The segments of one of `Traffic.route`."""
        return self.env.scenario.demand.routes.path(route)

    @abstractmethod
    def _trips(self, run: int) -> list[Record]: ...

    @abstractmethod
    def _take(self, legs: NDArray) -> tuple[Array | NDArray, int]:
        """Take legs of so many steps, or fewer. Give [runs, legs, rows] `whereabouts`, and the steps."""

    @abstractmethod
    def _seen_in_last_step(self, ticks: list[int]) -> Iterable[Sight]: ...

    @abstractmethod
    def _records(self) -> list[Record]: ...


def whereabouts(site: Site, state: RunState) -> Array:
    """[rows] the zone of each vehicle that stands on the road, one past the last for any other, or -1."""
    traffic = traffic_in(site, state)
    zone = jnp.where(traffic.stopped_for > 0, take(site.tracks.zone, traffic.track), site.signals)
    return jnp.where(traffic.present, zone, -1)


def seen_within_step(
    env: Environment, before: RunState, action: Any, after: RunState, ticks: list[int]
) -> Iterator[Sight]:
    """At ticks of a step that the simulator has taken. For those before its end, the step is taken again."""
    if ticks[0] < after.tick:
        state, request = _REQUEST(without_capacity(env), before, action)
    for tick in ticks:
        if tick < after.tick:
            state = _TICKS(without_capacity(env), state, request, np.int32(tick - int(state.tick)))
        yield env.sight(state if tick < after.tick else after)


def _ticks(env: Environment, state: RunState, request: Call, ticks: Array) -> RunState:
    return lax.fori_loop(0, ticks, lambda _, state: env.simulate(state, request, 1), state)


_REQUEST, _TICKS = CachedJit(Environment.request), CachedJit(_ticks, notice=compiling_notice)


def _sample_steps(env: Environment) -> NDArray:
    """One in each equal part of the window, unevenly placed so as not to keep time with a signal's cycle."""
    # Short steps are sampled on one grid of times, so that the record is the same whatever their length.
    grid, per_step = env.world.model.ticks(SAMPLE_GRID), env.ticks_per_step
    unit = grid if grid % per_step == 0 else per_step
    first, last = (-(-int(tick) // unit) for tick in (env.world.window_start, env.world.window_end))
    part = np.arange(POPULATION_SAMPLES)
    fractions = (part + part * (5**0.5 - 1) / 2 % 1) / POPULATION_SAMPLES
    units = first + 1 + (fractions * (last - first)).astype(int)
    return np.unique(np.minimum(units * (unit // per_step), env.num_steps))
