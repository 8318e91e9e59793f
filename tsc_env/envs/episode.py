"""One run at a time, stepped from Python: what the PettingZoo and Gymnasium adapters share."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import jax
import numpy as np
from jax import Array
from numpy.typing import NDArray

from tsc_env.envs.functional import Environment, TimeStep, as_key, make
from tsc_env.envs.records import Record
from tsc_env.envs.capacity import expected_capacity, larger
from tsc_env.sim.state import State

if TYPE_CHECKING:
    from tsc_env.policies.base import Controller


class Episode:
    """Holds the state, and makes room when the traffic outgrows it."""

    def __init__(self, scenario: Any, **settings: Any) -> None:
        env = make(scenario, **settings)
        if settings.get("capacity") is None:
            env = replace(env, capacity=expected_capacity(env.scenario))
        self.env = env
        self.observation_size: int = jax.eval_shape(Environment.reset, env, as_key(0))[1].observation.shape[1]
        self.state: State | None = None
        self.key = as_key(0)
        self.resets = 0
        self.controller: Controller | None = None  # the bound policy that is acting in this episode
        self._seeds = np.random.default_rng()

    def reset(self, seed: int | None) -> TimeStep:
        """Without a seed, the traffic is new, and follows from the last seed given."""
        self.key = as_key(int(self._seeds.integers(2**32)) if seed is None else seed)
        if seed is not None:
            self._seeds = np.random.default_rng(seed)
        self.resets, self.controller = self.resets + 1, None
        self.state, packed = _reset(self.env, self.key)
        return self._unpack(packed)

    def step(self, actions: NDArray[np.int32]) -> TimeStep:
        before = self.started_state()
        while True:
            after, packed = _step(self.env, before, actions)
            timestep = self._unpack(packed)
            if not timestep.overflowed:
                self.state = after
                return timestep
            before = self.env.resize(before, larger(before.capacity))

    def started_state(self) -> State:
        if self.state is None:
            raise RuntimeError("call reset first")
        return self.state

    def summary(self) -> Record:
        record = self.env.summary(self.started_state())
        return self.controller.sign(record) if self.controller else record

    def _unpack(self, packed: Array) -> TimeStep:
        table = np.array(packed)
        return TimeStep(table[:, :-3], table[:, -3], bool(table[0, -2]), bool(table[0, -1]))  # type: ignore[arg-type]


def _pack(state: State, timestep: TimeStep) -> tuple[State, Array]:
    """One array, so that a step costs one transfer from the device."""
    columns = jax.numpy.broadcast_arrays(timestep.reward, timestep.truncated, timestep.overflowed)
    return state, jax.numpy.column_stack([timestep.observation, *columns]).astype(np.float32)


@jax.jit
def _reset(env: Environment, key: Array) -> tuple[State, Array]:
    return _pack(*env.reset(key))


@jax.jit
def _step(env: Environment, state: State, actions: Array) -> tuple[State, Array]:
    return _pack(*env.step(state, actions))
