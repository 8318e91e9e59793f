"""Delay at a fixed-time signal, against queueing theory fed with the model's own capacity."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from math import sqrt
from statistics import fmean

from tsc_env.benchmarks.checks.crossroads import Crossroads, Drivers
from tsc_env.benchmarks.checks.discharge import discharge
from tsc_env.benchmarks.checks.finding import Finding, Target

GREEN = 30.0  # s: half of the paper's total green
SATURATIONS = (0.3, 0.5, 0.7, 0.9)
WARMUP, WINDOW = 300.0, 3600.0  # s
OVERLOAD = 1.4  # times capacity: enough to keep a queue, which then grows slowly
FILLING, COUNTED = 5, 7  # cycles
CAPACITY_BATCHES = 3


def uniform_delay(cycle: float, green: float, saturation: float) -> float:
    """s: Webster's first term, for an effective green and evenly spaced arrivals."""
    share = green / cycle
    return cycle * (1 - share) ** 2 / (2 * (1 - share * min(saturation, 1)))


def incremental_delay(capacity: float, saturation: float, hours: float) -> float:
    """s: the Highway Capacity Manual's term for random arrivals at an isolated fixed-time signal."""
    excess = saturation - 1
    return 900 * hours * (excess + sqrt(excess**2 + 4 * saturation / (capacity * hours)))


def webster(
    drivers: Drivers, saturations: Sequence[float] = SATURATIONS, window: float = WINDOW
) -> list[Finding]:
    junction = Crossroads(drivers.cars_only(), GREEN, flow=0)
    cycle, headway = junction.cycle, discharge(junction.drivers).headway
    capacity = _capacity(junction, guess=3600 / headway * GREEN / cycle)
    green = cycle * capacity * headway / 3600  # effective
    findings = [
        Finding("Capacity (vehicles/h/lane)", capacity, ",.0f", note=f"{cycle:.1f} s cycle"),
        Finding("Total lost time (s a phase)", cycle / 2 - green, ".2f", "4.88"),
    ]
    for saturation in saturations:
        loaded = replace(junction, flow=saturation * capacity)
        residual = _delay(replace(loaded, green=WARMUP + window), window / 4)  # it never turns red
        ours = _delay(replace(loaded, arms=4), window) - residual
        theory = uniform_delay(cycle, green, saturation) + incremental_delay(
            capacity, saturation, window / 3600
        )
        findings.append(
            Finding(
                f"Delay against theory at a saturation of {saturation} (%)",
                100 * (ours / theory - 1),
                "+.1f",
                "within 10",
                Target(-10, 10),
                f"{ours:.1f} s against {theory:.1f} s; residual {residual:.1f} s",
            )
        )
    return findings


def _capacity(junction: Crossroads, guess: float) -> float:
    """Vehicles an hour from an approach whose queue never clears."""
    overloaded, cycle = replace(junction, flow=OVERLOAD * guess, arms=1), junction.cycle
    batches = (overloaded.records(FILLING * cycle, COUNTED * cycle, n) for n in range(CAPACITY_BATCHES))
    return fmean(record["completed"] for batch in batches for record in batch) * 3600 / (COUNTED * cycle)


def _delay(junction: Crossroads, window: float) -> float:
    """s a trip. A queue that reaches beyond the arm is delay too."""
    return fmean(r["mean_delay_s"] + r["mean_entry_wait_s"] for r in junction.records(WARMUP, window))
