"""Vehicle updates per second, against SUMO."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from math import nan
from pathlib import Path
from typing import Any, NamedTuple

from tsc_env import policies
from tsc_env.benchmarks.peers.command import say
from tsc_env.benchmarks.peers.sumo_runs import run_sumo
from tsc_env.benchmarks.peers.timing import Rows, alternated, timed
from tsc_env.benchmarks.report.numbers import number
from tsc_env.evaluation.rollout import simulate
from tsc_env.making import make
from tsc_env.runtime import batch_size
from tsc_env.scenario import Scenario, load_scenario

HEADER = [
    "Scenario",
    "Simulator",
    "Million updates/s",
    "Times SUMO",
    "Times SUMO at 1 s",
    "Load (s)",
    "Compile (s)",
]
USUAL_STEP = 1.0  # s: SUMO's default


class Rates(NamedTuple):
    updates: float  # a second
    driving: float  # vehicle-seconds that are simulated in a second
    seconds: float  # that our runs took, or that SUMO took to load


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
    """At equal time steps, updates are compared. Against SUMO's usual step, simulated seconds are."""
    say(f"  {scenario.name}")
    coarse = partial(load_scenario, model={"time_step": USUAL_STEP})
    seeds = max(10, batch_size())
    ours = {
        f"tsc-env, {seeds} seeds": partial(_ours, scenario, seeds),
        "tsc-env, single run": partial(_ours, scenario, 1),
        "tsc-env, JAX tick": partial(_ours, scenario, 1, "xla"),
        f"tsc-env at 1 s, {seeds} seeds": partial(_ours, coarse(scenario), seeds),
    }
    first_times = [measure().seconds for measure in ours.values()]
    peers = partial(_sumo, config, theirs), partial(_sumo, config, coarse(theirs))
    fine, usual, *timings = map(Rates._make, alternated(repeats, *peers, *ours.values()))

    def figures(label: str, timing: Rates) -> list[str]:
        peer = usual if "at 1 s" in label else fine
        ratios = timing.updates / (peer.updates or nan), timing.driving / (usual.driving or nan)
        return [label, f"{timing.updates / 1e6:.2f}", *(number(ratio, ".1f") for ratio in ratios)]

    rows = [
        [config.stem, *figures(label, timing), f"{timing.seconds:.1f}", ""]
        for label, timing in (("SUMO", fine), ("SUMO at 1 s", usual))
    ]
    for label, first, timing in zip(ours, first_times, timings, strict=True):
        times = f"{load_time:.1f}", f"{max(first - timing.seconds, 0):.1f}"
        rows.append([scenario.name, *figures(label, timing), *times])
    return rows


def _ours(scenario: Scenario, runs: int, kernel: str | None = None) -> Rates:
    policy = policies.make(scenario.default_policy)
    records, seconds = timed(simulate, scenario, policy, range(1, runs + 1), kernel=kernel)
    rate = sum(record["vehicle_updates"] for record in records) / seconds
    return Rates(rate, rate * scenario.model.time_step, seconds)


def _sumo(config: Path, scenario: Scenario) -> Rates:
    run = run_sumo(config, scenario, seed=1, measure_trips=False)
    return Rates(run.updates_per_second, run.updates_per_second * scenario.model.time_step, run.load_time)
