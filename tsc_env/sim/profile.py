"""Each stage of the tick by itself, for timing.

A loop of ticks is compiled into one function, in which a profiler sees nothing. So each stage is compiled
apart, and run on the inputs that it had in consecutive ticks of a real run.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
from jax import Array, lax

from tsc_env.compute.fusion import STAGES
from tsc_env.signals.switching import Switching
from tsc_env.sim import tick
from tsc_env.sim.state import State
from tsc_env.sim.world import World

TICKS = 20


def stage_loops(world: World, state: State, switching: Switching, calls: int) -> dict[str, Callable[[], Any]]:
    """By a stage's name, a function that calls it so many times."""
    inputs = jax.jit(_stage_inputs)(world, state, switching)

    def waited_for(name: str) -> Callable[[], Any]:
        loop = jax.jit(partial(_loop, getattr(tick, name), state.cells, inputs[name], calls))
        return lambda: jax.block_until_ready(loop(world))

    return {name: waited_for(name) for name in inputs}


def _stage_inputs(world: World, state: State, switching: Switching) -> dict[str, tuple]:
    """Each stage's arguments after the world, over TICKS ticks. The large table of cells is left out."""
    from unittest.mock import patch

    def one_tick(state: State, _: None) -> tuple[State, dict[str, tuple]]:
        seen = {}

        def noting(name: str, stage: Callable, *arguments: Any) -> Any:
            if arguments[0] is world:
                seen[name] = tuple(_with_cells(each, None) for each in arguments[1:])
            return stage(*arguments)

        stages = {name: partial(noting, name, getattr(tick, name)) for name in STAGES if hasattr(tick, name)}
        with patch.multiple(tick, **stages):  # type: ignore[call-overload]
            return tick.tick(world, state, switching), seen

    return lax.scan(one_tick, state, length=TICKS)[1]


def _with_cells(value: Any, cells: Any) -> Any:
    return value._replace(cells=cells) if hasattr(value, "cells") else value


def _loop(stage: Callable, cells: Array, inputs: tuple, calls: int, world: World) -> tuple:
    def call(index: Any, carry: tuple) -> tuple:
        at_tick = jax.tree.map(lambda values: values[index % TICKS], inputs)
        arguments = [_with_cells(each, carry[0]) for each in at_tick]
        result = stage(world, *arguments)
        given = {id(leaf) for leaf in jax.tree.leaves(arguments)}
        new = [leaf for leaf in jax.tree.leaves(_with_cells(result, None)) if id(leaf) not in given]
        return getattr(result, "cells", carry[0]), new

    first = jax.tree.map(jax.numpy.zeros_like, jax.eval_shape(call, 0, (cells,))[1])
    return lax.fori_loop(0, calls, call, (cells, first))
