"""Rollouts: a batch of runs that goes on from one iteration to the next, under the policy as it then is."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from tsc_env.compute.cached_jit import CachedJit
from tsc_env.envs.capacity import Size, expected_capacity, resize, round_up
from tsc_env.envs.functional import Environment, without_capacity
from tsc_env.envs.making import make
from tsc_env.envs.sizing import sizer_for
from tsc_env.policies.common.ppo_network import Weights, rows_for, scores
from tsc_env.policies.ppo import observer_for, users_function
from tsc_env.scenario import Scenario
from tsc_env.sim.state import State
from tsc_env.training.reward import delay
from tsc_env.training.settings import TrainingSettings

EARLY_LOSS = {"abandon_after": 90.0, "remove_after": 150.0}  # s


class Rollout(NamedTuple):
    observation: Array  # [steps + 1, runs, agents, phases * features]
    truth: Array  # the same as perfect sensors would give it, for the critic
    action: Array  # [steps, runs, agents]
    log_probability: Array  # [steps, runs, agents]
    reward: Array  # [steps, runs, agents]


def training_env(
    scenario: Scenario, settings: TrainingSettings, interval: float | None = None
) -> Environment:
    """For exploring. Held-up trips are lost early, since a jam is slow to simulate and teaches little."""
    limits: Any = {name: min(getattr(scenario.model, name), limit) for name, limit in EARLY_LOSS.items()}
    name, rate = settings.reward, scenario.arrival_rate
    loads: Any = {"arrival_rate": (settings.lightest_load * rate, rate)} if settings.lightest_load < 1 else {}
    return make(
        replace(scenario, model=replace(scenario.model, **limits)),
        decision_interval=interval or settings.decision_interval,
        observation=observer_for(settings.observation),
        reward=delay if name == "delay" else users_function(name) if ":" in name else name,
        per_junction=name == "delay",
        capacity=_capacity(scenario),
        **loads,
    )


def validation_env(scenario: Scenario, settings: TrainingSettings) -> Environment:
    """The scenario as it is."""
    interval, observation = settings.decision_interval, observer_for(settings.observation)
    return make(scenario, decision_interval=interval, observation=observation, capacity=_capacity(scenario))


def _capacity(scenario: Scenario) -> int:
    """Roomier than for a run, since an untrained policy holds traffic up and each size is compiled apart."""
    return round_up(1.5 * expected_capacity(scenario))


def features_of(env: Environment) -> int:
    """For each phase."""
    return jax.eval_shape(env.reset, 0)[1].observation.shape[1] // env.num_actions


@partial(jax.jit, static_argnums=2)
def new_episodes(env: Environment, key: Array, runs: int) -> State:
    return jax.vmap(env.reset)(jax.random.split(key, runs))[0]


def explore(
    env: Environment, actor: Weights, state: State, key: Array, settings: TrainingSettings
) -> tuple[State, Rollout]:
    """The next rollout. It lies within one episode, and no run in it has overflowed."""
    reset_key, action_key = jax.random.split(key)
    steps = min(settings.rollout_steps, env.num_steps)
    stepper, size = without_capacity(env), Size.of(state)
    sizer = sizer_for(stepper, steps, settings.runs)
    sizer.use(Size(env.capacity))
    if int(state.tick[0]) // env.ticks_per_step + steps > env.num_steps:
        # Traffic builds up within an episode, so only its end tells how many slots the next will need.
        size = sizer.refit(state, int(state.tick[0]))
        state = new_episodes(env, reset_key, settings.runs)
    while True:
        state = state if size == Size.of(state) else resize(env.world, state, size)
        after, rollout = _ROLL(steps, stepper, actor, state, action_key)
        if not np.asarray(after.arrivals.overflowed).any():
            return after, rollout
        size = sizer.grown(after)  # a trip was dropped, so take the same steps again


def _roll(steps: int, env: Environment, actor: Weights, state: State, key: Array) -> tuple[State, Rollout]:
    @jax.vmap
    def observe(state: State) -> tuple[Array, Array]:
        sensed = env.observe(state)
        return sensed, env.observer(env.snapshot(state)) if env.world.readings else sensed

    def step(state: State, key: Array) -> tuple[State, Rollout]:
        observation, truth = observe(state)
        logits = jax.nn.log_softmax(scores(actor, rows_for(actor, observation, env.decision_interval)))
        action = jax.random.categorical(key, logits)
        state, timestep = jax.vmap(env.step)(state, action)
        return state, Rollout(observation, truth, action, of_action(logits, action), timestep.reward)

    state, rollout = lax.scan(step, state, jax.random.split(key, steps))
    observation, truth = (
        jnp.concatenate([earlier, last[None]])
        for earlier, last in zip(rollout[:2], observe(state), strict=True)
    )
    return state, rollout._replace(observation=observation, truth=truth)


_ROLL = CachedJit(
    _roll, static=1, notice=lambda *given: f"the simulator for up to {given[3].capacity:,} vehicles"
)


def of_action(values: Array, action: Array) -> Array:
    """[...] from [..., phases]."""
    return jnp.where(jnp.arange(values.shape[-1]) == action[..., None], values, 0).sum(-1)
