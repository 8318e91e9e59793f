"""Paired runs on the synthetic grid: a baseline against itself, and one time step against a finer one."""

from __future__ import annotations

from dataclasses import replace
from math import ceil

import numpy as np
from numpy.typing import NDArray

from tsc_env import policies
from tsc_env.benchmarks.checks.finding import ZERO, Finding, Target
from tsc_env.benchmarks.checks.sampling import environment, sampled_states
from tsc_env.benchmarks.rollout import simulate
from tsc_env.benchmarks.statistics import student
from tsc_env.envs.records import Record
from tsc_env.scenario import Scenario, load_scenario

SEEDS = range(1, 9)
FINE_STEP = 1 / 60  # s
TOLERANCE = Target(-5, 5)  # %, for the whole 95% interval: a noisy comparison does not pass
PAPER_BOUNDS = {"Delay": 1.6, "Throughput": 0.6, "Mean speed": 1.0}  # %
_POLICY = policies.make("fixed-time")


def grid(preset: str, time_step: float) -> Scenario:
    """Its clearances are whole seconds, so that rounding to time steps does not change the plan."""
    scenario = load_scenario(
        "grid", preset=preset, arrival_rate=0.1, warmup=300, window=2400, model={"time_step": time_step}
    )
    signals = tuple(
        replace(s, phases=tuple(replace(p, yellow=ceil(p.yellow), all_red=ceil(p.all_red)) for p in s.phases))
        for s in scenario.network.signals
    )
    return replace(scenario, network=replace(scenario.network, signals=signals))


def baseline(scenario: Scenario) -> list[Finding]:
    """The second batch holds the seeds in reverse, so a run that depends on its neighbours shows."""
    return repeated(simulate(scenario, _POLICY, SEEDS), simulate(scenario, _POLICY, SEEDS[::-1]))


def repeated(first: list[Record], second: list[Record]) -> list[Finding]:
    again = {record["seed"]: record for record in second}
    same = [value == again[record["seed"]][name] for record in first for name, value in record.items()]
    distinct = len({record["time_spent_s"] for record in first})
    return [
        Finding("Fields that differ for one seed", same.count(False), "d", "0", ZERO, f"of {len(same)}"),
        Finding("Distinct results among the seeds", distinct, "d", "", Target(len(first), len(first))),
    ]


def time_step(preset: str, step: float) -> list[Finding]:
    (coarse, lost), (fine, lost_too) = _measure(grid(preset, step)), _measure(grid(preset, FINE_STEP))
    return [
        *(
            change(f"{name} at {step:.3g} s against 1/60 s (%)", ours, finer, f"none found, ± {bound}")
            for (name, bound), ours, finer in zip(PAPER_BOUNDS.items(), coarse, fine, strict=True)
        ),
        Finding("Trips removed or abandoned", lost + lost_too, "d", "0", ZERO),
    ]


def change(quantity: str, values: NDArray, reference: NDArray, paper: str) -> Finding:
    estimate = student(100 * (values - reference) / reference.mean())
    return Finding(quantity, estimate.mean, "+.2f", paper, TOLERANCE, margin=estimate.high - estimate.mean)


def _measure(scenario: Scenario) -> tuple[NDArray, int]:
    """[delay, throughput and mean speed, seeds], and the trips lost."""
    env = environment(scenario, _POLICY)
    speeds = vehicles = np.zeros(len(SEEDS))
    for state in sampled_states(env, _POLICY, SEEDS, every=3.0):
        speeds = speeds + (state.motion.speed * state.motion.on_road).sum(1)
        vehicles = vehicles + state.motion.on_road.sum(1)
    records = env.summaries(state)
    columns = [[record[name] for record in records] for name in ("mean_delay_s", "completed")]
    return np.array([*columns, speeds / vehicles], float), sum(r["removed"] + r["abandoned"] for r in records)
