"""Whole runs of any controller, through the environment's own reset and step."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from typing import Any

from tsc_env.envs.compiled_runs import CompiledRuns
from tsc_env.envs.foresight import with_longest_steps
from tsc_env.envs.functional import Environment
from tsc_env.envs.policy import Policy
from tsc_env.envs.records import Record
from tsc_env.envs.runs import Progress, Runs
from tsc_env.evaluation.movements import movement_rows
from tsc_env.evaluation.traces import INTERVAL, trace
from tsc_env.making import make
from tsc_env.runtime import batch_size
from tsc_env.scenario import Scenario
from tsc_env.support.checked import choose
from tsc_env.traffic.capacity import expected_capacity

STEPPED = "controlled", "others", "sumo_options"  # settings that only the adapters serve to a policy


def simulate(
    scenario: Scenario,
    controller: Policy | Callable,
    seeds: Sequence[int],
    *,
    progress: Progress = lambda _: None,
    movements: bool = False,
    **settings: Any,
) -> list[Record]:
    """A record for each seed, with the population sampled through the window.

    The controller is a Policy, or a callable from PettingZoo's observations to its actions. `settings` are
    those of `parallel_env`. With `trips`, the trips' rows are the record's "trips", and likewise with
    `movements`.
    """
    records: list[Record] = []
    size = 1 if movements else batch_size()

    def report(fraction: float) -> None:
        progress((len(records) + fraction * len(batch)) / len(seeds))

    for batch, runs in _batches(scenario, controller, seeds, size, settings):
        rows = {"movements": _movements(runs, batch[0], report)} if movements else {}
        runs.advance_to(runs.env.num_steps, report)
        records.extend(record | rows for record in runs.records())
    return records


def environment(
    scenario: Scenario, policy: Policy, *, capacity: int | None = None, **settings: Any
) -> Environment:
    """The one that CompiledRuns needs for this policy."""
    capacity = capacity or expected_capacity(scenario)
    return with_longest_steps(make(scenario, capacity=capacity, **_own(scenario, policy), **settings), policy)


def start(scenario: Scenario, policy: Policy, seed: int) -> CompiledRuns:
    """The run that `simulate` makes of this seed, at its start."""
    scenario, policy = policy.applied_to(scenario)
    return CompiledRuns(environment(scenario, policy), policy, [seed])


def _batches(
    scenario: Scenario, controller: Any, seeds: Sequence[int], size: int, settings: dict[str, Any]
) -> Iterator[tuple[Sequence[int], Runs]]:
    """A policy is compiled with the simulator where it can be. Anything else is stepped from Python."""
    engine = choose(settings.get("engine", "jax"), ("jax", "pettingzoo", "sumo"), "engine")
    if engine == "sumo":
        from tsc_env.sumo.source import for_sumo, options_of

        scenario = for_sumo(scenario, options_of(settings.get("sumo_options")))
    if isinstance(controller, Policy):
        scenario, controller = controller.applied_to(scenario)
        if controller.jittable and engine == "jax" and all(settings.get(name) is None for name in STEPPED):
            own = {
                name: value
                for name, value in settings.items()
                if name not in (*STEPPED, "engine", "tune_jax")
            }
            env = environment(scenario, controller, **own)
            for first in range(0, len(seeds), size):
                yield (batch := seeds[first : first + size]), CompiledRuns(env, controller, batch)
            return
        settings = settings | _own(scenario, controller)
    from tsc_env.adapters.pettingzoo import parallel_env
    from tsc_env.adapters.stepped_runs import SteppedRun

    settings = settings | {"engine": "sumo" if engine == "sumo" else "jax"}
    with closing(parallel_env(scenario, **settings)) as adapter:
        acting = controller.bind(adapter) if isinstance(controller, Policy) else controller
        for seed in seeds:
            yield [seed], SteppedRun(adapter, acting, seed)


def _movements(runs: Runs, seed: int, progress: Progress) -> list[Record]:
    env, scenario = runs.env, runs.env.scenario
    stride, last = max(1, scenario.model.ticks(INTERVAL)), env.num_steps * env.ticks_per_step
    ticks = [min(tick, last) for tick in range(0, scenario.window_ticks[1] + stride, stride)]
    return movement_rows(scenario, trace(runs, ticks, progress), seed)


def _own(scenario: Scenario, policy: Policy) -> dict[str, Any]:
    interval = policy.decision_interval or scenario.model.time_step
    return {"decision_interval": interval, "observation": policy.observation_in(scenario)}
