"""Where a tick's time goes, by stage.

A loop of ticks is compiled into one function, in which a profiler sees nothing. So each stage is compiled
apart, and timed on the inputs that it had in consecutive ticks of a real run. Fetching those inputs takes a
little time too, so the stages add up to more than a tick.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any
from unittest.mock import patch

import jax
from jax import lax
from tyro.conf import Positional

from tsc_env import policies
from tsc_env.benchmarks.peers.command import run_command
from tsc_env.benchmarks.peers.timing import timed
from tsc_env.benchmarks.report.markdown import markdown_table
from tsc_env.compute.fusion import STAGES
from tsc_env.envs.functional import run_of
from tsc_env.evaluation import rollout
from tsc_env.runtime import configure_jax
from tsc_env.scenario import load_scenario
from tsc_env.sim import tick
from tsc_env.sim.state import State
from tsc_env.sim.world import World
from tsc_env.support.cores import one_core

TICKS, ROUNDS, REPEATS = 20, 500, 7


def main(scenario: Positional[str] = "demo", map: str | None = None, after: float = 900.0) -> None:
    """Time each stage of the tick, and print a Markdown table.

    Args:
        scenario: Any that `tsc-env run` takes. It runs under its default policy.
        map: Its map file, if it needs one.
        after: Seconds to simulate first, so that the roads have filled.
    """
    with one_core():
        configure_jax()
        loaded = load_scenario(scenario, map=map)
        policy = policies.make(loaded.default_policy)
        env = rollout.environment(loaded, policy)
        runs = rollout.advance(
            env, policy, rollout.start(env, policy, [1]), round(after / env.decision_interval)
        )
        state = run_of(runs.state, 0)
        inputs = jax.jit(stage_inputs)(env.world, state)
        times = {
            name: _seconds_a_call(getattr(tick, name), env.world, state, inputs[name]) for name in inputs
        }
    print(f"{int(state.present.sum())} vehicles in {state.capacity} slots")
    rows = [
        [f"`{name}`", f"{seconds * 1e6:.1f}", f"{seconds / sum(times.values()):.0%}"]
        for name, seconds in sorted(times.items(), key=lambda item: -item[1])
    ]
    print(markdown_table(["Stage", "Time (µs)", "Share"], rows))


def stage_inputs(world: World, state: State) -> dict[str, tuple]:
    """Each stage's arguments after the world, over TICKS ticks. The large table of cells is left out."""

    def one_tick(state: State, _: None) -> tuple[State, dict[str, tuple]]:
        seen = {}

        def noting(name: str, stage: Callable, *arguments: Any) -> Any:
            if arguments[0] is world:
                seen[name] = tuple(_with_cells(each, None) for each in arguments[1:])
            return stage(*arguments)

        stages = {name: partial(noting, name, getattr(tick, name)) for name in STAGES if hasattr(tick, name)}
        with patch.multiple(tick, **stages):  # type: ignore[call-overload]
            return tick.tick(world, state, state.signals.phase), seen

    return lax.scan(one_tick, state, length=TICKS)[1]


def _with_cells(value: Any, cells: Any) -> Any:
    return value._replace(cells=cells) if hasattr(value, "cells") else value


def _seconds_a_call(stage: Callable, world: World, state: State, inputs: tuple) -> float:
    def call(world: World, index: Any, carry: tuple) -> tuple:
        cells = carry[0]
        arguments = [_with_cells(each, cells) for each in run_of(inputs, index % TICKS)]
        result = stage(world, *arguments)
        given = {id(leaf) for leaf in jax.tree.leaves(arguments)}
        new = [leaf for leaf in jax.tree.leaves(_with_cells(result, None)) if id(leaf) not in given]
        return getattr(result, "cells", cells), new

    @jax.jit
    def loop(world: World) -> tuple:
        first = jax.tree.map(jax.numpy.zeros_like, jax.eval_shape(call, world, 0, (state.cells,))[1])
        return lax.fori_loop(0, TICKS * ROUNDS, partial(call, world), (state.cells, first))

    return min(timed(lambda: jax.block_until_ready(loop(world)))[1] for _ in range(REPEATS)) / (
        TICKS * ROUNDS
    )


if __name__ == "__main__":
    run_command(main)
