"""Vehicle slots: how many a scenario is likely to need, and changing their number in mid-run."""

from __future__ import annotations

from math import ceil
from typing import NamedTuple

import jax
import numpy as np
from jax import Array

from tsc_env.compute.arrays import total
from tsc_env.errors import CapacityError
from tsc_env.network.demand import Timetable
from tsc_env.scenario import Scenario
from tsc_env.sim.kernels.keys import MOST_SLOTS
from tsc_env.sim.kernels.view_cache import empty_view_cache
from tsc_env.sim.state import State, free_slots
from tsc_env.sim.world import World

SLOWDOWN, SIGNAL_DELAY = 1.2, 20.0  # of a typical trip: times its free-flow time, plus s at each signal
# Each size needs its own compilation, so there are few. They are multiples of the processor's vector width.
SIZES = (
    32,
    48,
    64,
    80,
    96,
    112,
    128,
    160,
    192,
    *(k << power for power in range(7, 14) for k in (2, 3)),
    MOST_SLOTS,
)


class Size(NamedTuple):
    """A state's slots."""

    road: int
    backlog: int = 0

    @classmethod
    def of(cls, state: State) -> Size:
        return cls(state.road_slots, state.backlog_slots)


def round_up(vehicles: float) -> int:
    return next((size for size in SIZES if size >= vehicles), MOST_SLOTS)


def larger(capacity: int) -> int:
    if capacity >= MOST_SLOTS:
        raise too_many_vehicles()
    return round_up(capacity * 1.1)


def too_many_vehicles() -> CapacityError:
    return CapacityError(f"more than {MOST_SLOTS:,} vehicles are on the road or waiting to enter it")


def has_room(state: State, ticks_per_step: int, decision_interval: float) -> Array:
    """Whether the next step is unlikely to overflow: no trip is due, or a slot is free for each second."""
    due = state.arrivals.tick < state.tick + ticks_per_step
    return (
        ~due
        | (state.capacity == MOST_SLOTS)
        | (total(~state.present) >= min(ceil(decision_interval), state.capacity // 4))
    )


def expected_capacity(scenario: Scenario) -> int:
    """Enough for traffic that flows. It is a first size, for callers that add slots when they run out."""
    network, arrivals = scenario.network, scenario.demand.arrivals
    signalled = [network.connections[c].from_lane for signal in network.signals for c in signal.connections]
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


def resize(world: World, state: State, size: Size) -> State:
    """The same run, or batch of runs, with other numbers of slots. Those dropped must be free."""
    slots, before = jax.device_get(state.slots), state.road_slots
    free = free_slots(world, 1, state.motion.measures)

    def fit(values: np.ndarray, free: np.ndarray) -> np.ndarray:
        fitted = np.broadcast_to(free, (*values.shape[:-1], sum(size))).copy()
        road, backlog = values[..., : min(before, size.road)], values[..., before : before + size.backlog]
        fitted[..., : road.shape[-1]] = road
        fitted[..., size.road : size.road + backlog.shape[-1]] = backlog
        return fitted

    drivers, place, motion = jax.tree.map(fit, slots, free)
    shifted = drivers.behind_slot + np.int32(size.road - before) * (drivers.behind_slot >= before)
    state = state.with_slots((drivers._replace(behind_slot=shifted), place, motion))
    return state._replace(view_cache=empty_view_cache(world, *place.waypoint.shape[:-1], size.road))
