"""Fixed plans timed from the scenario's demand, by Webster's (1958) cycle and splits."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from tsc_env.config import Positive
from tsc_env.envs.functional import Environment
from tsc_env.network.model import Aspect, Network, Signal, Turn
from tsc_env.network.traffic import Timetable
from tsc_env.policies.fixed_time import Clock, ScenarioPlan, random_offsets, share_green
from tsc_env.scenario import Scenario

OPPOSED_TURN = 2.0  # through vehicles that one turn across oncoming traffic is worth, without its own phase
BALANCING_ROUNDS = 30


@dataclass(frozen=True, kw_only=True)
class Webster(ScenarioPlan):
    """Each signal has its own cycle, at a random offset. The lost time is its yellows and all-reds."""

    name: str = "webster"
    saturation_flow: Positive = 1650.0  # vehicles/h for each lane: 1,900 cars, with 15% heavy vehicles
    max_cycle: Positive = 150.0  # s, unless the minimum greens need more
    min_planned_green: Positive = 8.0  # s

    def start(self, env: Environment, key: Array) -> Clock:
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


def route_flows(scenario: Scenario) -> NDArray:
    """[routes] vehicles/s that set off, on average over the window."""
    arrivals, start, end = scenario.demand.arrivals, scenario.warmup, scenario.warmup + scenario.window
    if isinstance(arrivals, Timetable):
        chance = arrivals.chance * (arrivals.depart >= start) * (arrivals.depart < end)
        return np.bincount(arrivals.route, chance, len(scenario.demand.routes)) / scenario.window
    seconds = np.diff(np.clip([*arrivals.period_starts, end], start, end))
    shares = arrivals.weights / np.maximum(arrivals.weights.sum(1, keepdims=True), 1e-300)
    return (arrivals.rates * seconds) @ shares / scenario.window


def connection_flows(scenario: Scenario) -> NDArray:
    """[connections] vehicles/s, with each movement spread over its lanes so as to even out their loads."""
    network, routes = scenario.network, scenario.demand.routes
    lanes = np.array([(c.from_lane, c.to_lane) for c in network.connections])
    code = np.array([len(network.segments), 1])
    segments = np.array([lane.segment for lane in network.lanes])[lanes]
    movements, movement = np.unique(segments @ code, return_inverse=True)

    moves_on = np.ones(len(routes.segments), bool)
    moves_on[routes.starts[1:] - 1] = False
    step = np.flatnonzero(moves_on)
    made = np.searchsorted(movements, np.stack([routes.segments[step], routes.segments[step + 1]], 1) @ code)
    demand = np.bincount(made, np.repeat(route_flows(scenario), np.diff(routes.starts) - 1), len(movements))

    appeal = np.ones(len(lanes))
    for _ in range(BALANCING_ROUNDS):
        share = appeal / np.bincount(movement, appeal)[movement]
        flows = demand[movement] * share
        appeal = share / (np.bincount(lanes[:, 0], flows)[lanes[:, 0]] + 1e-9)
    return flows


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
    needs = [
        (
            [phase in green for phase in range(len(signal.phases))],
            sum(y for g, y in lane.items() if g <= green),
        )
        for lane in loads.values()
        for green in lane
    ]
    if not needs:
        return np.zeros(len(signal.phases))
    serves, needed = (np.array(column, float) for column in zip(*needs, strict=True))
    return linprog(np.ones(len(signal.phases)), -serves, -needed).x
