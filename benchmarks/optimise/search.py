"""The search: a scan of cycles under Webster's splits, and then an evolution strategy over the whole plan.

All the plans of a generation meet the same traffic, and each generation meets new traffic. So plans are
compared fairly, and none can win by suiting one seed. The result is the centre of the last generation.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import exp, log

import numpy as np
from numpy.typing import NDArray

from tsc_env.network.model import Network
from tsc_env.policies.common.coordination import Coordination, Plan

CYCLES, POPULATION = 16, 16  # plans in the scan, and in each generation
FIRST_SPREAD = 0.1  # the standard deviation of each coordinate of a `Space`

# From the plans and the number of their generation to [plans] their scores, or to None once time is up
Judge = Callable[[Sequence[Network], int], NDArray | None]


@dataclass(frozen=True)
class Space:
    """Plans as points, in units in which a small step along any axis matters about equally.

    The axes are the logarithm of the cycle, the roots of the phases' claims, and the lags in cycles. Since a
    lag counts from green to green, a change to the cycle or the splits keeps a green wave.
    """

    start: Plan
    max_cycle: float  # s

    @property
    def origin(self) -> NDArray:
        roots = (np.sqrt((claims + 1) / (claims + 1).sum()) for claims in self.start.claims)
        return np.concatenate([[log(self.start.cycle)], *roots, self.start.lags / self.start.cycle])

    def plan(self, point: NDArray) -> Plan:
        *roots, lags = np.split(point[1:], np.cumsum([len(claims) for claims in self.start.claims]))
        return Plan(min(exp(point[0]), self.max_cycle), [root**2 for root in roots], lags * self.start.cycle)


def best_cycle(coordination: Coordination, max_cycle: float, judge: Judge) -> Plan:
    cycles = np.unique(np.geomspace(coordination.shortest_cycle, max_cycle, CYCLES).round())
    plans = [coordination.by_formula(cycle) for cycle in cycles.tolist()]
    scores = judge([coordination.timed(plan) for plan in plans], 0)
    assert scores is not None  # the scan is made whatever the budget
    return plans[scores.argmin()]


def improved(coordination: Coordination, start: Plan, max_cycle: float, judge: Judge) -> Plan:
    """Separable CMA-ES (Ros and Hansen, 2008), for as long as the judge gives scores."""
    from cmaes import SepCMA

    space = Space(start, max_cycle)
    strategy, centre = SepCMA(space.origin, FIRST_SPREAD, population_size=POPULATION, seed=1), None
    while True:
        points = [strategy.ask() for _ in range(POPULATION)]
        scores = judge([coordination.timed(space.plan(point)) for point in points], strategy.generation + 1)
        if scores is None:
            return start if centre is None else space.plan(centre)
        strategy.tell(list(zip(points, scores.tolist(), strict=True)))
        centre = strategy.mean
