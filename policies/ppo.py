"""A policy that `tsc-env train` has learned: serve the phase that its network scores highest."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from tsc_env.envs.functional import Environment
from tsc_env.envs.sensing.phase_features import FEATURES, ROOM_FEATURES, SITE_FEATURES, after_timings, feature
from tsc_env.envs.sensing.snapshot import Snapshot
from tsc_env.policies.common.greedy import Greedy, Waits, serve_highest
from tsc_env.policies.common.imported import find
from tsc_env.policies.common.ppo_network import WEIGHT_STEP, Weights, exact_scores, rows_for
from tsc_env.support.checked import choose, located


class LearnedState(NamedTuple):
    weights: Weights  # here, so that all checkpoints of one width share a compilation
    waits: Waits


# The observations that can be learned from, besides a user's own, and their features
OBSERVATIONS = {
    "phases": FEATURES,
    "phases-and-room": FEATURES + ROOM_FEATURES,
    "phases-and-site": FEATURES + ROOM_FEATURES + SITE_FEATURES,
}


@dataclass(frozen=True)
class OwnFeatures:
    """A user's features for each phase, after its timings."""

    source: str  # module:function

    def __call__(self, snapshot: Snapshot) -> Array:
        return after_timings(snapshot, users_function(self.source)(snapshot))


def users_function(source: str) -> Callable:
    return located(source, find, source, Path.cwd())[0]


def observer_for(observation: str) -> Any:
    return (
        OwnFeatures(observation) if ":" in observation else choose(observation, OBSERVATIONS, "observation")
    )


@dataclass(frozen=True, kw_only=True, eq=False)
class Learned(Greedy):
    name: str = "ppo"
    weights: Weights = field(repr=False)  # whole numbers of WEIGHT_STEP
    observation: Any = "phases"  # type: ignore[misc]

    __eq__, __hash__ = object.__eq__, object.__hash__  # the inherited ones would pass over the weights

    def __post_init__(self) -> None:
        """Its observation differs from one checkpoint to another, so it is a field and not the class's."""

    def start(self, env: Environment, key: Array) -> LearnedState:  # type: ignore[override]
        weights = jax.tree.map(lambda layer: jnp.float32(layer * WEIGHT_STEP), self.weights)
        waits = super().start(env, key)
        # A user's features do not say who is waiting.
        waits = waits._replace(max_wait=jnp.float32(jnp.inf)) if callable(self.observation) else waits
        return LearnedState(weights, waits)

    @staticmethod
    def act(state: LearnedState, observation: Array) -> tuple[LearnedState, Array]:
        rows = rows_for(state.weights, observation, state.waits.step)
        # A turn that is only permitted may wait for ever, so it counts as waiting for its protected phase.
        queued = sum(
            jnp.take(rows, FEATURES.index(name), -1, mode="clip") for name in ("standing", "shared_standing")
        )
        score, current = exact_scores(state.weights, rows), feature(rows, "current") > 0
        waits, wanted = serve_highest(state.waits, score.T, current.T, jnp.transpose(queued))
        return state._replace(waits=waits), wanted
