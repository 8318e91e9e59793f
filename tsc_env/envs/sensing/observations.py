"""What each signal sees: a float32 array of [agents, features]. The named ones are never negative."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from tsc_env.envs.sensing.phase_features import phases, phases_and_room, phases_and_site
from tsc_env.envs.sensing.snapshot import Snapshot
from tsc_env.signals.model import TENTH
from tsc_env.support.checked import choose

Observer = Callable[[Snapshot], Array]

# Powers of two keep features near 1 for a learner, and give a scripted policy its numbers back exactly.
SECONDS, VEHICLES = 64.0, 8.0
JAM_SPACING = 7.5  # m of lane for each vehicle: SUMO's default car and its gap


class DetectorView(NamedTuple):
    """The `detectors` observation by name, in seconds and vehicles. Make one with `of`.

    Attributes:
        green_time: [agents] seconds for which the phase has been green; 0 during a clearance.
        idle_time: [agents] seconds of this green since a vehicle was last seen to cross the stop line.
        clearing: [agents] in yellow or all-red.
        may_switch: [agents] the minimum green has been served.
        current: [phases, agents] true for the phase that is green, or that the clearance leads to.
        planned_green: [phases, agents] seconds; 0 for a phase that the signal lacks.
        near: [phases, agents] vehicles within 30 m of the stop line.
        queued: [phases, agents] vehicles stopped on the approach.
        approaching: [phases, agents] vehicles within 200 m, or queued.
    """

    green_time: Array
    idle_time: Array
    clearing: Array
    may_switch: Array
    current: Array
    planned_green: Array
    near: Array
    queued: Array
    approaching: Array

    @classmethod
    def of(cls, observation: Array) -> DetectorView:
        """Unpack an observation of [agents, features]."""
        rows = observation.T
        phases = (len(rows) - 4) // 5
        current, planned, *counts = (rows[4 + k * phases : 4 + (k + 1) * phases] for k in range(5))
        times, flags = (rows[0] * SECONDS, rows[1] * SECONDS), (rows[2] > 0, rows[3] > 0, current > 0)
        return cls(*times, *flags, planned * SECONDS, *(count * VEHICLES for count in counts))

    @staticmethod
    def width(phases: int) -> int:
        """The observation's features, where the most phases that a signal has is this."""
        return 4 + 5 * phases

    @property
    def phase(self) -> Array:
        """[agents] the number of the current phase."""
        return (self.current * jnp.arange(len(self.current))[:, None]).sum(0)


OF_READINGS: set[Observer] = set()


def of_readings(observer: Observer) -> Observer:
    """Marks an observation that knows the traffic only by the detectors' last reading."""
    OF_READINGS.add(observer)
    return observer


@of_readings
def detectors(snapshot: Snapshot) -> Array:
    plans, reading = snapshot.site.plans, snapshot.detectors
    green, idle = snapshot.green_tenths, snapshot.idle_tenths
    per_tenth = TENTH / SECONDS
    rows = [
        jnp.maximum(green, 0)[None] * per_tenth,
        jnp.maximum(idle, 0)[None] * per_tenth,
        green[None] < 0,
        snapshot.may_switch[None],
        jnp.arange(len(plans.green))[:, None] == snapshot.phase,
        plans.green * per_tenth,
        *(count * (1 / VEHICLES) for count in (reading.near, reading.queued, reading.approaching)),
    ]
    return jnp.concatenate(rows, dtype=jnp.float32).T


def sumo_rl(snapshot: Snapshot) -> Array:
    """The phase one-hot, the minimum-green flag, and each incoming lane's density and queue."""
    lanes = snapshot.incoming
    room = jnp.where(lanes.exists, lanes.length, 1) / JAM_SPACING
    current = jnp.arange(snapshot.plans.green.shape[1]) == snapshot.phase[:, None]
    density, queue = jnp.minimum(lanes.vehicles / room, 1), jnp.minimum(lanes.queued / room, 1)
    return jnp.concatenate([current, snapshot.may_switch[:, None], density, queue], 1, dtype=jnp.float32)


def observer_of(observation: str | Observer) -> Observer:
    if callable(observation):
        return observation
    return OBSERVATIONS[choose(observation, OBSERVATIONS, "observation")]


def bounds(observer: Observer) -> tuple[float, float]:
    return 0.0 if observer in OBSERVATIONS.values() else -np.inf, 1.0 if observer is sumo_rl else np.inf


OBSERVATIONS: dict[str, Observer] = {
    "detectors": detectors,
    "sumo-rl": sumo_rl,
    "phases": phases,
    "phases-and-room": phases_and_room,
    "phases-and-site": phases_and_site,
}
