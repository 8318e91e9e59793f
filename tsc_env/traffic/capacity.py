"""How many rows the traffic's arrays have: a first guess, and the rule by which they grow.

An empty row can cost as much as a full one, but each size needs its own compilation, which costs as much
as millions of them. So there are few sizes, and the rows grow in large steps. No size changes a result.
"""

from __future__ import annotations

import numpy as np

from tsc_env.errors import CapacityError
from tsc_env.network.demand import Timetable
from tsc_env.scenario import Scenario

MOST_ROWS = 1 << 15
# Multiples of the processor's vector width
SIZES = (*range(32, 129, 16), 160, 192, *(k << power for power in range(7, 14) for k in (2, 3)), MOST_ROWS)
GROWTH, MOST_ADDED = 4, 1536  # times the rows, but beyond that many more an empty row is too dear
SLOWDOWN, SIGNAL_DELAY = 1.2, 20.0  # of a typical trip: times its free-flow time, plus s at each signal


def round_up(vehicles: float) -> int:
    return next((size for size in SIZES if size >= vehicles), MOST_ROWS)


def more_rows(rows: int) -> int:
    """For traffic that has outgrown this many."""
    if rows >= MOST_ROWS:
        raise CapacityError(f"more than {MOST_ROWS:,} vehicles are on the road or waiting to enter it")
    return round_up(min(GROWTH * rows, rows + MOST_ADDED))


def expected_capacity(scenario: Scenario) -> int:
    """Enough for traffic that flows. It is a first size, for callers that add rows when they run out."""
    network, arrivals = scenario.network, scenario.demand.arrivals
    signalled = [network.connections[c].from_lane for c in network.heads]
    seconds = SLOWDOWN * _free_flow_times(scenario)
    seconds[[network.lanes[lane].segment for lane in signalled]] += SIGNAL_DELAY
    durations = _along_routes(scenario, seconds)
    if isinstance(arrivals, Timetable):
        due = arrivals.depart < scenario.warmup + scenario.window
        starts, chance = arrivals.depart[due], arrivals.chance[due]
        order = np.argsort(np.append(starts, starts + durations[arrivals.route[due]]))
        peak = np.cumsum(np.append(chance, -chance)[order]).max(initial=0)
    else:
        means = (arrivals.weights * durations).sum(1) / np.maximum(arrivals.weights.sum(1), 1e-300)
        peak = (arrivals.rates * means).max()
    return round_up(peak + 1.5 * peak**0.5)


def free_flow_population(scenario: Scenario) -> float:
    """Little's law, for trips at the speed limit."""
    routes, arrivals = scenario.demand.routes, scenario.demand.arrivals
    if not len(routes):
        return 0.0
    durations = _along_routes(scenario, _free_flow_times(scenario))
    if isinstance(arrivals, Timetable):
        weights = np.bincount(arrivals.route, arrivals.chance, len(routes))
    else:
        weights = arrivals.weights.sum(0)
    # No dot product: it would leave BLAS threads spinning on the other workers' cores.
    return float(scenario.arrival_rate * (durations * weights).sum() / (weights.sum() or 1))


def _free_flow_times(scenario: Scenario) -> np.ndarray:
    """[segments] s."""
    lanes = [scenario.network.lanes[segment.lanes[0]] for segment in scenario.network.segments]
    return np.array([lane.length / lane.speed_limit for lane in lanes])


def _along_routes(scenario: Scenario, by_segment: np.ndarray) -> np.ndarray:
    routes = scenario.demand.routes
    return np.add.reduceat(by_segment[routes.segments], routes.starts[:-1])
