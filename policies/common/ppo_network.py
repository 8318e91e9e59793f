"""The learned policy's network. Every phase of every signal is scored with the same weights."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from tsc_env.envs.sensing.phase_features import FEATURES, SECONDS, by_phase, feature

HOLD_BONUS = 2.0  # on the current phase's score, so that an untrained policy does not switch at every chance
WEIGHT_STEP, SIGNAL_STEP = 2.0**-9, 2.0**-7  # the grids of `exact_scores`


class Weights(NamedTuple):
    """A layer's last row is its bias."""

    encode: Any  # [features + 2, width] a phase alone, and the decision interval
    compare: Any  # [width + 1, width] that, beside
    context: Any  # [2 * width + 1, width] the current phase and the strongest of its rivals
    output: Any  # [width + 1, 1]


def shapes(width: int, features: int = len(FEATURES)) -> Weights:
    return Weights((features + 2, width), (width + 1, width), (2 * width + 1, width), (width + 1, 1))


def initial_weights(key: Array, width: int, features: int = len(FEATURES)) -> Weights:
    layers = zip(jax.random.split(key, 4), shapes(width, features), (1.4, 1.0, 1.0, 0.01), strict=True)
    drawn = (jax.random.normal(key, shape) * gain / (shape[0] - 1) ** 0.5 for key, shape, gain in layers)
    return Weights(*(layer.at[-1].set(0) for layer in drawn))


def rows_for(weights: Weights, observation: Array, decision_interval: ArrayLike) -> Array:
    """[..., phases, features + 1] the network's inputs. The last says for how long a choice will stand."""
    rows = by_phase(observation, len(weights.encode) - 2)
    return jnp.concatenate([rows, feature(rows, "exists")[..., None] * (decision_interval / SECONDS)], -1)


def _dense(inputs: Array, layer: Array) -> Array:
    return inputs @ layer[:-1] + layer[-1]


def _exact_dense(inputs: Array, layer: Array) -> Array:
    inputs = jnp.round(inputs / SIGNAL_STEP) * SIGNAL_STEP
    return jnp.matmul(inputs, layer[:-1], precision="highest") + layer[-1]


def outputs(weights: Weights, rows: Array, dense: Callable = _dense) -> Array:
    """[..., phases] from [..., phases, features]."""
    exists, current = (feature(rows, name)[..., None] for name in ("exists", "current"))
    # Near to x for a vehicle or two, and far below it for a queue longer than any seen in training.
    phases = jax.nn.relu(dense(jnp.sign(rows) * (jnp.sqrt(1 + 2 * abs(rows)) - 1), weights.encode))
    context = jnp.concatenate([(phases * current).sum(-2), (phases * (exists - current)).max(-2)], -1)
    compared = dense(phases, weights.compare) + dense(context, weights.context)[..., None, :]
    return dense(jax.nn.relu(compared), weights.output)[..., 0]


def scores(weights: Weights, rows: Array, dense: Callable = _dense) -> Array:
    """[..., phases] logits; far below all others for a phase that the signal lacks."""
    score = outputs(weights, rows, dense) + HOLD_BONUS * feature(rows, "current")
    return jnp.where(feature(rows, "exists") > 0, score, -1e9)


def exact_scores(weights: Weights, rows: Array) -> Array:
    """`scores` in fixed point, for weights on their grid.

    Sums below 256 are then exact in float32, in whatever order they are taken, so a run decides alike alone
    and in a batch.
    """
    return scores(weights, rows, _exact_dense)
