"""The signals that no agent controls, and the policy that runs them within each step."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from math import gcd
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from tsc_env.compute.arrays import choose, when
from tsc_env.envs.sensing.layout import Layout
from tsc_env.envs.sensing.observations import Observer
from tsc_env.envs.sensing.sensors import as_sensed
from tsc_env.envs.sensing.snapshot import Snapshot
from tsc_env.sim.state import State
from tsc_env.sim.tick import run_ticks
from tsc_env.sim.world import World


@dataclass(frozen=True, eq=False)
class Others:
    """The policy sees and decides for every signal, and is obeyed at those that are not controlled."""

    controlled: tuple[int, ...]
    first_memory: Callable[[Array], Any]  # the policy's `start`, given all but the key
    act: Callable
    observer: Observer
    ticks: int  # from one of its decisions to the next
    plays_own_programs: bool  # it is `scenario-plan`

    def start(self, key: Array) -> tuple[Any, Array]:
        """Its memory, and the phases that it wants."""
        return with_constants_known(self.first_memory, key)

    def decide(self, world: World, layout: Layout, state: State, wanted: Array) -> tuple[State, Array]:
        """The state after the policy's decision, if one is due, and the phases wanted at all signals."""
        due = state.tick % self.ticks == 0

        def act(held: tuple[Any, Array]) -> tuple[Any, Array]:
            observation = self.observer(Snapshot(world, layout, as_sensed(world, state)))
            memory, phases = self.act(held[0], jax.tree.map(jnp.float32, observation))
            return choose(due, (memory, phases.astype(jnp.int32)), held)

        others, is_agent = when(due, act, state.others), np.isin(np.arange(len(wanted)), self.controlled)
        return state._replace(others=others), jnp.where(is_agent, wanted, others[1])

    def run(self, world: World, layout: Layout, state: State, wanted: Array, ticks: int) -> State:
        """`wanted` is what the agents ask for throughout."""
        part = gcd(ticks, self.ticks)

        def advance(_: Array, state: State) -> State:
            state, phases = self.decide(world, layout, state, wanted)
            return run_ticks(world, state._replace(others=None), phases, part)._replace(others=state.others)

        return lax.fori_loop(0, ticks // part, advance, state)


def with_constants_known(start: Callable[[Array], Any], key: Array) -> Any:
    """Even under `jit`, a policy's `start` may work on its environment's arrays with NumPy."""
    with jax.ensure_compile_time_eval():
        return start(key)
