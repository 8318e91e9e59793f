"""What a training can be told. Each field is an option of `tsc-env train`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated

from tsc_env.support.checked import Positive, Range

DEFAULT_ITERATIONS = 120
Share = Annotated[float, Range(high=1)]


@dataclass(frozen=True)
class Budget:
    iterations: Annotated[int, Range(low=1)] | None = None
    """Stop after so many rollouts and updates. Without this or a time, 120."""
    minutes: Positive | None = None
    """Stop after this time. The result then depends on the machine's speed."""

    def spent(self, iterations: int, seconds: float) -> float:
        """The share of the budget, up to 1."""
        limit = self.iterations or (None if self.minutes else DEFAULT_ITERATIONS)
        by_time = seconds / (60 * self.minutes) if self.minutes else 0
        return min(max(iterations / limit if limit else 0, by_time), 1)


@dataclass(frozen=True)
class TrainingSettings:
    seed: Annotated[int, Range(high=2**32 - 1)] = 1
    """Draws the first weights and the traffic, which is never that of a numbered run."""
    validation_seeds: tuple[int, ...] = (1001, 1002, 1003)
    """The runs that choose the checkpoint. Do not test on them."""
    validations: Annotated[int, Range(low=1)] = 4
    """How often they are made, evenly over the budget."""
    decision_interval: Positive = 1.0
    """Seconds between decisions."""
    other_intervals: tuple[Positive, ...] = ()
    """More of them, for one policy to suit several: the scenarios take the intervals in turn."""
    lightest_load: Annotated[float, Range(positive=True, high=1)] = 1.0
    """Each episode draws its arrival rate from between this share of the scenario's and all of it."""
    observation: str = "phases"
    """Or phases-and-room, phases-and-site, or your own features for each phase as module:function."""
    reward: str = "delay"
    """Or the name of one of the environment's rewards, or your own as module:function."""
    neighbour_share: Share = 0.0
    """Of each neighbouring signal's reward, added to a signal's own."""
    runs: Annotated[int, Range(low=1, high=4096)] = 8
    """Simulated side by side, for each scenario."""
    rollout_steps: Annotated[int, Range(low=1, high=4096)] = 128
    """Decisions in each run between updates."""
    minibatches: Annotated[int, Range(low=1, high=1024)] = 32
    """Gradient steps in an update."""
    minibatch_size: Annotated[int, Range(low=2, high=65_536)] = 1024
    """Samples in each, for all scenarios together."""
    width: Annotated[int, Range(low=1, high=256)] = 32
    """Units in each hidden layer."""
    learning_rate: Annotated[float, Range(positive=True, high=1)] = 0.003
    """Adam's, at first. It falls to zero over the budget."""
    discount: Annotated[float, Range(positive=True, high=0.9999)] = 0.97
    """Over one second."""
    trace_decay: Share = 0.85
    """The lambda of advantage estimation, over one second."""
    clip: Annotated[float, Range(positive=True, high=1)] = 0.2
    """PPO's bound on the change in an action's probability."""
    entropy_bonus: Share = 0.03
    """At first. It falls to zero over the budget."""
