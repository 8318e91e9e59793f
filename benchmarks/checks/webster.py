"""Delay at a fixed-time signal, against queueing theory fed with the model's own capacity."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from math import sqrt
from statistics import fmean
from typing import NamedTuple

import numpy as np

from tsc_env.benchmarks.checks.crossroads import SPEED_LIMIT, Behaviour, Crossroads, states
from tsc_env.benchmarks.checks.discharge import discharge
from tsc_env.benchmarks.checks.finding import Finding, Target
from tsc_env.benchmarks.checks.sampling import sights_of

GREEN = 30.0  # s: half of the paper's total green
SATURATIONS = (0.3, 0.5, 0.7, 0.9)
WARMUP, WINDOW = 300.0, 3600.0  # s
OVERLOAD = 1.4  # times capacity: enough to keep a queue, which then grows slowly
FILLING, COUNTED = 5, 7  # cycles
CAPACITY_BATCHES = 3
SAMPLE_EVERY = 4.0  # s
TOLERANCE = Target(-10, 10)  # %


class Delay(NamedTuple):
    """s a trip. A queue that reaches beyond the arm is delay too."""

    trip: float  # from the run records
    to_line: float  # this and the next from sampled speeds
    beyond_line: float


def uniform_delay(cycle: float, green: float, saturation: float) -> float:
    """s: Webster's first term, for an effective green and evenly spaced arrivals."""
    share = green / cycle
    return cycle * (1 - share) ** 2 / (2 * (1 - share * min(saturation, 1)))


def incremental_delay(capacity: float, saturation: float, hours: float) -> float:
    """s: the Highway Capacity Manual's term for random arrivals at an isolated fixed-time signal."""
    excess = saturation - 1
    return 900 * hours * (excess + sqrt(excess**2 + 4 * saturation / (capacity * hours)))


def manual_delay(cycle: float, green: float, capacity: float, saturation: float, window: float) -> float:
    """s: the Highway Capacity Manual's two terms, over a window of so many seconds."""
    return uniform_delay(cycle, green, saturation) + incremental_delay(capacity, saturation, window / 3600)


def webster_delay(cycle: float, green: float, capacity: float, saturation: float) -> float:
    """s: Webster's (1958) whole formula. Its third term takes off what the first two overstate."""
    flow = saturation * capacity / 3600
    random = saturation**2 / (2 * flow * (1 - saturation))
    correction = 0.65 * (cycle / flow**2) ** (1 / 3) * saturation ** (2 + 5 * green / cycle)
    return uniform_delay(cycle, green, saturation) + random - correction


def webster(
    drivers: Behaviour, saturations: Sequence[float] = SATURATIONS, window: float = WINDOW
) -> list[Finding]:
    junction = Crossroads(drivers.cars_only(), GREEN, flow=0)
    cycle, (capacity, green) = junction.cycle, capacity_and_green(junction)
    findings = [
        Finding("Capacity (vehicles/h/lane)", capacity, ",.0f", note=f"{cycle:.1f} s cycle"),
        Finding("Total lost time (s a phase)", cycle / 2 - green, ".2f", "4.88"),
    ]
    for saturation in saturations:
        loaded = replace(junction, flow=saturation * capacity)
        ours = _delay(replace(loaded, arms=4), window)
        residual = _delay(replace(loaded, green=WARMUP + window), window / 4)  # it never turns red
        beyond = ours.beyond_line - residual.beyond_line
        two_terms = manual_delay(cycle, green, capacity, saturation, window)
        findings += [
            _as_in_the_paper(saturation, ours, residual, two_terms),
            Finding(f"Of that delay, beyond the stop line at {saturation} (s)", beyond, ".1f"),
            _at_the_line(saturation, ours, webster_delay(cycle, green, capacity, saturation)),
        ]
    return findings


def _as_in_the_paper(saturation: float, ours: Delay, residual: Delay, theory: float) -> Finding:
    """Stated and not judged: a whole trip's delay includes regaining speed, which no queueing formula has."""
    delay = ours.trip - residual.trip
    quantity = f"Delay against theory at a saturation of {saturation} (%)"
    note = f"{delay:.1f} s against {theory:.1f} s; residual {residual.trip:.1f} s"
    return Finding(quantity, 100 * (delay / theory - 1), "+.1f", "within 10", note=note)


def _at_the_line(saturation: float, ours: Delay, theory: float) -> Finding:
    """Theory's delay is how much later a vehicle crosses the line than it would alone, with no signal."""
    quantity = f"Delay to the stop line against Webster's at {saturation} (%)"
    note = f"{ours.to_line:.1f} s against {theory:.1f} s"
    return Finding(quantity, 100 * (ours.to_line / theory - 1), "+.1f", target=TOLERANCE, note=note)


def capacity_and_green(junction: Crossroads) -> tuple[float, float]:
    """Vehicles an hour in one lane, as counted in the model, and the s of effective green that they imply."""
    cycle, headway = junction.cycle, discharge(junction.drivers).headway
    capacity = _capacity(junction, guess=3600 / headway * junction.green / cycle)
    return capacity, cycle * capacity * headway / 3600


def _capacity(junction: Crossroads, guess: float) -> float:
    """Vehicles an hour from an approach whose queue never clears."""
    overloaded, cycle = replace(junction, flow=OVERLOAD * guess, arms=1), junction.cycle
    batches = (overloaded.records(FILLING * cycle, COUNTED * cycle, n) for n in range(CAPACITY_BATCHES))
    return fmean(record["completed"] for batch in batches for record in batch) * 3600 / (COUNTED * cycle)


def _delay(junction: Crossroads, window: float) -> Delay:
    env, rates = junction.environment(WARMUP, window), []
    for state in states(env, SAMPLE_EVERY):
        traffic = sights_of(env, state).traffic
        desired = np.minimum(traffic.speed_factor * SPEED_LIMIT, traffic.max_speed)
        losing = (1 - traffic.speed / desired) * traffic.on_road  # s of delay a second
        approaching = np.isin(traffic.track, junction.approaches)
        rates.append([losing[approaching].sum(), losing[~approaching].sum()])
    records = env.summaries(state)
    before, beyond = (np.mean(rates, 0) * window / sum(record["offered"] for record in records)).tolist()
    on_road, waiting = (fmean(r[name] for r in records) for name in ("mean_delay_s", "mean_entry_wait_s"))
    return Delay(on_road + waiting, before + waiting, beyond)
