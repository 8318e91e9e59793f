"""Episodes stepped from Python: what the PettingZoo and Gymnasium adapters share."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from importlib import import_module
from inspect import signature
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from gymnasium import spaces
from jax import Array
from numpy.typing import NDArray

from tsc_env.adapters.seeds import Seeds
from tsc_env.compute.bundle import Bundle, bundled, unbundled
from tsc_env.compute.cached_jit import CachedJit
from tsc_env.compute.fusion import as_one_function
from tsc_env.envs.capacity import Size, expected_capacity, resize, round_up
from tsc_env.envs.functional import Environment, TimeStep, run_of, without_capacity
from tsc_env.envs.in_python import InPython
from tsc_env.envs.infos import step_figures
from tsc_env.envs.making import make, renewed
from tsc_env.envs.records import Record
from tsc_env.envs.restarts import begin, warm_up
from tsc_env.envs.sensing.observations import bounds
from tsc_env.envs.sizing import Sizer, sizer_for, steps_between_fits
from tsc_env.errors import InputError
from tsc_env.runtime import tune_or_explain
from tsc_env.sim.state import State
from tsc_env.support.checked import choose

if TYPE_CHECKING:
    from tsc_env.adapters.controller import Controller

EXPLORING = 1.4  # times the usual traffic, which a policy that has yet to learn can hold up
RESET_OPTIONS = "arrival_rate", "demand", "reset_mask"
RENDER_MODES = ["human", "rgb_array"]
METADATA = {"render_modes": RENDER_MODES, "render_fps": 10}


class Outcome(NamedTuple):
    """What a step led to, on the host. A batch has a leading axis of runs, which all end together."""

    observation: Any  # float32 [agents, ...], or a dict of such
    reward: Any  # float32 [agents, ...]
    truncated: Any
    overflowed: Any
    mask: Any  # [agents, actions], where it changes from step to step; else None
    figures: Any  # the `step_figures`, if they were asked for; else None


class Episode:
    """Holds the state of one run or of a batch, and fits its slots to the traffic."""

    sees_causes = True  # of truncated greens
    env: Environment
    starts: State | None  # runs at the end of their warm-up

    def __init__(
        self,
        scenario: Any,
        runs: int | None = None,
        /,
        *,
        render_mode: str | None = None,
        warm_starts: int = 0,
        tune_jax: bool = True,
        infos: bool = False,
        **settings: Any,
    ) -> None:
        if tune_jax:
            tune_or_explain()
        self.render_mode = None if render_mode is None else choose(render_mode, RENDER_MODES, "render_mode")
        self.in_python: dict[str, InPython] = {
            name: settings.pop(name)
            for name in ("observation", "reward")
            if isinstance(settings.get(name), InPython)
        }
        self.infos, self.batched, self.running = bool(infos), runs is not None, False
        self.seeds, self._warm_starts = Seeds(runs or 1), warm_starts
        self._make(scenario, settings | ({"per_junction": True} if infos else {}))
        self._fit_every = steps_between_fits(self.env.decision_interval)
        self._state: Bundle | None = None
        self._step: Callable | None = None  # compiled for the state's number of slots
        self.resets = self.steps = 0
        self.controller: Controller | None = None  # the bound policy that is acting in this episode
        self.marks: NDArray | None = None  # that it adds to the next step's actions: see AS_PLANNED
        self._renderer: Any = None
        self.masks = np.asarray(self.env.action_mask)
        self.outcome = self._completed(None, *self._begin())  # the last one. This first gives the shapes

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"controller": None, "_renderer": None, "_step": None}

    def observation_space(self, shaped: Callable[[NDArray], NDArray]) -> spaces.Space:
        """`shaped` makes what an adapter returns from one run's [agents, ...]."""
        low, high = (-np.inf, np.inf) if "observation" in self.in_python else bounds(self.env.observer)

        def box(part: NDArray) -> spaces.Box:
            return spaces.Box(low, high, shaped(part[0] if self.batched else part).shape, np.float32)

        boxes = map_parts(box, self.outcome.observation)
        return spaces.Dict(boxes) if isinstance(boxes, dict) else boxes

    def reset(self, seeds: Sequence[int | None], options: Mapping[str, Any] | None = None) -> Outcome:
        """A seed for each run. Without one, its traffic is new."""
        rate = self._apply(options or {})
        self.seeds.draw(seeds)
        if (env := renewed(self.env)) is not self.env:
            self.env, self._stepper = env, without_capacity(env)
        self.resets, self.steps, self.controller, self.marks = self.resets + 1, 0, None, None
        self._sizer.use(Size((self.starts or self.env).capacity))
        self._step = None
        return self._arrive(None, *self._begin(rate))

    def step(self, actions: NDArray[np.int32]) -> Outcome:
        self.check_running()
        if self.marks is not None:
            actions, self.marks = (actions + self.marks).astype(np.int32), None
        before, after, outcome = self._stepped(actions)
        self.steps += 1
        return self._arrive(before, after, outcome)

    @property
    def action_masks(self) -> NDArray[np.int8]:
        """[agents, actions] at this step, and with a leading axis in a batch."""
        mask = self.masks if self.outcome.mask is None else self.outcome.mask
        return np.broadcast_to(mask, self.outcome.truncated.shape + self.masks.shape).astype(np.int8)

    def check_running(self) -> None:
        if not self.running:
            raise RuntimeError("no episode is running: call reset")

    def check_started(self) -> None:
        if self._state is None:
            raise RuntimeError("call reset first")

    @property
    def state(self) -> State:
        self.check_started()
        return _on_host(self._state)

    def summary(self) -> Record:
        record = self.env.summary(self.state)
        return self.controller.complete(record) if self.controller else record

    def trips(self) -> list[Record]:
        return self.env.trips(self.state)

    def render(self) -> Sequence[Any]:
        """A frame for each run; in a window, only the first run is shown."""
        if self.render_mode is None:
            return [None]
        if self._renderer is None:
            from tsc_env.viz.frames import Renderer

            self._renderer = Renderer(self.env.scenario, self.render_mode)
        state, shown = self.state, 1 if self.render_mode == "human" else len(self.seeds.last)
        states = [run_of(state, run) for run in range(shown)] if self.batched else [state]
        return [self._renderer.render(self.env, state) for state in states]

    def close(self) -> None:
        if self._renderer is not None:
            self._renderer.close()
        self._renderer = None

    def _stepped(self, actions: NDArray[np.int32]) -> tuple[Any, Bundle, Outcome]:
        """The states before and after one step, and its outcome."""
        if self.steps and self.steps % self._fit_every == 0:
            state = self.state
            self._resize(state, self._sizer.refit(state, self._fit_every * self.env.ticks_per_step))
        while True:
            self._step = self._step or _STEP.compiled_for(self.infos, self._stepper, self._state, actions)
            after, result = self._step(self._stepper, self._state, actions)
            if not (outcome := unpacked(result)).overflowed.any():
                return self._state, after, outcome
            # It overflowed, so take the step again.
            self._resize(self.state, self._sizer.grown(_on_host(after)))

    @property
    def _sizer(self) -> Sizer:
        return sizer_for(self._stepper, self.infos, self.batched, len(self.seeds.last))

    def _make(self, scenario: Any, settings: dict[str, Any]) -> None:
        env = make(scenario, **settings)
        self._settings, self._stepper = settings, without_capacity(env)
        if settings.get("capacity") is None:
            expected = round_up(EXPLORING * expected_capacity(env.scenario))
            env = replace(env, capacity=self._sizer.first(expected))
        self.env, self.starts = env, warm_up(env, self._warm_starts)

    def _apply(self, options: Mapping[str, Any]) -> NDArray | None:
        """Change the demand as a reset's options say, and give the rate of each run if they set it."""
        if unknown := [repr(name) for name in options if name not in RESET_OPTIONS]:
            # Not an error, since wrappers pass options of their own through.
            warnings.warn(
                f"reset ignores {', '.join(unknown)}. It reads arrival_rate and demand", stacklevel=4
            )
        rate, rates = options.get("arrival_rate"), self.env.world.rates
        if "demand" in options or (rate is not None and rates is None and np.ndim(rate) == 0):
            changes = {
                name: options[name] for name in ("demand", "arrival_rate") if options.get(name) is not None
            }
            if rates is not None:
                changes["arrival_rate"] = self._settings["arrival_rate"]
            own = {
                name: value for name, value in self._settings.items() if name in signature(make).parameters
            }
            self._make(self.env.scenario, own | changes)
            self.close()  # the renderer knows the former routes
            rate = rate if rates is not None else None
        if rate is None:
            return None
        runs = self.outcome.truncated.shape
        if np.shape(rate) not in ((), runs):
            raise InputError(f"arrival_rate must be one number, or one for each run, not {rate!r}")
        for each in np.ravel(rate):
            self.env._checked_rate(each)
        return np.broadcast_to(np.float32(rate), runs)

    def _begin(self, rate: NDArray | None = None) -> tuple[Bundle, Outcome]:
        seeds = self.seeds.last if self.batched else self.seeds.last[0]
        state, result = _RESET(self.infos, self.env, self.starts, seeds, rate)
        return state, unpacked(result)

    def _resize(self, state: State, size: Size) -> None:
        if size != Size.of(state):
            self._state, self._step = bundled(resize(self.env.world, state, size), np), None

    def _arrive(self, before: Bundle | None, state: Bundle, outcome: Outcome) -> Outcome:
        self.outcome = self._completed(before, state, outcome)
        self._state, self.running = state, not outcome.truncated.flat[0]
        if self.render_mode == "human":
            self.render()
        return self.outcome

    def _completed(self, before: Bundle | None, after: Bundle, outcome: Outcome) -> Outcome:
        """With the parts that are in plain Python."""
        env = self.env

        def for_each_run(work: Callable, *bundles: Bundle) -> Any:
            states = [_on_host(bundle) for bundle in bundles]
            if not self.batched:
                return work(*states)
            runs = [work(*run_of(states, run)) for run in range(len(self.seeds.last))]
            return jax.tree.map(lambda *parts: np.stack(parts), *runs)

        if observer := self.in_python.get("observation"):
            observation = for_each_run(
                lambda now: env._checked_observation(observer.of(env._sensed(now))), after
            )
            outcome = outcome._replace(observation=observation)
        if before is not None and (reward := self.in_python.get("reward")):

            def earned(*states: State) -> NDArray:
                rewards = reward.of(*map(env.snapshot, states))
                return env._checked_reward(rewards, rewards.shape[1:2])

            outcome = outcome._replace(reward=for_each_run(earned, before, after))
        return outcome


def episode_of(
    scenario: Any,
    runs: int | None = None,
    /,
    *,
    engine: str = "jax",
    sumo_options: Any = None,
    **settings: Any,
) -> Episode:
    if choose(engine, ("jax", "sumo"), "engine") == "sumo":
        # That engine is built on this layer, so it cannot be imported with it.
        return import_module("tsc_env.sumo.episode").SumoEpisode(
            scenario, runs, sumo_options=sumo_options, **settings
        )
    if sumo_options:
        raise InputError('sumo_options are for engine="sumo"')
    return Episode(scenario, runs, **settings)


def map_parts(function: Callable[[Any], Any], observation: Any) -> Any:
    """Of an array, or of each in a dict."""
    if isinstance(observation, dict):
        return {name: function(part) for name, part in observation.items()}
    return function(observation)


def _on_host(state: Bundle | None) -> State:
    return unbundled(jax.device_get(state))


def outcome_of(infos: bool, env: Environment, state: State, timestep: TimeStep) -> tuple[State, tuple]:
    mask = None if state.signals.timed_green is None else env.action_mask_in(state)
    return state, jax.tree.map(jnp.float32, (*timestep, mask, step_figures(env, state) if infos else None))


def packed(state: State, outcome: tuple) -> tuple[Bundle, Bundle]:
    """The outcome is one array, so that a step costs one transfer from the device."""
    return bundled(state, jnp), bundled(outcome, jnp)


def unpacked(result: Bundle) -> Outcome:
    flat: Any = {"float32": np.array(result.flat["float32"])}
    return Outcome(*unbundled(replace(result, flat=flat)))


def _reset(
    infos: bool, env: Environment, starts: State | None, seeds: Array, rates: Array | None
) -> tuple[Bundle, Bundle]:
    def reset(seed: Array, rate: Array | None) -> tuple[State, tuple]:
        return outcome_of(infos, env, *begin(env, starts, jax.random.key(seed), rate))

    return packed(*(jax.vmap(reset) if seeds.ndim else reset)(seeds, rates))


def _step(infos: bool, env: Environment, state: Bundle, actions: Array) -> tuple[Bundle, Bundle]:
    def one_run(state: State, action: Array) -> tuple[State, tuple]:
        return outcome_of(infos, env, *env.step(state, action))

    @jax.jit
    def step(state: Bundle) -> tuple[Bundle, Bundle]:
        return packed(*(jax.vmap(one_run) if actions.ndim > 1 else one_run)(unbundled(state), actions))

    return as_one_function(step, state)


def _notice(infos: bool, env: Environment, state: Bundle, actions: Array) -> str:
    return f"the simulator for up to {_on_host(state).capacity:,} vehicles"


_RESET, _STEP = CachedJit(_reset, static=1), CachedJit(_step, static=1, notice=_notice)
