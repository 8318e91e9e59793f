"""sumo-rl's recipe: SuperSuit makes a row of each signal of several copies, for Stable-Baselines3's PPO.

pip install supersuit stable-baselines3
python examples/supersuit_sb3.py
"""

import supersuit
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecMonitor, VecNormalize

import tsc_env


def copies_of(env, copies, seed=None):
    """Each copy has its own traffic, and new traffic in each episode."""
    rows = supersuit.pettingzoo_env_to_vec_env_v1(env)
    rows = supersuit.concat_vec_envs_v1(rows, copies, base_class="stable_baselines3")
    rows.venv.reset(seed=seed)  # PPO(seed=...) fails on SuperSuit's wrapper. Later episodes follow from this
    return rows


def main(steps=60_000, copies=2, window=600):
    torch.set_num_threads(1)  # more only slow so small a network
    torch.manual_seed(0)
    env = tsc_env.parallel_env("grid", warmup=0, window=window, capacity=192)
    rows = VecNormalize(VecMonitor(copies_of(env, copies, seed=1000)), norm_obs=False, gamma=0.9)
    model = PPO("MlpPolicy", rows, n_steps=64, batch_size=256, learning_rate=1e-3, gamma=0.9, verbose=1)
    return model.learn(steps)


if __name__ == "__main__":
    main()
