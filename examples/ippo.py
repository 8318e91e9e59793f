"""Independent PPO in pure JAX. The signals share one network, and each episode draws its own arrival rate.

pip install optax
python examples/ippo.py
"""

from itertools import pairwise

import jax
import jax.numpy as jnp
import numpy as np
import optax

import tsc_env

DISCOUNT, GAE_LAMBDA, CLIP, ENTROPY_BONUS, REWARD_SCALE, EPOCHS = 0.9, 0.9, 0.2, 0.01, 0.02, 8
optimiser = optax.chain(optax.clip_by_global_norm(0.5), optax.adam(3e-3))


def new_network(sizes, rng):
    scales = [1] * (len(sizes) - 2) + [0.01]  # so that the first policy is uniform
    return [
        (jnp.float32(rng.normal(0, scale / inputs**0.5, (inputs, outputs))), jnp.zeros(outputs))
        for scale, (inputs, outputs) in zip(scales, pairwise(sizes), strict=True)
    ]


def forward(layers, x, mask):
    """Each action's log-probability, and the value."""
    for weights, bias in layers[:-1]:
        x = jnp.tanh(x @ weights + bias)
    x = x @ layers[-1][0] + layers[-1][1]
    return jax.nn.log_softmax(jnp.where(mask, x[..., 1:], -1e9)), x[..., 0]


def chosen(log_p, action):
    return jnp.take_along_axis(log_p, action[..., None], -1)[..., 0]


def loss(layers, mask, observation, action, old_log_p, advantage, target):
    log_p, value = forward(layers, observation, mask)
    ratio = jnp.exp(chosen(log_p, action) - old_log_p)
    gain = jnp.minimum(ratio * advantage, ratio.clip(1 - CLIP, 1 + CLIP) * advantage)
    entropy = -(jnp.exp(log_p) * log_p).sum(-1)
    return (0.5 * (value - target) ** 2 - gain - ENTROPY_BONUS * entropy).mean()


@jax.jit
def update(env, layers, moments, state, observation, keys):
    """A step of every run for each key, and then PPO on those steps. Arrays are [steps, runs, agents]."""
    mask = env.env.action_mask

    def act(carry, key):
        state, observation = carry
        log_p, value = forward(layers, observation, mask)
        action = jax.random.categorical(key, log_p)
        state, timestep = jax.vmap(env.step)(state, action)
        return (state, timestep.observation), (observation, action, chosen(log_p, action), value, timestep)

    def look_back(later, step):
        error, truncated = step
        advantage = error + DISCOUNT * GAE_LAMBDA * ~truncated[:, None] * later
        return advantage, advantage

    def learn(carry, _):
        changes, moments = optimiser.update(jax.grad(loss)(carry[0], mask, *batch), carry[1])
        return (optax.apply_updates(carry[0], changes), moments), None

    (state, observation), (*taken, value, timesteps) = jax.lax.scan(act, (state, observation), keys)
    # Episodes are cut short and never terminate, so the value of what a step led to always counts.
    next_value = forward(layers, timesteps.final_observation, mask)[1]
    errors = REWARD_SCALE * timesteps.reward + DISCOUNT * next_value - value
    _, advantage = jax.lax.scan(look_back, 0 * value[0], (errors, timesteps.truncated), reverse=True)
    batch = *taken, (advantage - advantage.mean()) / (advantage.std() + 1e-8), advantage + value
    (layers, moments), _ = jax.lax.scan(learn, (layers, moments), length=EPOCHS)
    return layers, moments, state, observation, timesteps


def main(scenario="grid", updates=60, runs=8, steps=30, arrival_rate=(0.2, 0.8), window=300, **settings):
    """Train, and return the network and the records of the episodes, in the order in which they ended."""
    settings = {"warmup": 0, "model": {"time_step": 1.0}, "capacity": 256} | settings
    plain = tsc_env.make(scenario, arrival_rate=arrival_rate, window=window, **settings)
    env = tsc_env.auto_reset(plain, records=True)
    state, first = jax.jit(jax.vmap(env.reset))(jax.random.split(jax.random.key(0), runs))
    observation = first.observation
    layers = new_network([observation.shape[-1], 64, 64, 1 + plain.num_actions], np.random.default_rng(0))
    moments, episodes = optimiser.init(layers), []
    for number, keys in enumerate(jax.random.split(jax.random.key(1), (updates, steps)), 1):
        layers, moments, state, observation, timesteps = update(
            env, layers, moments, state, observation, keys
        )
        timesteps = jax.device_get(timesteps)
        if timesteps.overflowed.any():
            raise tsc_env.CapacityError("an episode ran out of vehicle slots: raise the capacity")
        if timesteps.truncated.any():
            ended = {name: values[timesteps.truncated] for name, values in timesteps.record.items()}
            rate, seconds = ended["arrival_rate"].mean(), ended["time_spent_s"].mean()
            print(f"update {number}: {seconds:.1f} s a trip, at {rate:.2f} arrivals/s")
            episodes.append(ended)
    return layers, jax.tree.map(lambda *parts: np.concatenate(parts), *episodes)


def controller(layers):
    """The most likely actions, in the form that `evaluate` takes."""
    best = jax.jit(lambda observation, mask: forward(layers, observation, mask)[0].argmax(-1))

    def control(observations, masks):
        actions = best(np.stack(list(observations.values())), np.stack(list(masks.values())))
        return dict(zip(observations, actions.tolist(), strict=True))

    return control


if __name__ == "__main__":
    methods = {"fixed-time": "fixed-time", "ippo": controller(main()[0])}
    runs = tsc_env.evaluate("grid", methods, seeds=range(1, 6), arrival_rate=0.5, warmup=120, window=600)
    print(runs.groupby("policy")["time_spent_s"].mean())
    print(tsc_env.compare(runs)[["policy", "percent", "ci_low_s", "ci_high_s"]])
