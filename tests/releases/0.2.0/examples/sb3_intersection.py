"""Stable-Baselines3 on one junction. Train, and then judge it like any other policy:

pip install stable-baselines3
python examples/sb3_intersection.py
tsc-env run intersection --policy examples/sb3_intersection.py:trained --seeds 1 2 3
tsc-env run intersection --policy fixed-time --seeds 1 2 3
"""

import gymnasium
import torch
from stable_baselines3 import PPO

import tsc_env  # noqa: F401  (registers the ids)


def train(steps=12_000, path="ppo_intersection.zip"):
    torch.set_num_threads(1)  # more only slow so small a network
    # Short episodes, and room for an untrained policy's queues: each growth would cost a compilation.
    env = gymnasium.make("tsc_env/Intersection-v0", warmup=0, window=600, capacity=128)
    env = gymnasium.wrappers.TransformReward(env, lambda reward: reward / 20)
    model = PPO("MlpPolicy", env, n_steps=512, batch_size=128, learning_rate=1e-3, gamma=0.9, seed=1000)
    model.learn(steps).save(path)


def trained(path="ppo_intersection.zip"):
    """A factory: it returns a callable from PettingZoo's observations to its actions."""
    model = PPO.load(path, device="cpu")
    return lambda observations: {
        agent: model.predict(observation, deterministic=True)[0]
        for agent, observation in observations.items()
    }


if __name__ == "__main__":
    train()
