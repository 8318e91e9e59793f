"""PPO's update (Schulman et al., 2017), with each signal as an agent that has its own reward."""

from __future__ import annotations

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array, lax

from tsc_env.envs.sensing.phase_features import FEATURES, TIMINGS, feature
from tsc_env.policies.common.ppo_network import Weights, initial_weights, outputs, rows_for, scores
from tsc_env.training.experience import Rollout, of_action
from tsc_env.training.settings import TrainingSettings

# How often a moment is drawn, against one at which a signal has traffic and a choice. Most moments lack one.
QUIET_WEIGHT = 0.15
_ADAM = optax.chain(optax.clip_by_global_norm(1.0), optax.scale_by_adam(eps=1e-6))


class Learner(NamedTuple):
    actor: Weights
    critic: Weights
    actor_moments: Any
    critic_moments: Any


class Samples(NamedTuple):
    """Each is [minibatches, samples, ...]."""

    rows: Array  # [..., phases, features]
    true_rows: Array  # likewise, for the critic
    action: Array
    log_probability: Array
    advantage: Array  # in standard deviations
    target: Array  # for the critic


@partial(jax.jit, static_argnums=(1, 2))
def new_learner(key: Array, width: int, features: int = len(FEATURES)) -> Learner:
    actor, critic = (initial_weights(key, width, features) for key in jax.random.split(key))
    return Learner(actor, critic, _ADAM.init(actor), _ADAM.init(critic))


def value(critic: Weights, rows: Array) -> Array:
    """The discounted mean of the reward to come, as a sum over phases."""
    return (outputs(critic, rows) * feature(rows, "exists")).sum(-1)


def advantages(reward: Array, values: Array, discount: float, decay: float) -> Array:
    """Generalised advantage estimation along the first axis. `values` has one step more than `reward`."""

    def back(later: Array, surprise: Array) -> tuple[Array, Array]:
        return (surprise + discount * decay * later,) * 2

    surprises = reward + discount * values[1:] - values[:-1]
    return lax.scan(back, jnp.zeros_like(reward[0]), surprises, reverse=True)[1]


@partial(jax.jit, static_argnums=(3, 4, 5, 6))
def draw_samples(
    critic: Weights,
    rollout: Rollout,
    key: Array,
    settings: TrainingSettings,
    interval: float,
    size: int,
    phases: int,
) -> Samples:
    """Minibatches of `size`, padded to `phases` so that scenarios can be joined."""

    def appraise(observation: Array) -> tuple[Array, Array]:
        rows = rows_for(critic, observation, interval)
        traffic = (rows[..., len(TIMINGS) : -1] != 0).any((-2, -1))
        return value(critic, rows), jnp.where(traffic & _has_choice(rows), 1, QUIET_WEIGHT)

    values, weight = lax.map(appraise, rollout.truth)
    discount, decay = (x**interval for x in (settings.discount, settings.trace_decay))
    advantage = advantages((1 - discount) * rollout.reward, values, discount, decay)
    drawn = jax.random.choice(key, advantage.size, (settings.minibatches, size), p=weight[:-1].ravel())
    observation, truth, action, log_probability, advantage, expected = (
        column.reshape(-1, *column.shape[3:])[drawn] for column in (*rollout[:4], advantage, values)
    )
    rows, true_rows = (
        jnp.pad(each, ((0, 0), (0, 0), (0, phases - each.shape[2]), (0, 0)))
        for each in (rows_for(critic, observation, interval), rows_for(critic, truth, interval))
    )
    choice = _has_choice(rows)
    centred = advantage - _mean(advantage, choice)
    scaled = centred * lax.rsqrt(_mean(centred**2, choice) + 1e-8)
    return Samples(rows, true_rows, action, log_probability, scaled, expected + advantage)


@partial(jax.jit, static_argnums=3)
def update(
    learner: Learner, samples: list[Samples], remaining: float, settings: TrainingSettings
) -> tuple[Learner, dict[str, Array]]:
    """One gradient step for each minibatch. `remaining` is the share of the budget that is left."""

    def actor_loss(actor: Weights, batch: Samples) -> tuple[Array, dict[str, Array]]:
        logits, choice = jax.nn.log_softmax(scores(actor, batch.rows)), _has_choice(batch.rows)
        change = of_action(logits, batch.action) - batch.log_probability
        ratio = jnp.exp(jnp.minimum(change, 10))
        clipped = jnp.clip(ratio, 1 - settings.clip, 1 + settings.clip)
        gain = _mean(jnp.minimum(ratio * batch.advantage, clipped * batch.advantage), choice)
        entropy = _mean(-(jnp.exp(logits) * logits).sum(-1), choice)
        measures = {"entropy": entropy, "kl": _mean(ratio - 1 - change, choice)}
        return -gain - settings.entropy_bonus * remaining * entropy, measures

    def critic_loss(critic: Weights, batch: Samples) -> Array:
        return optax.huber_loss(value(critic, batch.true_rows), batch.target).mean()

    def descend(weights: Weights, gradient: Weights, moments: Any) -> tuple[Weights, Any]:
        direction, moments = _ADAM.update(gradient, moments)
        rate = settings.learning_rate * remaining
        return jax.tree.map(lambda weight, step: weight - rate * step, weights, direction), moments

    def step(learner: Learner, batch: Samples) -> tuple[Learner, dict[str, Array]]:
        gradient, measures = jax.grad(actor_loss, has_aux=True)(learner.actor, batch)
        actor, actor_moments = descend(learner.actor, gradient, learner.actor_moments)
        loss, gradient = jax.value_and_grad(critic_loss)(learner.critic, batch)
        critic, critic_moments = descend(learner.critic, gradient, learner.critic_moments)
        return Learner(actor, critic, actor_moments, critic_moments), measures | {"value_loss": loss}

    joined = jax.tree.map(lambda *parts: jnp.concatenate(parts, 1), *samples)
    learner, measures = lax.scan(step, learner, joined)
    return learner, jax.tree.map(jnp.mean, measures)


def _has_choice(rows: Array) -> Array:
    """During a clearance or a minimum green an action does nothing, and only the critic learns."""
    return feature(rows, "may_switch")[..., 0] > 0


def _mean(values: Array, where: Array) -> Array:
    return jnp.where(where, values, 0).sum() / jnp.maximum(where.sum(), 1)
