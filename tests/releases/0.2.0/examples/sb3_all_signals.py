"""Stable-Baselines3 on all signals with shared parameters: each signal is one row of a VecEnv.

pip install stable-baselines3
python examples/sb3_all_signals.py
tsc-env run grid --policy examples/sb3_all_signals.py:trained --seeds 1 2 3
"""

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecEnv

import tsc_env


class SignalsAsRows(VecEnv):
    def __init__(self, env):
        self.env, self.agents = env, env.possible_agents
        super().__init__(len(self.agents), env.observation_space("signal_0"), env.action_space("signal_0"))

    def reset(self):
        observations, _ = self.env.reset(seed=self._seeds[0])
        self._reset_seeds()
        return np.stack(list(observations.values()))

    def step_async(self, actions):
        self.actions = dict(zip(self.agents, actions, strict=True))

    def step_wait(self):
        observations, rewards, *_ = self.env.step(self.actions)
        rows, infos, ended = (
            np.stack(list(observations.values())),
            [{} for _ in self.agents],
            not self.env.agents,
        )
        if ended:
            infos = [{"terminal_observation": row, "TimeLimit.truncated": True} for row in rows]
            rows = self.reset()
        return rows, np.float32(list(rewards.values())) / 10, np.full(self.num_envs, ended), infos

    def close(self):
        self.env.close()

    def get_attr(self, name, indices=None):
        return [getattr(self.env, name)] * self.num_envs

    def env_is_wrapped(self, wrapper, indices=None):
        return [False] * self.num_envs

    set_attr = env_method = None  # PPO calls neither


def train(steps=60_000, path="ppo_all_signals.zip"):
    torch.set_num_threads(1)  # more only slow so small a network
    env = SignalsAsRows(tsc_env.parallel_env("grid", warmup=0, window=600, capacity=192))
    model = PPO("MlpPolicy", env, n_steps=128, batch_size=256, learning_rate=1e-3, gamma=0.9, seed=1000)
    model.learn(steps).save(path)


def trained(path="ppo_all_signals.zip"):
    model = PPO.load(path, device="cpu")

    def control(observations):
        actions, _ = model.predict(np.stack(list(observations.values())), deterministic=True)
        return dict(zip(observations, actions, strict=True))

    return control


if __name__ == "__main__":
    train()
