"""Fixed plans timed from the scenario's demand, by Webster's (1958) cycle and splits."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from tsc_env.envs.functional import Environment
from tsc_env.network.model import Network, Turn
from tsc_env.policies.common.flows import connection_flows
from tsc_env.policies.fixed_time import ClockPlan, CycleClock, random_offsets, share_green
from tsc_env.signals.model import Aspect, Signal
from tsc_env.support.checked import Positive

OPPOSED_TURN = 2.0  # through vehicles that one turn across oncoming traffic is worth, without its own phase


@dataclass(frozen=True, kw_only=True)
class Webster(ClockPlan):
    """Each signal has its own cycle, at a random offset. The lost time is its yellows and all-reds."""

    name: str = "webster"
    saturation_flow: Positive = 1650.0  # vehicles/h for each lane: 1,900 cars, with 15% heavy vehicles
    max_cycle: Positive = 150.0  # s, unless the minimum greens need more
    min_planned_green: Positive = 8.0  # s

    def start(self, env: Environment, key: Array) -> CycleClock:
        network, plans = env.scenario.network, env.plans
        flows = connection_flows(env.scenario) * 3600 / self.saturation_flow
        ratios = np.zeros((env.num_actions, env.num_agents))
        for agent, signal in enumerate(network.signals):
            ratios[: len(signal.phases), agent] = critical_ratios(network, signal, flows)
        lost = np.asarray(plans.yellow + plans.all_red).sum(1)
        cycle = np.minimum((1.5 * lost + 5) / np.maximum(1 - ratios.sum(0), 1e-6), self.max_cycle)
        exists = env.action_mask.T > 0
        green = share_green(jnp.asarray(ratios), exists, jnp.asarray(cycle - lost), self.min_planned_green)
        return random_offsets(env, green, key)


def critical_ratios(network: Network, signal: Signal, flow_ratio: NDArray) -> NDArray:
    """[phases] the least shares of time that serve every lane: Webster's y, where no phases overlap."""
    from scipy.optimize import linprog

    opposed = {Turn.U_TURN, Turn.LEFT if network.driving_side == "right" else Turn.RIGHT}
    loads: dict[int, dict[frozenset[int], float]] = defaultdict(lambda: defaultdict(float))
    for position, index in enumerate(signal.connections):
        connection, aspects = network.connections[index], [phase.aspects[position] for phase in signal.phases]
        yields = connection.turn in opposed and Aspect.PROTECTED not in aspects
        green = frozenset(phase for phase, aspect in enumerate(aspects) if aspect != Aspect.RED)
        if 0 < len(green) < len(aspects):
            loads[connection.from_lane][green] += flow_ratio[index] * (OPPOSED_TURN if yields else 1)
    # Any set of phases that one of a lane's movements has must carry all of its traffic that has no others.
    lanes, phases = loads.values(), range(len(signal.phases))
    needs = [(green, sum(y for g, y in lane.items() if g <= green)) for lane in lanes for green in lane]
    if not needs:
        return np.zeros(len(signal.phases))
    serves = np.array([[phase in green for phase in phases] for green, _ in needs], float)
    needed = np.array([share for _, share in needs], float)
    return linprog(np.ones(len(signal.phases)), -serves, -needed).x
