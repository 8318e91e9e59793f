"""How many vehicle slots a run has. An empty slot costs as much as a full one, and changes no result."""

from __future__ import annotations

from functools import cache
from math import ceil

import jax
import numpy as np
from jax import Array

from tsc_env.errors import CapacityError
from tsc_env.network.traffic import Timetable
from tsc_env.scenario import Scenario
from tsc_env.sim.kernels.arrays import total
from tsc_env.sim.kernels.keys import MOST_SLOTS
from tsc_env.sim.kernels.view_cache import empty_view_cache
from tsc_env.sim.state import State, free_slots
from tsc_env.sim.world import World

FIT_EVERY = 100.0  # s between checks that the slots still suit the traffic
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


def steps_between_fits(decision_interval: float) -> int:
    return max(1, round(FIT_EVERY / decision_interval))


def round_up(vehicles: float) -> int:
    return next((size for size in SIZES if size >= vehicles), MOST_SLOTS)


def larger(capacity: int) -> int:
    if capacity >= MOST_SLOTS:
        raise CapacityError(f"more than {MOST_SLOTS:,} vehicles are on the road or waiting to enter it")
    return round_up(capacity * 1.1)


def has_room(state: State, ticks_per_step: int, decision_interval: float) -> Array:
    """Whether the next step is unlikely to overflow: no trip is due, or a slot is free for each second."""
    due = state.arrivals.tick < state.tick + ticks_per_step
    return (
        ~due
        | (state.capacity == MOST_SLOTS)
        | (total(~state.present) >= min(ceil(decision_interval), state.capacity // 4))
    )


def fitted_capacity(state: State, at_least: int) -> int:
    """Room for the slots in use and a little more. Trips take the lowest free slot, so the top empties."""
    present = np.asarray(state.place.waypoint).reshape(-1, state.capacity) > 0
    highest, population = np.flatnonzero(present.any(0)).max(initial=0), present.sum(1).max()
    return round_up(max(at_least, highest + 1, population + population**0.5 / 2))


def expected_capacity(scenario: Scenario) -> int:
    """Enough for traffic that flows. It is a first size, for callers that add slots when they run out."""
    population = 1.8 * free_flow_population(scenario)
    return round_up(population + 2 * population**0.5)


def free_flow_population(scenario: Scenario) -> float:
    """Little's law, for trips at the speed limit."""
    network, routes, arrivals = scenario.network, scenario.demand.routes, scenario.demand.arrivals
    if not len(routes):
        return 0.0
    lanes = [network.lanes[segment.lanes[0]] for segment in network.segments]
    seconds = np.array([lane.length / lane.speed_limit for lane in lanes])[routes.segments]
    durations = np.add.reduceat(seconds, routes.starts[:-1])
    if isinstance(arrivals, Timetable):
        weights = np.bincount(arrivals.route, arrivals.chance, len(routes))
    else:
        weights = arrivals.weights.sum(0)
    # No dot product: it would leave BLAS threads spinning on the other workers' cores.
    return float(scenario.arrival_rate * (durations * weights).sum() / (weights.sum() or 1))


@cache
def _free_slot(trail: int, nowhere: int, measures: tuple[str, ...]) -> tuple:
    return jax.device_get(free_slots(1, trail, nowhere, measures))


def resize(world: World, state: State, capacity: int) -> State:
    """The same run, or batch of runs, with another number of slots. Those dropped must be free."""

    def fit(values: np.ndarray, free: np.ndarray) -> np.ndarray:
        spare = np.broadcast_to(free, (*values.shape[:-1], capacity))[..., values.shape[-1] :]
        return np.concatenate([values[..., :capacity], spare], -1)

    slots = jax.device_get((state.drivers, state.place, state.motion))
    free = _free_slot(world.sizes.trail, world.nowhere, tuple(state.measured))
    drivers, place, motion = jax.tree.map(fit, slots, free)
    return state._replace(
        drivers=drivers, place=place, motion=motion, view_cache=empty_view_cache(world, *place.waypoint.shape)
    )
