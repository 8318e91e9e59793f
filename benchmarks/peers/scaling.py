"""What ten times the vehicles on ten times the network cost."""

from __future__ import annotations

import re
from copy import copy
from functools import partial
from pathlib import Path

import numpy as np

from tsc_env import policies
from tsc_env.benchmarks.peers.timing import Rows, alternated, fresh_process, timed
from tsc_env.benchmarks.report.numbers import number
from tsc_env.envs.compiled_runs import CompiledRuns
from tsc_env.envs.functional import Environment
from tsc_env.inputs.model_settings import ModelSettings
from tsc_env.making import make
from tsc_env.scenario import load_scenario
from tsc_env.traffic.capacity import expected_capacity, free_flow_population

# Junctions along a side, and vehicles at free flow. The second has exactly ten times the lanes.
SMALL, LARGE = (6, 100), (20, 1000)
_POLICY = policies.make("fixed-time")


def scaling(seconds: float, repeats: int) -> Rows:
    """Time is measured on a network that has filled for half of `seconds`."""
    builds = []
    for size in (SMALL, LARGE):
        with fresh_process() as process:
            builds.append(process.submit(_build_cost, *size).result())
    grids = [_grid(*size) for size in (SMALL, LARGE)]
    filled = [_filled(env, seconds / 2) for env in grids]
    steps = max(1, ModelSettings().ticks(seconds / 10))
    for each in filled:
        _update_cost(each, steps)  # compiles, should the stretch need another size
    runs = alternated(repeats, *(partial(_update_cost, each, steps) for each in filled))
    small, large = (
        (len(env.scenario.network.lanes), env.num_agents, *run, *build)
        for env, run, build in zip(grids, runs, builds, strict=True)
    )
    names = "Lanes", "Signals", "Vehicles on the road", "Time per update (ns)", "Build (s)", "Memory (MiB)"
    specs = ",.0f", ",.0f", ",.0f", ",.0f", ".1f", ",.0f"
    return [
        ["Grid", *(f"{side} by {side}" for side, _ in (SMALL, LARGE)), "Ratio"],
        *(
            [name, number(a, spec), number(b, spec), number(b / (a or np.nan), ".2f")]
            for name, spec, a, b in zip(names, specs, small, large, strict=True)
        ),
    ]


def _grid(side: int, vehicles: float) -> Environment:
    options = {"rows": side, "columns": side}
    scenario = load_scenario("grid", warmup=0, window=1e5, network={"options": options})
    rate = scenario.arrival_rate * vehicles / free_flow_population(scenario)
    scenario = load_scenario(scenario, arrival_rate=rate)
    return make(scenario, decision_interval=ModelSettings.time_step, capacity=expected_capacity(scenario))


def _build_cost(side: int, vehicles: float) -> tuple[float, float]:
    """Seconds and peak MiB for the network, routes and tables, beyond what the libraries take."""
    make("intersection")  # loads them
    before = _memory("VmRSS")
    _, seconds = timed(_grid, side, vehicles)
    return seconds, _memory("VmHWM") - before


def _memory(field: str) -> float:
    """MiB, where the system tells. getrusage would count the parent's peak too."""
    status = Path("/proc/self/status")
    found = status.exists() and re.search(rf"{field}:\s*(\d+) kB", status.read_text())
    return int(found[1]) / 1024 if found else np.nan


def _filled(env: Environment, seconds: float) -> CompiledRuns:
    runs = CompiledRuns(env, _POLICY, [1])
    runs.advance_to(ModelSettings().ticks(seconds))
    return runs


def _update_cost(filled: CompiledRuns, steps: int) -> tuple[float, float]:
    """Vehicles on the road, and ns for each update."""
    runs = copy(filled)
    _, seconds = timed(runs.advance_to, filled.steps + steps)
    earlier, later = (runs.env.summaries(each.states)[0]["vehicle_updates"] for each in (filled, runs))
    updates = later - earlier
    return updates / steps, 1e9 * seconds / max(updates, 1)
