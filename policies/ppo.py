"""A policy that `tsc-env train` has learned: serve the phase that its network scores highest."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from tsc_env.envs.functional import Environment
from tsc_env.envs.phase_features import by_phase, feature
from tsc_env.policies.greedy import Greedy, Waits, serve_highest
from tsc_env.policies.ppo_network import WEIGHT_STEP, Weights, exact_scores


class Memory(NamedTuple):
    weights: Weights  # here, so that all checkpoints of one width share a compilation
    waits: Waits


@dataclass(frozen=True, kw_only=True, eq=False)
class Learned(Greedy):
    name: str = "ppo"
    weights: Weights = field(repr=False)  # whole numbers of WEIGHT_STEP

    observation = "phases"
    __eq__, __hash__ = object.__eq__, object.__hash__  # the inherited ones would pass over the weights

    def start(self, env: Environment, key: Array) -> Memory:  # type: ignore[override]
        weights = jax.tree.map(lambda layer: jnp.float32(layer * WEIGHT_STEP), self.weights)
        return Memory(weights, super().start(env, key))

    @staticmethod
    def act(state: Memory, observation: Array) -> tuple[Memory, Array]:
        rows = by_phase(observation)
        # A turn that is only permitted may wait for ever, so it counts as waiting for its protected phase.
        queued = feature(rows, "standing") + feature(rows, "shared_standing")
        score, current = exact_scores(state.weights, rows), feature(rows, "current") > 0
        waits, wanted = serve_highest(state.waits, score.T, current.T, queued.T)
        return state._replace(waits=waits), wanted
