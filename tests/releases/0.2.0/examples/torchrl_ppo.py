"""TorchRL's multi-agent PPO, with one network shared by all signals.

pip install torchrl
python examples/torchrl_ppo.py
"""

import torch
from tensordict.nn import TensorDictModule
from torchrl.collectors import Collector
from torchrl.envs import PettingZooWrapper, RewardScaling
from torchrl.modules import MLP, MaskedCategorical, ProbabilisticActor
from torchrl.objectives import ClipPPOLoss, ValueEstimators

import tsc_env

GROUP = "signal"  # TorchRL stacks signal_0, signal_1 and so on under this key


def network(env, outputs, name):
    features = env.observation_spec[GROUP, "observation"].shape[-1]
    layers = MLP(features, outputs, num_cells=[64, 64])
    return TensorDictModule(layers, [(GROUP, "observation")], [(GROUP, name)])


def main(updates=30, steps=120, window=600):
    """Train, and return the actor and the mean reward before each update."""
    torch.set_num_threads(1)  # more only slow so small a network
    torch.manual_seed(0)
    signals = tsc_env.parallel_env("grid", warmup=0, window=window, capacity=192)
    env = PettingZooWrapper(signals, categorical_actions=True, seed=1000)
    env = env.append_transform(RewardScaling(0, 0.1, in_keys=[env.reward_key]))
    actor = ProbabilisticActor(
        network(env, int(signals.action_space("signal_0").n), "logits"),
        in_keys={"logits": (GROUP, "logits"), "mask": (GROUP, "action_mask")},
        out_keys=[env.action_key],
        distribution_class=MaskedCategorical,
        return_log_prob=True,
    )
    loss = ClipPPOLoss(actor, network(env, 1, "state_value"))
    keys = {name: (GROUP, name) for name in ("action", "reward", "done", "terminated")}
    loss.set_keys(value=(GROUP, "state_value"), **keys)
    loss.make_value_estimator(ValueEstimators.GAE, gamma=0.9, lmbda=0.9)
    optimiser, rewards = torch.optim.Adam(loss.parameters(), 1e-3), []
    sizes = {"frames_per_batch": steps, "total_frames": updates * steps}
    for batch in Collector(env, actor, auto_register_policy_transforms=False, **sizes):
        with torch.no_grad():
            loss.value_estimator(batch)
        for _ in range(10):
            parts = loss(batch)
            optimiser.zero_grad()
            (parts["loss_objective"] + parts["loss_critic"] + parts["loss_entropy"]).backward()
            optimiser.step()
        rewards.append(batch["next", GROUP, "reward"].mean().item())
        print(f"update {len(rewards)}: a mean reward of {rewards[-1]:.4f}")
    return actor, rewards


if __name__ == "__main__":
    main()
