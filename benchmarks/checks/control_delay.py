"""Control delay, as `--movements` measures it, against the Highway Capacity Manual's formula."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from statistics import fmean

from tsc_env.benchmarks.checks.crossroads import SEEDS, Behaviour, Crossroads, states
from tsc_env.benchmarks.checks.finding import Finding, Target
from tsc_env.benchmarks.checks.sampling import sights_of
from tsc_env.benchmarks.checks.webster import GREEN, WARMUP, WINDOW, capacity_and_green, manual_delay
from tsc_env.envs.state import run_of
from tsc_env.evaluation.movements import movement_rows
from tsc_env.evaluation.traces import INTERVAL, Tracer

SATURATIONS = (0.5, 0.7, 0.9)
TOLERANCE = Target(-15, 15)  # %
LEAD_IN = 120.0  # s watched before the window, so that those who queue as it opens are seen to arrive


def control_delay(
    drivers: Behaviour, saturations: Sequence[float] = SATURATIONS, window: float = WINDOW
) -> list[Finding]:
    junction = Crossroads(drivers.cars_only(), GREEN, flow=0)
    capacity, green = capacity_and_green(junction)
    note = f"{junction.cycle:.1f} s cycle, {green:.1f} s of effective green"
    findings = [Finding("Capacity, calibrated cars (vehicles/h/lane)", capacity, ",.0f", note=note)]
    for saturation in saturations:
        loaded = replace(junction, flow=saturation * capacity)
        ours = _measured(replace(loaded, arms=4), window)
        endless = _measured(replace(loaded, green=WARMUP + window), window / 4)
        theory = manual_delay(junction.cycle, green, capacity, saturation, window)
        quantity = f"Control delay against the manual's at {saturation} (%)"
        note = f"{ours:.1f} s against {theory:.1f} s"
        findings += [
            Finding(quantity, 100 * (ours / theory - 1), "+.1f", target=TOLERANCE, note=note),
            Finding(f"The same measure under an endless green at {saturation} (s)", endless, ".1f"),
        ]
    return findings


def _measured(junction: Crossroads, window: float) -> float:
    """s: the whole signal's control delay, as a mean over the seeds."""
    env = junction.environment(WARMUP - LEAD_IN, LEAD_IN + window)
    scenario = replace(env.scenario, warmup=WARMUP, window=window)
    tracers = [Tracer(scenario.model.time_step, scenario.demand.routes.path) for _ in range(SEEDS)]
    for batch in states(env, INTERVAL):
        sights = sights_of(env, batch)
        for run, tracer in enumerate(tracers):
            tracer.see(run_of(sights, run))
    return fmean(movement_rows(scenario, tracer.traces(), 0)[-1]["delay_s"] for tracer in tracers)
