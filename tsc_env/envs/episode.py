"""Episodes stepped from Python: what the PettingZoo and Gymnasium adapters share."""

from __future__ import annotations

import secrets
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from gymnasium import spaces
from jax import Array
from numpy.typing import NDArray

from tsc_env.envs.bundle import Bundle, bundled, unbundled
from tsc_env.envs.capacity import expected_capacity, fitted_capacity, larger, steps_between_fits
from tsc_env.envs.functional import Environment, TimeStep, check_seed, make, run_of
from tsc_env.envs.observations import bounds
from tsc_env.envs.records import Record
from tsc_env.envs.restarts import begin, next_seed, warm_up
from tsc_env.sim.state import State
from tsc_env.support.checked import choose

if TYPE_CHECKING:
    from tsc_env.policies.base import Controller

RENDER_MODES = ["human", "rgb_array"]
METADATA = {"render_modes": RENDER_MODES, "render_fps": 10}


class Outcome(NamedTuple):
    """A TimeStep on the host. A batch has a leading axis of runs, which all end together."""

    observation: NDArray[np.float32]  # [agents, features]
    reward: NDArray[np.float32]  # [agents]
    truncated: bool


class Episode:
    """Holds the state of one run or of a batch, and fits its slots to the traffic."""

    def __init__(
        self,
        scenario: Any,
        runs: int | None = None,
        /,
        *,
        render_mode: str | None = None,
        warm_starts: int = 0,
        **settings: Any,
    ) -> None:
        self.render_mode = None if render_mode is None else choose(render_mode, RENDER_MODES, "render_mode")
        env = make(scenario, **settings)
        if settings.get("capacity") is None:
            env = replace(env, capacity=expected_capacity(env.scenario))
        self.env, self.starts = env, warm_up(env, warm_starts)
        self._stepper = replace(env, capacity=0)  # only a reset reads it; it would split the compile cache
        self._fit_every = steps_between_fits(env.decision_interval)
        self.masks = np.asarray(env.action_mask)
        self.features: int = jax.eval_shape(Environment.reset, env, np.uint32(0))[1].observation.shape[1]
        self._state: Bundle | None = None
        self.seeds = np.array([secrets.randbits(32) for _ in range(runs or 1)], np.uint32)
        self.batched, self.running = runs is not None, False
        self.resets = self.steps = 0
        self.controller: Controller | None = None  # the bound policy that is acting in this episode
        self._renderer: Any = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"controller": None, "_renderer": None}

    def observation_space(self, *shape: int) -> spaces.Box:
        return spaces.Box(*bounds(self.env.observer), shape, np.float32)

    def reset(self, *seeds: int | None) -> Outcome:
        """A seed for each run. Without one, its traffic is new, and follows from the last seed given."""
        following = zip(seeds, next_seed(self.seeds), strict=True)
        self.seeds = np.array(
            [new if seed is None else check_seed(seed) for seed, new in following], np.uint32
        )
        self.resets, self.steps, self.controller = self.resets + 1, 0, None
        state, packed = _reset(self.env, self.starts, self.seeds if self.batched else self.seeds[0])
        return self._arrive(state, np.array(packed))

    def step(self, actions: NDArray[np.int32]) -> Outcome:
        self.check_running()
        if self.steps % self._fit_every == 0:
            state = self.state
            if (capacity := fitted_capacity(state, self.env.capacity)) < state.capacity:
                self._state = bundled(self.env.resize(state, capacity))
        while True:
            after, packed = _step(self._stepper, self._state, actions)
            table = np.array(packed)
            if not table[..., 0, -1].any():
                self.steps += 1
                return self._arrive(after, table)
            state = self.state
            self._state = bundled(self.env.resize(state, larger(state.capacity)))

    def check_running(self) -> None:
        if not self.running:
            raise RuntimeError("no episode is running: call reset")

    def check_started(self) -> None:
        if self._state is None:
            raise RuntimeError("call reset first")

    @property
    def state(self) -> State:
        self.check_started()
        return unbundled(self._state)

    def summary(self) -> Record:
        record = self.env.summary(self.state)
        return self.controller.complete(record) if self.controller else record

    def render(self) -> Sequence[Any]:
        """A frame for each run; in a window, only the first run is shown."""
        if self.render_mode is None:
            return [None]
        if self._renderer is None:
            from tsc_env.viz.frames import Renderer

            self._renderer = Renderer(self.env.scenario, self.render_mode)
        state, shown = self.state, 1 if self.render_mode == "human" else len(self.seeds)
        states = [run_of(state, run) for run in range(shown)] if self.batched else [state]
        return [self._renderer.render(self.env, state) for state in states]

    def close(self) -> None:
        if self._renderer is not None:
            self._renderer.close()
        self._renderer = None

    def _arrive(self, state: Bundle, table: NDArray[np.float32]) -> Outcome:
        self._state, self.running = state, not table.flat[-2]
        if self.render_mode == "human":
            self.render()
        return Outcome(table[..., :-3], table[..., -3], not self.running)


def _pack(state: State, timestep: TimeStep) -> tuple[Bundle, Array]:
    """The outcome as one array, so that a step costs one transfer from the device."""
    flags = (timestep.truncated[..., None], timestep.overflowed[..., None])
    columns = jnp.stack(jnp.broadcast_arrays(timestep.reward, *flags), -1)
    return bundled(state), jnp.concatenate([timestep.observation, columns], -1, dtype=np.float32)


@jax.jit
def _reset(env: Environment, starts: State | None, seeds: Array) -> tuple[Bundle, Array]:
    def reset(seed: Array) -> tuple[State, TimeStep]:
        return begin(env, starts, jax.random.key(seed))

    return _pack(*(jax.vmap(reset) if seeds.ndim else reset)(seeds))


@jax.jit
def _step(env: Environment, state: Bundle, actions: Array) -> tuple[Bundle, Array]:
    return _pack(*(jax.vmap(env.step) if actions.ndim > 1 else env.step)(unbundled(state), actions))
