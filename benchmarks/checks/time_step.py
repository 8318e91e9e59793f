"""One time step against a finer one, in paired runs on a grid: with light traffic, and near capacity."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from tsc_env import policies
from tsc_env.benchmarks.checks.finding import ZERO, Finding, Target
from tsc_env.benchmarks.checks.sampling import (
    environment,
    green_start,
    sampled_states,
    sights_of,
    single_runs,
)
from tsc_env.envs.functional import Environment
from tsc_env.evaluation.statistics import student
from tsc_env.scenario import Scenario, load_scenario

SEEDS, LOADED_SEEDS = range(1, 9), range(1, 13)
FINE_STEP = 1 / 60  # s
TOLERANCE = Target(-5, 5)  # %, for the whole 95% interval: a noisy comparison does not pass
SAME_CYCLE = Target(-0.05, 0.05)  # s: signals keep time in tenths
PAPER_BOUNDS = {"Delay": 1.6, "Throughput": 0.6, "Mean speed": 1.0}  # %
SLOTS = 160  # for the loaded runs, so that few outgrow them and compile again
_POLICY = policies.make("fixed-time")


def light_grid(preset: str, step: float) -> Scenario:
    return load_scenario(
        "grid", preset=preset, arrival_rate=0.1, warmup=300, window=2400, model={"time_step": step}
    )


def loaded_grid(preset: str, step: float, window: float = 1800) -> Scenario:
    """Four junctions, at nine tenths of the most that they carry with the paper's drivers."""
    return load_scenario(
        "grid",
        network={"options": {"rows": 2, "columns": 2}},
        preset=preset,
        arrival_rate=0.5,
        warmup=300,
        window=window,
        model={"time_step": step, "abandon_after": np.inf},  # queues that reach an entry count in full
    )


def time_step(preset: str, step: float) -> list[Finding]:
    return [*light(preset, step), *loaded(preset, step)]


def light(preset: str, step: float) -> list[Finding]:
    (coarse, lost), (fine, lost_too) = (_measure(light_grid(preset, each)) for each in (step, FINE_STEP))
    return [
        *(
            change(f"{name} at {step:.3g} s against 1/60 s (%)", ours, finer, f"none found, ± {bound}")
            for (name, bound), ours, finer in zip(PAPER_BOUNDS.items(), coarse, fine, strict=True)
        ),
        Finding("Trips removed or abandoned", lost + lost_too, "d", "0", ZERO),
    ]


def loaded(preset: str, step: float) -> list[Finding]:
    """Near capacity, a small loss of green or of saturation flow makes a large change in the queues."""
    coarse, fine = (
        environment(loaded_grid(preset, each), _POLICY, capacity=SLOTS) for each in (step, FINE_STEP)
    )
    against = f"at {step:.3g} s against 1/60 s"
    spent, fine_spent = _time_spent(coarse), _time_spent(fine)
    cycle, fine_cycle = measured_cycle(coarse), measured_cycle(fine)
    note = f"{cycle:.2f} s against {fine_cycle:.2f} s"
    return [
        change(f"Time spent near capacity {against} (%)", spent, fine_spent, ""),
        Finding(f"Cycle of a fixed plan {against} (s)", cycle - fine_cycle, "+.2f", "", SAME_CYCLE, note),
    ]


def change(quantity: str, values: NDArray, reference: NDArray, paper: str) -> Finding:
    estimate = student(100 * (values - reference) / reference.mean())
    return Finding(quantity, estimate.mean, "+.2f", paper, TOLERANCE, margin=estimate.high - estimate.mean)


def measured_cycle(env: Environment) -> float:
    """s from one start of the first signal's first green to the next, on average over the window."""
    seen = (green_start(env, state) for state in sampled_states(env, _POLICY, SEEDS[:1], every=10.0))
    starts = sorted({start for start in seen if start is not None})
    return float(np.diff(starts).mean())


def _time_spent(env: Environment) -> NDArray:
    return np.array([record["time_spent_s"] for record in single_runs(env, _POLICY, LOADED_SEEDS)])


def _measure(scenario: Scenario) -> tuple[NDArray, int]:
    """[delay, throughput and mean speed, seeds], and the trips lost."""
    env = environment(scenario, _POLICY)
    speeds = vehicles = np.zeros(len(SEEDS))
    for state in sampled_states(env, _POLICY, SEEDS, every=3.0):
        traffic = sights_of(env, state).traffic
        speeds = speeds + (traffic.speed * traffic.on_road).sum(1)
        vehicles = vehicles + traffic.on_road.sum(1)
    records = env.summaries(state)
    columns = [[record[name] for record in records] for name in ("mean_delay_s", "completed")]
    return np.array([*columns, speeds / vehicles], float), sum(r["removed"] + r["abandoned"] for r in records)
