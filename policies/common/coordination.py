"""Coordinated plans: one cycle for all signals, each signal's splits, and offsets along the busiest links."""

from __future__ import annotations

from dataclasses import dataclass, replace
from math import ceil
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tsc_env.network.model import Network
from tsc_env.policies.common.flows import connection_flows, route_flows, route_moves
from tsc_env.policies.webster import Webster, critical_ratios
from tsc_env.scenario import Scenario
from tsc_env.signals.model import Aspect, Signal


class Progression(NamedTuple):
    """Traffic that one signal's phase lets go, and that next needs a phase of another signal."""

    signal: int
    phase: int
    next_signal: int
    next_phase: int
    travel_time: float  # s from stop line to stop line, at the speed limit


class Plan(NamedTuple):
    cycle: float  # s
    claims: list[NDArray]  # by signal, [phases] in proportion to which the time beyond the minimums is shared
    lags: NDArray  # [links] s from the start of each link's upstream green to that of its downstream green


@dataclass(frozen=True)
class Coordination:
    network: Network
    min_green: float  # s
    flow_ratios: list[NDArray]  # by signal, [phases] Webster's y
    links: list[Progression]  # a forest, in which each link after a tree's first adds one signal to it

    @classmethod
    def of(cls, scenario: Scenario) -> Coordination:
        network, flows = scenario.network, connection_flows(scenario) * 3600 / Webster.saturation_flow
        ratios = [critical_ratios(network, signal, flows) for signal in network.signals]
        return cls(network, _tenths(scenario.model.min_green), ratios, _forest(_links(scenario, ratios)))

    @property
    def shortest_cycle(self) -> float:
        return ceil(max(len(s.phases) * self.min_green + _lost_time(s) for s in self.network.signals) - 1e-6)

    def by_formula(self, cycle: float | None = None) -> Plan:
        """Webster's splits, and a green wave along each link. By default, the busiest signal's cycle."""
        pairs = list(zip(self.network.signals, self.flow_ratios, strict=True))
        if cycle is None:
            needed = max((1.5 * _lost_time(signal) + 5) / max(1 - y.sum(), 1e-6) for signal, y in pairs)
            cycle = max(min(needed, Webster.max_cycle), self.shortest_cycle)
        greens = ((cycle - _lost_time(signal)) * y / max(y.sum(), 1e-9) for signal, y in pairs)
        claims = [np.maximum(green - self.min_green, 0) for green in greens]
        return Plan(cycle, claims, np.array([link.travel_time for link in self.links]))

    def timed(self, plan: Plan) -> Network:
        """The network with this plan, in a whole number of seconds for the cycle and tenths for the rest."""
        cycle = max(round(plan.cycle), self.shortest_cycle)
        pairs = zip(self.network.signals, plan.claims, strict=True)
        signals = [self._with_splits(signal, cycle, claims) for signal, claims in pairs]
        offsets: dict[int, float] = {}
        for link, lag in zip(self.links, plan.lags, strict=True):
            shift = _green_start(signals[link.signal], link.phase) + lag
            shift -= _green_start(signals[link.next_signal], link.next_phase)
            if link.next_signal in offsets:
                offsets[link.signal] = offsets[link.next_signal] - shift
            else:
                offsets[link.next_signal] = offsets.setdefault(link.signal, 0.0) + shift
        starts = (round(float(offsets.get(n, 0.0)) * 10) % (cycle * 10) / 10 for n in range(len(signals)))
        timed = (replace(signal, offset=at, timed=True) for signal, at in zip(signals, starts, strict=True))
        return replace(self.network, signals=tuple(timed))

    def _with_splits(self, signal: Signal, cycle: float, claims: NDArray) -> Signal:
        spare = cycle - _lost_time(signal) - len(signal.phases) * self.min_green
        shares = np.cumsum(claims + 1e-6) / (claims + 1e-6).sum()
        greens = self.min_green + np.diff(np.round(spare * shares, 1), prepend=0)
        phases = (
            replace(
                phase,
                green=round(float(green), 1),
                yellow=_tenths(phase.yellow),
                all_red=_tenths(phase.all_red),
                own_clearance=None,
            )
            for phase, green in zip(signal.phases, greens, strict=True)
        )
        return replace(signal, phases=tuple(phases), actuation=None)


def _links(scenario: Scenario, flow_ratios: list[NDArray]) -> list[Progression]:
    """The busiest first. A movement that several phases serve counts for the one that needs most time."""
    network, lanes = scenario.network, scenario.network.lanes
    served_by, seconds = {}, {}
    for connection in network.connections:
        lane = lanes[connection.from_lane]
        ends = lane.segment, lanes[connection.to_lane].segment
        seconds[ends] = lane.length / lane.speed_limit, connection.length / connection.speed_limit
    for number, signal in enumerate(network.signals):
        green = np.array([phase.aspects for phase in signal.phases]) != Aspect.RED
        for index, serves in zip(signal.connections, green.T, strict=True):
            connection = network.connections[index]
            ends = lanes[connection.from_lane].segment, lanes[connection.to_lane].segment
            if serves.any() and not serves.all():
                served_by[ends] = number, int(np.where(serves, flow_ratios[number], -1).argmax())

    route, joined = route_moves(scenario.demand.routes)
    kinds, kind = np.unique(joined, axis=0, return_inverse=True)
    along, across = np.array([seconds[start, end] for start, end in kinds.tolist()]).reshape(-1, 2)[kind].T
    control = np.reshape([served_by.get((start, end), (-1, -1)) for start, end in kinds.tolist()], (-1, 2))
    at_line = np.flatnonzero(control[kind, 0] >= 0)
    route, control = route[at_line], control[kind[at_line]]
    time = (np.cumsum(along + across) - across)[at_line]
    flow = route_flows(scenario)[route]
    step = np.flatnonzero((route[:-1] == route[1:]) & (control[:-1, 0] != control[1:, 0]) & (flow[1:] > 0))
    pairs, pair = np.unique(np.hstack([control[step], control[step + 1]]), axis=0, return_inverse=True)
    flows = np.bincount(pair, flow[step])
    times = np.bincount(pair, flow[step] * np.diff(time)[step]) / flows
    return [
        Progression._make([*pairs[n].tolist(), float(times[n])]) for n in np.argsort(-flows, kind="stable")
    ]


def _forest(links: list[Progression]) -> list[Progression]:
    """Prim's algorithm. Offsets round a loop cannot all be chosen, so its least busy link is left out."""
    reached: set[int] = set()
    chosen = []
    while links := [link for link in links if not {link.signal, link.next_signal} <= reached]:
        chosen.append(next((link for link in links if {link.signal, link.next_signal} & reached), links[0]))
        reached |= {chosen[-1].signal, chosen[-1].next_signal}
    return chosen


def _green_start(signal: Signal, phase: int) -> float:
    return sum(earlier.split for earlier in signal.phases[:phase])


def _lost_time(signal: Signal) -> float:
    return sum(_tenths(phase.yellow) + _tenths(phase.all_red) for phase in signal.phases)


def _tenths(seconds: float) -> float:
    """As a signal serves it."""
    return ceil(seconds * 10 - 1e-6) / 10
