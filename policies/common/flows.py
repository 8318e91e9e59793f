"""What a traffic count would show, worked out from the scenario's routes and arrivals."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from tsc_env.network.demand import Routes, Timetable
from tsc_env.scenario import Scenario

BALANCING_ROUNDS = 30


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
    network = scenario.network
    lanes = np.array([(c.from_lane, c.to_lane) for c in network.connections])
    code = np.array([len(network.segments), 1])
    segments = np.array([lane.segment for lane in network.lanes])[lanes]
    movements, movement = np.unique(segments @ code, return_inverse=True)

    route, joined = route_moves(scenario.demand.routes)
    made = np.searchsorted(movements, joined @ code)
    demand = np.bincount(made, route_flows(scenario)[route], len(movements))

    appeal = np.ones(len(lanes))
    for _ in range(BALANCING_ROUNDS):
        share = appeal / np.bincount(movement, appeal)[movement]
        flows = demand[movement] * share
        appeal = share / (np.bincount(lanes[:, 0], flows)[lanes[:, 0]] + 1e-9)
    return flows


def turn_ratios(scenario: Scenario, movements: Sequence[tuple[int, int]]) -> dict[int, dict[int, float]]:
    """Of the traffic that the movements send into each segment, the share that makes each of them next.

    A movement is given by the segments that it joins, and returned as its index. Other junctions are passed
    over. Trips that end first make none, so a segment's shares may add up to less than one.
    """
    code = np.array([len(scenario.network.segments), 1])
    ends, (route, joined) = np.array(movements), route_moves(scenario.demand.routes)
    index = np.argsort(ends @ code)
    listed = np.isin(joined @ code, ends @ code)
    route, made = route[listed], index[np.searchsorted(ends @ code, joined[listed] @ code, sorter=index)]
    flow, into = route_flows(scenario)[route], ends[made, 1]
    sent = np.bincount(into, flow)

    goes_on = np.flatnonzero((route[:-1] == route[1:]) & (flow[:-1] > 0))
    pairs, pair = np.unique(into[goes_on] * len(ends) + made[goes_on + 1], return_inverse=True)
    ratios: dict[int, dict[int, float]] = {}
    for segment, onward, turning in zip(
        *divmod(pairs, len(ends)), np.bincount(pair, flow[goes_on]), strict=True
    ):
        ratios.setdefault(int(segment), {})[int(onward)] = turning / sent[segment]
    return ratios


def route_moves(routes: Routes) -> tuple[NDArray, NDArray]:
    """Every move from one segment to the next, in order: [moves] its route, and [moves, 2] the segments."""
    moves_on = np.ones(len(routes.segments), bool)
    moves_on[routes.starts[1:] - 1] = False
    step = np.flatnonzero(moves_on)
    route = np.repeat(np.arange(len(routes)), np.diff(routes.starts) - 1)
    return route, np.stack([routes.segments[step], routes.segments[step + 1]], 1)
