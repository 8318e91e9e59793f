"""Vehicle updates per second, against SUMO."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from tsc_env import policies
from tsc_env.benchmarks.peers.command import say
from tsc_env.benchmarks.peers.sumo_runs import run_sumo
from tsc_env.benchmarks.peers.timing import Rows, alternated, timed
from tsc_env.evaluation.rollout import simulate
from tsc_env.making import make
from tsc_env.runtime import batch_size
from tsc_env.scenario import Scenario, load_scenario

HEADER = ["Scenario", "Simulator", "Million updates/s", "Times SUMO", "Load (s)", "Compile (s)"]


def on_sumo_files(configs: Sequence[Path], seconds: float, repeats: int) -> Rows:
    rows = [HEADER]
    for config in configs:
        scenario, load_time = timed(_loaded, config, window=seconds)
        rows += _against_sumo(scenario, load_time, config, scenario, repeats)
    return rows


def on_map(name: str, map: Path, config: Path, seconds: float, repeats: int) -> Rows:
    """Our own network and demand, against SUMO on its conversion of the same place."""
    scenario, load_time = timed(_loaded, name, map=map, warmup=0, window=seconds)
    theirs = load_scenario(config, window=seconds)
    return [HEADER, *_against_sumo(scenario, load_time, config, theirs, repeats)]


def _loaded(source: str | Path, **settings: Any) -> Scenario:
    """With the simulator's tables built, which later runs then find in memory."""
    return make(source, **settings).scenario


def _against_sumo(scenario: Scenario, load_time: float, config: Path, theirs: Scenario, repeats: int) -> Rows:
    say(f"  {scenario.name}")
    policy, batches = policies.make(scenario.default_policy), (max(10, batch_size()), 1)

    def ours(runs: int) -> tuple[float, float]:
        records, seconds = timed(simulate, scenario, policy, range(1, runs + 1))
        return sum(record["vehicle_updates"] for record in records) / seconds, seconds

    def sumo() -> tuple[float, float]:
        run = run_sumo(config, theirs, seed=1, measure_trips=False)
        return run.updates_per_second, run.load_time

    first_times = [ours(runs)[1] for runs in batches]
    (their_rate, their_load), *medians = alternated(repeats, sumo, *(partial(ours, runs) for runs in batches))
    rows = [[config.stem, "SUMO", f"{their_rate / 1e6:.2f}", "1", f"{their_load:.1f}", ""]]
    for runs, first, (rate, seconds) in zip(batches, first_times, medians, strict=True):
        label = f"tsc-env, {runs} seeds" if runs > 1 else "tsc-env, single run"
        ratio = f"{rate / their_rate:.1f}" if their_rate > 0 else ""
        times = f"{load_time:.1f}", f"{max(first - seconds, 0):.1f}"
        rows.append([scenario.name, label, f"{rate / 1e6:.2f}", ratio, *times])
    return rows
