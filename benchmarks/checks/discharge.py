"""Saturation headway and start-up lost time, by the Highway Capacity Manual's field method."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from math import nan
from typing import NamedTuple

import numpy as np
from jax import Array
from numpy.typing import NDArray

from tsc_env.benchmarks.checks.crossroads import Behaviour, Crossroads, states
from tsc_env.benchmarks.checks.finding import Finding, Target
from tsc_env.benchmarks.checks.sampling import green_start, sights_of

STARTERS = 4  # vehicles whose headways hold the start-up loss
SHORTEST_QUEUE, LONGEST_QUEUE = 8, 15  # vehicles that are timed
GREEN = 60.0  # s: the longest queue clears, so slow vehicles are not cut from the sample
FLOW = 650.0  # vehicles/h on each approach: about 13 come during a red
CYCLES = 10

# The headway of cars, the flows of cars and of the mixed fleet, and the start-up lost time.
TARGETS = {
    "paper": (Target.near(2.369, 0.1), None, Target.near(1259, 0.1), Target(-1, 1)),
    "calibrated": (None, Target.near(1900, 0.05), None, Target(1.5, 2.5)),
}


class Queue(NamedTuple):
    run: int
    crossings: list[float]  # s from the start of green until each front crosses the stop line, in order


@dataclass(frozen=True)
class Discharge:
    headway: float  # s
    deviation: float  # s, between runs
    start_up_loss: float  # s
    queues: int

    @classmethod
    def of(cls, queues: list[Queue]) -> Discharge:
        timed = [(run, times[:LONGEST_QUEUE]) for run, times in queues if len(times) >= SHORTEST_QUEUE]
        if not timed:
            return cls(nan, nan, nan, 0)
        run, started, ended, count = np.array(
            [(run, times[STARTERS - 1], times[-1], len(times) - STARTERS) for run, times in timed]
        ).T
        by_run = [(ended - started)[run == r].sum() / count[run == r].sum() for r in np.unique(run)]
        headway = float(np.mean(by_run))
        deviation = float(np.std(by_run, ddof=1)) if len(by_run) > 1 else nan
        return cls(headway, deviation, float(started.mean()) - STARTERS * headway, len(timed))

    @property
    def flow(self) -> float:
        """Vehicles an hour of green, in one lane."""
        return 3600 / self.headway


def saturation(drivers: Behaviour, preset: str) -> list[Finding]:
    cars, mixed = discharge(drivers.cars_only()), discharge(drivers)
    headway, car_flow, mixed_flow, _ = TARGETS[preset]
    spread = f"SD {cars.deviation:.3f}, {cars.queues} queues"
    return [
        Finding("Headway, cars only (s)", cars.headway, ".3f", "2.369 (SD 0.076)", headway, spread),
        Finding("Flow, cars only (vehicles/h/lane)", cars.flow, ",.0f", "1,520", car_flow),
        Finding("Flow, mixed fleet (vehicles/h/lane)", mixed.flow, ",.0f", "1,259", mixed_flow),
    ]


def start_up(drivers: Behaviour, preset: str) -> list[Finding]:
    loss = discharge(drivers.cars_only()).start_up_loss
    return [Finding("Start-up lost time, cars only (s)", loss, ".2f", "close to 0", TARGETS[preset][-1])]


@cache
def discharge(drivers: Behaviour) -> Discharge:
    return Discharge.of(_queues(Crossroads(drivers, GREEN, FLOW)))


def _queues(junction: Crossroads) -> list[Queue]:
    """The vehicles that stood on an approach as its green began, and when they left it."""
    env = junction.environment(warmup=junction.cycle - 5, window=(CYCLES - 1) * junction.cycle + GREEN + 5)
    model, length = junction.drivers.model, np.asarray(env.world.tracks.length)
    crossings = defaultdict(list)
    began, queued = 0.0, set()
    seen = ((state, sights_of(env, state).traffic) for state in states(env, every=1.0))
    for (_, before), (state, after) in pairwise(seen):
        track, next_track = np.asarray(before.track), after.track
        tick, next_tick = int(before.tick[0]), int(after.tick[0])
        approaching = np.isin(track, junction.approaches) & before.on_road
        if (start := green_start(env, state)) and start > began:
            began = start
            queued = _standing(approaching, before.speed < model.stopped_speed, track, before.position)
        for run, row in [vehicle for vehicle in queued if track[vehicle] != next_track[vehicle]]:
            queued.remove((run, row))
            left = length[track[run, row]] - before.position[run, row]
            speeds = float(before.speed[run, row]), float(after.speed[run, row])
            time = tick * model.time_step - began
            time += time_to_cover(left, *speeds, (next_tick - tick) * model.time_step)
            if time < GREEN:
                crossings[run, track[run, row], began].append(time)
    return [Queue(run, sorted(times)) for (run, *_), times in crossings.items()]


def _standing(approaching: NDArray, stopped: Array, track: NDArray, position: Array) -> set[tuple[int, int]]:
    """Run and row of each vehicle on an approach with nobody moving between it and the stop line."""
    moving = approaching & ~stopped
    ahead = (track[:, :, None] == track[:, None]) & (position[:, :, None] <= position[:, None])
    return set(zip(*np.nonzero(approaching & ~(ahead & moving[:, None]).any(2)), strict=True))


def time_to_cover(distance: float, speed: float, later_speed: float, interval: float) -> float:
    """Seconds after one sample, taking the acceleration until the next to be even."""
    final = max(speed**2 + 2 * (later_speed - speed) / interval * distance, 0) ** 0.5
    return float(min(2 * distance / max(speed + final, 1e-9), interval))
