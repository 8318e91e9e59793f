"""Eight seeds as one compiled program: `scan` over steps, `vmap` over seeds."""

import jax
import jax.numpy as jnp

import tsc_env
from tsc_env import policies

policy = policies.make("max-pressure")
env = tsc_env.make(
    "intersection", window=900, decision_interval=policy.decision_interval, observation=policy.observation
)


def run(key):
    def step(carry, _):
        state, memory, observation = carry
        memory, action = policy.act(memory, observation)
        state, timestep = env.step(state, action)
        return (state, memory, timestep.observation), timestep.reward.sum()

    state, timestep = env.reset(key)
    first = state, policy.start(env, key), timestep.observation
    (state, _, _), rewards = jax.lax.scan(step, first, length=env.num_steps)
    return state, rewards.mean()


states, rewards = jax.jit(jax.vmap(run))(jax.vmap(jax.random.key)(jnp.arange(1, 9)))
for record, reward in zip(env.summaries(states), rewards, strict=True):
    print(f"seed {record['seed']}: {record['time_spent_s']:.1f} s a trip, {-reward:.1f} vehicles standing")
