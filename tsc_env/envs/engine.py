"""An engine as Python steps it, and the simulator as one. `sumo/engine.py` has the other."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from tsc_env.compute.bundle import Bundle, bundled, unbundled
from tsc_env.compute.cached_jit import CachedJit
from tsc_env.envs.functional import Environment, TimeStep, without_capacity
from tsc_env.envs.infos import step_figures
from tsc_env.envs.loop import compiling_notice, resized, sizer_for, steps_between_fits, with_room
from tsc_env.envs.records import Record
from tsc_env.envs.restarts import begin, warm_up
from tsc_env.envs.runs import seen_within_step
from tsc_env.envs.state import RunState
from tsc_env.traffic.capacity import expected_capacity, round_up
from tsc_env.traffic.rows import Sight

EXPLORING = 1.4  # times the usual traffic, which a policy that has yet to learn can hold up


class StepResult(NamedTuple):
    """What a step led to, on the host. A batch has a leading axis of runs, which all end together."""

    observation: Any  # float32 [agents, ...], or a dict of such
    reward: Any  # float32 [agents, ...]
    truncated: Any
    overflowed: Any
    mask: Any  # [agents, actions], where it changes from step to step; else None
    figures: Any  # the `step_figures`, if they were asked for; else None


class Engine(ABC):
    """It holds the state of one run, or of a batch."""

    tells_causes: bool  # of truncated greens

    def __init__(self, env: Environment, infos: bool) -> None:
        self.infos = infos
        self.before: RunState | None = None  # the state at the last step's start
        self.after: RunState | None = None
        self.use(env)

    def use(self, env: Environment) -> None:
        self.env, self.stepper = env, without_capacity(env)
        self.programs: dict[tuple, Callable] = {}  # held, since looking one up takes longer than a step

    @property
    def state(self) -> RunState:
        assert self.after is not None
        return self.after

    @abstractmethod
    def empty(self, seeds: NDArray, rates: NDArray | None) -> tuple[RunState, StepResult]:
        """The first state, without starting anything. `seeds` and `rates` have an axis for a batch."""

    def reset(self, seeds: NDArray, rates: NDArray | None) -> StepResult:
        self.before, (self.after, result) = None, self.empty(seeds, rates)
        return result

    @abstractmethod
    def step(self, action: Any, by_own_programs: bool) -> StepResult:
        """`by_own_programs` says that the agents play the scenario's plan, which an engine may know too."""

    @abstractmethod
    def record(self) -> Record: ...

    @abstractmethod
    def trips(self) -> list[Record]: ...

    @abstractmethod
    def seen_in_last_step(self, ticks: list[int]) -> Iterable[Sight]: ...

    def path(self, route: int) -> NDArray:
        """The segments of one of `Traffic.route`."""
        return self.env.scenario.demand.routes.path(route)

    def close(self) -> None:  # noqa: B027
        """End whatever it runs outside this process."""


class Simulator(Engine):
    """Its slots follow the traffic. Unless `sized`, even their first number is its own choice."""

    tells_causes = True

    def __init__(
        self, env: Environment, infos: bool, runs: int | None, warm_starts: int, sized: bool
    ) -> None:
        self._runs, self._steps, self._action = runs, 0, None
        super().__init__(env, infos)
        if not sized:
            expected = round_up(EXPLORING * expected_capacity(env.scenario))
            self.use(replace(env, capacity=self._sizer.first(expected)))
        self.starts = warm_up(self.env, warm_starts)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"programs": {}}

    def use(self, env: Environment) -> None:
        super().use(env)
        self._fit_every = steps_between_fits(env.decision_interval)
        self._sizer = sizer_for(self.stepper, self.infos, self._runs)

    def empty(self, seeds: NDArray, rates: NDArray | None) -> tuple[RunState, StepResult]:
        key, arguments = ("reset", rates is None), (self.env, self.starts, seeds, rates)
        if key not in self.programs:
            self.programs[key] = _RESET.compiled_for(self.infos, *arguments)
        state, result = self.programs[key](*arguments)
        return state, unpacked(result)

    def reset(self, seeds: NDArray, rates: NDArray | None) -> StepResult:
        self._sizer.use((self.starts or self.env).capacity)
        self._steps = 0
        return super().reset(seeds, rates)

    def step(self, action: Any, by_own_programs: bool) -> StepResult:
        state = self.state
        if self._steps and self._steps % self._fit_every == 0:
            state = resized(
                self.env, state, self._sizer.refit(state.engine, self._fit_every * self.env.ticks_per_step)
            )

        def attempt(state: RunState) -> tuple[tuple[RunState, RunState, StepResult], bool]:
            key = state.engine.words.shape, jax.tree.structure(action)
            if key not in self.programs:
                self.programs[key] = _STEP.compiled_for(self.infos, self.stepper, state, action)
            after, packed = self.programs[key](self.stepper, state, action)
            result = unpacked(packed)
            return (state, after, result), result.overflowed.any()

        self.before, self.after, result = with_room(self.env, self._sizer, state, attempt)
        self._steps, self._action = self._steps + 1, action
        return result

    def record(self) -> Record:
        return self.env.summary(self.state)

    def trips(self) -> list[Record]:
        return self.env.trips(self.state)

    def seen_in_last_step(self, ticks: list[int]) -> Iterable[Sight]:
        before, after = self.before or self.state, self.state
        return seen_within_step(self.env, before, self._action, after, ticks)


def result_of(infos: bool, env: Environment, state: RunState, timestep: TimeStep) -> tuple[RunState, tuple]:
    mask = None if state.signals.timed_green is None else env.action_mask_in(state)
    return state, jax.tree.map(jnp.float32, (*timestep, mask, step_figures(env, state) if infos else None))


def packed(state: RunState, result: tuple) -> tuple[RunState, Bundle]:
    """The result is one array, so that a step costs one transfer from the device."""
    return state, bundled(result, jnp)


def unpacked(result: Bundle) -> StepResult:
    flat: Any = {"float32": np.array(result.flat["float32"])}
    return StepResult(*unbundled(replace(result, flat=flat)))


def _reset(
    infos: bool, env: Environment, starts: RunState | None, seeds: Array, rates: Array | None
) -> tuple[RunState, Bundle]:
    def reset(seed: Array, rate: Array | None) -> tuple[RunState, tuple]:
        return result_of(infos, env, *begin(env, starts, jax.random.key(seed), rate))

    return packed(*(jax.vmap(reset) if seeds.ndim else reset)(seeds, rates))


def _step(infos: bool, env: Environment, state: RunState, actions: Any) -> tuple[RunState, Bundle]:
    def one_run(state: RunState, action: Any) -> tuple[RunState, tuple]:
        return result_of(infos, env, *env.step(state, action))

    return packed(*(jax.vmap(one_run) if len(actions.shape) > 1 else one_run)(state, actions))


_RESET = CachedJit(_reset, static=1)
_STEP = CachedJit(_step, static=1, notice=compiling_notice)
