"""Your own controller: hold green while traffic is near, then serve the busiest phase.

python examples/scripted_controller.py
tsc-env run demo --policy examples/scripted_controller.py:Busiest --seeds 1 2 3
"""

from dataclasses import dataclass

import jax.numpy as jnp

import tsc_env
from tsc_env.policies import DetectorView, Policy


@dataclass(frozen=True, kw_only=True)
class Busiest(Policy):
    name: str = "busiest"
    decision_interval: float = 5.0  # s
    max_green: float = 40.0  # s

    def act(self, state, observation):
        seen = DetectorView.of(observation)  # by name: [agents], or [phases, agents]
        in_use = (seen.current & (seen.near > 0)).any(0) & (seen.green_time < self.max_green)
        others = jnp.where(seen.current, 0, seen.approaching)
        return state, jnp.where(in_use | (others.max(0) == 0), seen.phase, others.argmax(0))


if __name__ == "__main__":
    env = tsc_env.parallel_env("intersection")
    controller = Busiest().bind(env)
    observations, infos = env.reset(seed=1)
    while env.agents:
        observations, rewards, terminations, truncations, infos = env.step(controller(observations))
    record = env.summary()
    print(f"{record['policy']}: {record['time_spent_s']:.1f} s in the network for each trip")
