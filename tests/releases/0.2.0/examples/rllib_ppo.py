"""RLlib's PPO, with one policy shared by all signals. It samples and learns in this process.

`config.build_algo()` would start Ray, which asks cloud metadata servers where it is running, even with its
usage statistics off. So this drives RLlib's runner and learner itself.

pip install "ray[rllib]" torch
python examples/rllib_ppo.py
"""

import os

os.environ.update(RAY_USAGE_STATS_ENABLED="0", RAY_ENABLE_AUTO_CONNECT="0")  # Ray reads these on import

import numpy as np
import torch
from ray.rllib.algorithms.ppo import PPOConfig
from ray.rllib.env.multi_agent_env_runner import MultiAgentEnvRunner
from ray.rllib.env.wrappers.pettingzoo_env import ParallelPettingZooEnv
from ray.tune import register_env

import tsc_env


def main(updates=20, window=600):
    """Train, and return the shared module and the episodes' mean return before each update."""
    torch.set_num_threads(1)  # more only slow so small a network
    register_env("signals", lambda settings: ParallelPettingZooEnv(tsc_env.parallel_env("grid", **settings)))
    config = (
        PPOConfig()
        .environment("signals", env_config={"warmup": 0, "window": window, "capacity": 192})
        .env_runners(num_env_runners=0)
        .multi_agent(policies={"shared"}, policy_mapping_fn=lambda *_, **__: "shared")
        .rl_module(model_config={"fcnet_hiddens": [64, 64]})
        .training(lr=1e-3, gamma=0.9, vf_clip_param=1e4)  # the default clip of 10 is too tight for queues
        .debugging(seed=1000)
    )
    runner = MultiAgentEnvRunner(config)
    learner, returns = config.build_learner(spaces=runner.get_spaces()), []
    for update in range(1, updates + 1):
        runner.set_state(learner.get_state("rl_module", inference_only=True))
        episodes = runner.sample(num_episodes=2)
        returns.append(np.mean([episode.get_return() for episode in episodes]))
        print(f"update {update}: a mean return of {returns[-1]:.0f}")
        learner.update(episodes=episodes, num_epochs=4, minibatch_size=256, shuffle_batch_per_epoch=True)
    runner.stop()
    return learner.module["shared"], returns


if __name__ == "__main__":
    main()
