"""MPLight's observation and reward: the pressure of each of a signal's twelve movements.

python examples/mplight.py
"""

import jax.numpy as jnp

import tsc_env


def pressures(snapshot):
    """[agents, movements] the queue for each movement, less its share of the queues that it leads into."""
    into = snapshot.movements.to_lanes  # [agents, movements, outgoing lanes]
    shares = into / jnp.maximum(into.sum(1, keepdims=True), 1)
    return snapshot.movements.queued - (shares * snapshot.outgoing.queued[:, None]).sum(2)


def observation(snapshot):
    """One network serves all signals, so movements come in one order: NBT, NBL, NBR, EBT, ... WBR."""
    movements = snapshot.movements
    place = 3 * movements.approach + jnp.where(movements.turn == 3, 1, movements.turn)  # U-turns go left
    in_place = movements.exists[..., None] & (place[..., None] == jnp.arange(12))  # [agents, movements, 12]
    return {
        "phase": jnp.arange(movements.served.shape[1]) == snapshot.phase[:, None],
        "pressure": (pressures(snapshot)[..., None] * in_place).sum(1),
        "served": movements.served @ in_place,  # [agents, phases, 12] whether the phase gives it green
    }


def reward(before, after):
    return -jnp.abs(pressures(after).sum(1))


def greatest_pressure(seen, mask):
    """Your Q-network goes here."""
    return max(mask.nonzero()[0], key=lambda phase: seen["served"][phase] @ seen["pressure"])


def main(scenario="grid", decision_interval=10, **settings):
    env = tsc_env.parallel_env(
        scenario, observation=observation, reward=reward, decision_interval=decision_interval, **settings
    )
    seen, infos = env.reset(seed=1)
    while env.agents:
        actions = {agent: greatest_pressure(seen[agent], infos[agent]["action_mask"]) for agent in env.agents}
        seen, _rewards, _, _, infos = env.step(actions)
    return env.summary()


if __name__ == "__main__":
    print(f"{main()['time_spent_s']:.1f} s a trip")
