"""The signals that no agent controls, and the policy that runs them within each step."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from tsc_env.compute.arrays import choose, when
from tsc_env.envs.actions import HOLD, as_call
from tsc_env.envs.sensing.layout import Layout
from tsc_env.envs.sensing.observations import Observer
from tsc_env.envs.sensing.snapshot import Snapshot
from tsc_env.envs.state import RunState
from tsc_env.signals.request import Call
from tsc_env.traffic.site import Site


@dataclass(frozen=True, eq=False)
class Others:
    """The policy sees and decides for every signal, and is obeyed at those that are not controlled."""

    controlled: tuple[int, ...]
    first_memory: Callable[[Array], Any]  # the policy's `start`, given all but the key
    act: Callable
    observer: Observer
    ticks: int  # from one of its decisions to the next
    plays_own_programs: bool  # it is `scenario-plan`

    def start(self, site: Site, key: Array) -> tuple[Any, Call]:
        """Its memory, and what it asks for."""
        held = as_call(jnp.full(site.signals, HOLD), site, jnp.int32(0), timed=True)
        return with_constants_known(self.first_memory, key), held

    def decide(self, site: Site, layout: Layout, state: RunState, agents: Call) -> tuple[RunState, Call]:
        """The state after the policy's decision, if one is due, and what is asked of all signals."""
        due = state.tick % self.ticks == 0

        def act(held: tuple[Any, Call]) -> tuple[Any, Call]:
            observation = self.observer(Snapshot(site, layout, state, sensed=True))
            memory, action = self.act(held[0], jax.tree.map(jnp.float32, observation))
            return choose(due, (memory, as_call(action, site, state.tick, timed=True)), held)

        others, is_agent = when(due, act, state.others), np.isin(np.arange(site.signals), self.controlled)
        return state._replace(others=others), choose(is_agent, agents, others[1])


def with_constants_known(start: Callable[[Array], Any], key: Array) -> Any:
    """Even under `jit`, a policy's `start` may work on its environment's arrays with NumPy."""
    with jax.ensure_compile_time_eval():
        return start(key)
