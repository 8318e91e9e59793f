"""What a large network, a jam and a long series of environments cost."""

from __future__ import annotations

import re
from copy import copy
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from jax import Array

from tsc_env import policies
from tsc_env.adapters.pettingzoo import parallel_env
from tsc_env.benchmarks.peers.timing import Rows, alternated, fresh_process, timed
from tsc_env.benchmarks.report.numbers import number
from tsc_env.envs.compiled_runs import CompiledRuns
from tsc_env.envs.functional import Environment
from tsc_env.envs.sensing.snapshot import Snapshot
from tsc_env.evaluation.rollout import environment
from tsc_env.making import make
from tsc_env.scenario import load_scenario
from tsc_env.traffic.capacity import free_flow_population


class Case(NamedTuple):
    name: str
    side: int  # junctions along it
    load: float  # vehicles for each signal, if they flowed freely


CASES = Case("10 by 10", 10, 2), Case("50 by 50", 50, 2), Case("10 by 10, jammed", 10, 25)
_POLICY = policies.make("fixed-time")


def scaling(seconds: float, repeats: int) -> Rows:
    """Time is measured on a network that has filled for half of `seconds`."""
    builds = {}
    for side in dict.fromkeys(case.side for case in CASES):
        with fresh_process() as process:
            builds[side] = process.submit(_build_cost, side).result()
    filled = [_filled(_grid(case.side, case.load), seconds / 2) for case in CASES]
    for runs in filled:
        _update_cost(runs, seconds / 10)  # compiles, should the stretch need another size
    costs = alternated(repeats, *(partial(_update_cost, runs, seconds / 10) for runs in filled))
    names = "Lanes", "Signals", "Vehicles on the road", "Time per update (ns)", "Build (s)", "Memory (MiB)"
    rows = [["Grid", *names]]
    for case, runs, cost in zip(CASES, filled, costs, strict=True):
        figures = len(runs.env.scenario.network.lanes), runs.env.num_agents, *cost, *builds[case.side]
        rows.append([case.name, *map(number, figures, (",.0f", ",.0f", ",.0f", ",.0f", ".1f", ",.0f"))])
    return rows


def environments(count: int) -> Rows:
    """The memory of a process that makes and closes environments, each with a reward function of its own."""
    with fresh_process() as process:
        memory = process.submit(_memory_after_each, count).result()
    shown = sorted({1, *(max(1, round(count * share)) for share in (0.1, 0.5, 1))})
    return [
        ["Environments made and closed", "Memory (MiB)"],
        *([f"{n:,}", number(memory[n - 1], ",.0f")] for n in shown),
    ]


def _memory_after_each(count: int) -> list[float]:
    memory = []
    for weight in range(1, count + 1):
        env = parallel_env("intersection", reward=partial(_weighted_queue, weight))
        env.reset(seed=1)
        env.step(dict.fromkeys(env.agents, 0))
        env.close()
        memory.append(_memory("VmRSS"))
    return memory


def _weighted_queue(weight: float, before: Snapshot, after: Snapshot) -> Array:
    return -weight * after.standing


def _grid(side: int, load: float) -> Environment:
    options = {"rows": side, "columns": side}
    scenario = load_scenario("grid", warmup=0, window=1e5, network={"options": options})
    rate = scenario.arrival_rate * load * side**2 / free_flow_population(scenario)
    return environment(load_scenario(scenario, arrival_rate=rate), _POLICY)


def _build_cost(side: int) -> tuple[float, float]:
    """Seconds and peak MiB for the network, routes and tables, beyond what the libraries take."""
    make("intersection")  # loads them
    before = _memory("VmRSS")
    _, seconds = timed(_grid, side, 1)
    return seconds, _memory("VmHWM") - before


def _memory(field: str) -> float:
    """MiB, where the system tells. getrusage would count the parent's peak too."""
    status = Path("/proc/self/status")
    found = status.exists() and re.search(rf"{field}:\s*(\d+) kB", status.read_text())
    return int(found[1]) / 1024 if found else np.nan


def _filled(env: Environment, seconds: float) -> CompiledRuns:
    runs = CompiledRuns(env, _POLICY, [1])
    runs.advance_to(round(seconds / env.decision_interval))
    return runs


def _update_cost(filled: CompiledRuns, seconds: float) -> tuple[float, float]:
    """Vehicles on the road, and ns for each update."""
    runs, env = copy(filled), filled.env
    steps = max(1, round(seconds / env.decision_interval))
    _, taken = timed(runs.advance_to, filled.steps + steps)
    earlier, later = (env.summaries(each.states)[0]["vehicle_updates"] for each in (filled, runs))
    return (later - earlier) / (steps * env.ticks_per_step), 1e9 * taken / max(later - earlier, 1)
