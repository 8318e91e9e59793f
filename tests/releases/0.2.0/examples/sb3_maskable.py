"""MaskablePPO with one network for signals that have three phases and four. It never asks for a missing one.

pip install sb3-contrib
python examples/sb3_maskable.py
"""

import torch
from sb3_all_signals import SignalsAsRows
from sb3_contrib import MaskablePPO

import tsc_env


class MaskedRows(SignalsAsRows):
    def __init__(self, env):
        super().__init__(env)
        _, infos = env.reset()
        self.masks = [infos[agent]["action_mask"] > 0 for agent in self.agents]  # those of phases are fixed

    def has_attr(self, name):
        return name == "action_masks"

    def env_method(self, name):  # MaskablePPO calls only `action_masks`
        return self.masks


def main(steps=60_000, window=600):
    torch.set_num_threads(1)  # more only slow so small a network
    env = tsc_env.parallel_env(
        "demo", signals={"permitted_turns": False}, warmup=0, window=window, capacity=192
    )
    settings = {"n_steps": 32, "batch_size": 328, "learning_rate": 1e-3, "gamma": 0.9, "seed": 1000}
    return MaskablePPO("MlpPolicy", MaskedRows(env), verbose=1, **settings).learn(steps)


if __name__ == "__main__":
    main()
