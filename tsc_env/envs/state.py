"""A run's state: the engine's own, and all that is kept above it."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from tsc_env import sim
from tsc_env.envs.measures import Sum, no_sums
from tsc_env.envs.sensing.detectors import Detectors
from tsc_env.envs.sensing.sensors import no_reports
from tsc_env.signals.controller import Signals, first_signals, switching_times
from tsc_env.signals.switching import Switching, shown_in
from tsc_env.traffic.rows import Counts, Sight, Traffic, ZoneTotals
from tsc_env.traffic.site import Site


class Readings(NamedTuple):
    """What has been read from the traffic."""

    phase: Array  # [signals] at the last reading
    reports: Detectors | None  # of faulty sensors
    measures: dict[str, Sum]


class RunState(NamedTuple):
    engine: Any  # the simulator's own. An engine that runs outside JAX leaves its Traffic here
    key: Array  # [2] the run's random key, as data
    signals: Signals
    switching: Switching  # the `switching_times` of `signals`
    readings: Readings
    others: Any = None  # the memory of a policy that runs the signals which no agent controls

    @property
    def tick(self) -> Array:
        return self.engine.tick

    @property
    def capacity(self) -> int:
        return self.engine.capacity

    @property
    def overflowed(self) -> Array:
        return self.engine.overflowed


def first_state(site: Site, engine: Any, key: Array, measures: Iterable[str]) -> RunState:
    signals = first_signals(site.plans)
    readings = Readings(jnp.zeros_like(signals.phase), no_reports(site), no_sums(measures))
    switching = switching_times(site.plans, site.groups, signals)
    return RunState(engine, jax.random.key_data(key), signals, switching, readings)


def traffic_in(site: Site, state: RunState) -> Traffic:
    return state.engine if isinstance(state.engine, Traffic) else sim.traffic_of(site, state.engine)


def counts_in(state: RunState) -> Counts:
    return state.engine.counts if isinstance(state.engine, Traffic) else sim.counts_of(state.engine)


def zones_in(state: RunState) -> ZoneTotals | None:
    """On the host."""
    return jax.device_get((state.engine if isinstance(state.engine, Traffic) else state.engine.state).zones)


@jax.jit
def sight_in(site: Site, state: RunState) -> Sight:
    aspects = shown_in(site.clock, state.switching, state.tick)[site.groups.of_head]
    return Sight(traffic_in(site, state), aspects.astype("uint8"))


def run_of(batch: Any, run: Array | int) -> Any:
    return jax.tree.map(lambda values: values[run], batch)
