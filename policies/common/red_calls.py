"""Calls against a green: where phases overlap, only a vehicle that it does not serve makes one."""

from __future__ import annotations

import warnings
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from tsc_env.envs.functional import Environment
from tsc_env.envs.sensing.observations import VEHICLES, DetectorView, detectors, of_readings
from tsc_env.envs.sensing.snapshot import Snapshot
from tsc_env.signals.model import Aspect


class RedCalls(NamedTuple):
    """Both are [phases, agents] vehicles that the phase would serve and the current one does not."""

    calling: Array  # near the stop line, or queued
    approaching: Array


@of_readings
def with_red_calls(snapshot: Snapshot) -> Array:
    """The `detectors` observation, followed by the columns of RedCalls."""
    reading = snapshot.detectors
    counts = jnp.concatenate([reading.calling, reading.approaching_red]).T
    return jnp.concatenate([detectors(snapshot), counts * (1 / VEHICLES)], 1)


def read(observation: Array, phases: int) -> tuple[DetectorView, RedCalls]:
    """Plain `detectors` will do too, but cannot tell which of a phase's vehicles have green already."""
    own = DetectorView.width(phases)
    seen = DetectorView.of(observation[:, :own])
    plain = observation.shape[1] == own
    calls = seen.near + seen.queued, seen.approaching
    counts = calls if plain else jnp.split(observation.T[own:] * VEHICLES, 2)
    # The last reading may be from before the phase changed.
    return seen, RedCalls(*(count * ~seen.current for count in counts))


def warn_if_misled(name: str, env: Environment) -> None:
    if env.observer is not detectors or env.scenario is None:
        return
    for signal in env.scenario.network.signals:
        greens = (np.array([phase.aspects for phase in signal.phases]) != Aspect.RED).sum(0)
        if ((greens > 1) & (greens < len(signal.phases))).any():
            warnings.warn(
                f"{name}: phases overlap at {signal.id}, where `detectors` counts vehicles with green "
                "as calls against it. Make the environment with observation=policy.observation",
                stacklevel=3,
            )
            return
