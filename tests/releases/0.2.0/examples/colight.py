"""CoLight's observation: each signal's phase and lane counts, beside those of its nearest neighbours.

python examples/colight.py
"""

import jax.numpy as jnp

import tsc_env

NEIGHBOURS = 4


def neighbourhood(snapshot):
    """[agents, up to 1 + NEIGHBOURS] each signal, then its neighbours from the nearest; -1 for padding."""
    distance = jnp.where(snapshot.neighbours >= 0, snapshot.neighbour_distance, jnp.inf)
    nearest = jnp.take_along_axis(snapshot.neighbours, distance.argsort(1)[:, :NEIGHBOURS], 1)
    return jnp.column_stack([jnp.arange(len(nearest)), nearest])


def observation(snapshot):
    """What an attention layer takes: a row for each signal of the neighbourhood, and a mask."""
    phase = jnp.arange(snapshot.plans.green.shape[1]) == snapshot.phase[:, None]
    own = jnp.concatenate([phase, snapshot.incoming.vehicles], 1)
    signals = neighbourhood(snapshot)
    exists = signals >= 0  # as an index, -1 would mean the last signal
    return {"signals": own[signals] * exists[..., None], "exists": exists}


def reward(before, after):
    return -after.incoming.queued.sum(1)


def main(scenario="grid", decision_interval=10, **settings):
    env = tsc_env.parallel_env(
        scenario, observation=observation, reward=reward, decision_interval=decision_interval, **settings
    )
    seen, infos = env.reset(seed=1)
    while env.agents:
        # Your network goes here.
        actions = {agent: env.action_space(agent).sample(infos[agent]["action_mask"]) for agent in env.agents}
        seen, _rewards, _, _, infos = env.step(actions)
    return seen


if __name__ == "__main__":
    print("What signal_0 sees at the end:", main()["signal_0"], sep="\n")
