"""Rollouts: a batch of runs that goes on from one iteration to the next, under the policy as it then is."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from tsc_env.compute.cached_jit import CachedJit
from tsc_env.envs.functional import Environment, TimeStep, without_capacity
from tsc_env.envs.loop import Run, compiling_notice, ran_out, resized, roll, sizer_for, with_room
from tsc_env.envs.state import RunState
from tsc_env.making import make
from tsc_env.policies.common.ppo_network import Weights, rows_for, scores
from tsc_env.policies.ppo import observer_for, users_function
from tsc_env.scenario import Scenario
from tsc_env.traffic.capacity import expected_capacity, round_up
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
def new_episodes(env: Environment, key: Array, runs: int) -> RunState:
    return jax.vmap(env.reset)(jax.random.split(key, runs))[0]


def explore(
    env: Environment, actor: Weights, state: RunState, key: Array, settings: TrainingSettings
) -> tuple[RunState, Rollout]:
    """The next rollout. It lies within one episode, and no run in it has overflowed."""
    reset_key, action_key = jax.random.split(key)
    steps = min(settings.rollout_steps, env.num_steps)
    stepper = without_capacity(env)
    sizer = sizer_for(stepper, steps, settings.runs)
    sizer.use(env.capacity)
    if int(state.tick[0]) // env.ticks_per_step + steps > env.num_steps:
        # Traffic builds up within an episode, so only its end tells how many slots the next will need.
        size = sizer.refit(state.engine, int(state.tick[0]))
        state = resized(env, new_episodes(env, reset_key, settings.runs), size)

    def attempt(state: RunState) -> tuple[tuple[RunState, Rollout], bool]:
        after, rollout = _EXPLORE(steps, stepper, actor, state, action_key)
        return (after, rollout), ran_out(after)

    return with_room(env, sizer, state, attempt)


def _explore(
    steps: int, env: Environment, actor: Weights, state: RunState, key: Array
) -> tuple[RunState, Rollout]:
    def one_run(state: RunState, noise: Array) -> tuple[RunState, Rollout]:
        def decide(memory: tuple[Array, Any], state: RunState, timestep: TimeStep) -> tuple[Any, Array]:
            step, observation = memory[0], timestep.observation
            truth = env.observer(env.snapshot(state)) if env.world.readings else observation
            logits = jax.nn.log_softmax(scores(actor, rows_for(actor, observation, env.decision_interval)))
            action = (noise[step] + logits).argmax(-1)  # a draw from the policy, by Gumbel's method
            seen = Rollout(observation, truth, action, of_action(logits, action), timestep.reward)
            return (step + 1, seen), action

        first = Run(state, *decide((jnp.int32(0), None), state, env.timestep(None, state)))
        last, seen = roll(env, first, decide, lambda run: run.memory[1], jnp.arange(steps + 1).clip(0, 1))
        return last.state, seen

    shape = len(state.tick), env.num_agents, env.num_actions
    noise = jax.vmap(lambda key: jax.random.gumbel(key, shape))(jax.random.split(key, steps))
    state, seen = jax.vmap(one_run, (0, 1), (0, 1))(state, noise)
    # No step led to the first state, and none is taken from the last.
    chosen = {"action": seen.action[:-1], "log_probability": seen.log_probability[:-1]}
    return state, seen._replace(**chosen, reward=seen.reward[1:])


_EXPLORE = CachedJit(_explore, static=1, notice=compiling_notice)


def of_action(values: Array, action: Array) -> Array:
    """[...] from [..., phases]."""
    return jnp.where(jnp.arange(values.shape[-1]) == action[..., None], values, 0).sum(-1)
