"""Episodes stepped from Python: what the PettingZoo and Gymnasium adapters share."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import jax
import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from tsc_env.adapters.seeds import Seeds
from tsc_env.envs.engine import Engine, Simulator, StepResult
from tsc_env.envs.functional import Environment
from tsc_env.envs.in_python import InPython
from tsc_env.envs.own_functions import renewed
from tsc_env.envs.records import Record
from tsc_env.envs.sensing.observations import bounds
from tsc_env.envs.state import RunState, run_of
from tsc_env.errors import InputError
from tsc_env.making import make, split_settings
from tsc_env.runtime import compute_in_this_thread
from tsc_env.signals.request import Request
from tsc_env.support.checked import choose

RESET_OPTIONS = "arrival_rate", "demand", "reset_mask"
RENDER_MODES = ["human", "rgb_array"]
METADATA = {"render_modes": RENDER_MODES, "render_fps": 10}


class Episode:
    """One run or a batch, on either engine, with its seeds, its pictures and the parts in plain Python."""

    def __init__(
        self,
        scenario: Any,
        runs: int | None = None,
        /,
        *,
        engine: str = "jax",
        sumo_options: Any = None,
        render_mode: str | None = None,
        warm_starts: int = 0,
        tune_jax: bool = True,
        infos: bool = False,
        **settings: Any,
    ) -> None:
        self._on_sumo = choose(engine, ("jax", "sumo"), "engine") == "sumo"
        if self._on_sumo:
            _check_for_sumo(runs, settings | {"render_mode": render_mode, "warm_starts": warm_starts})
        elif sumo_options:
            raise InputError('sumo_options are for engine="sumo"')
        if tune_jax:
            compute_in_this_thread()
        self.render_mode = None if render_mode is None else choose(render_mode, RENDER_MODES, "render_mode")
        plain = [name for name in ("observation", "reward") if isinstance(settings.get(name), InPython)]
        self.in_python: dict[str, InPython] = {name: settings.pop(name) for name in plain}
        self.infos, self.batched, self.running = bool(infos), runs is not None, False
        self.seeds, self._warm_starts, self._sumo_options = Seeds(runs or 1), warm_starts, sumo_options
        self.engine = self._engine_for(scenario, settings | ({"per_junction": True} if infos else {}))
        self.resets = self.steps = 0
        self.controller: Any = None  # the bound policy that is acting in this episode
        self.request: Request | None = None  # what it asks beside its phases, which no action space can carry
        self._renderer: Any = None
        self.masks = np.asarray(self.env.action_mask)
        # The last step's. This first one gives the shapes.
        self.outcome = self._completed(None, *self.engine.empty(self._seeds, None))

    def __getstate__(self) -> dict[str, Any]:
        copied = vars(self) | {"controller": None, "_renderer": None}
        return copied | {"running": False} if self._on_sumo else copied

    @property
    def env(self) -> Environment:
        return self.engine.env

    def observation_space(self, shaped: Callable[[NDArray], NDArray]) -> spaces.Space:
        """`shaped` makes what an adapter returns from one run's [agents, ...]."""
        low, high = (-np.inf, np.inf) if "observation" in self.in_python else bounds(self.env.observer)

        def box(part: NDArray) -> spaces.Box:
            return spaces.Box(low, high, shaped(part[0] if self.batched else part).shape, np.float32)

        boxes = map_parts(box, self.outcome.observation)
        return spaces.Dict(boxes) if isinstance(boxes, dict) else boxes

    def reset(self, seeds: Sequence[int | None], options: Mapping[str, Any] | None = None) -> StepResult:
        """A seed for each run. Without one, its traffic is new."""
        rate = self._apply(options or {})
        self.seeds.draw(seeds)
        if (env := renewed(self.env)) is not self.env:
            self.engine.use(env)
        self.resets, self.steps, self.controller, self.request = self.resets + 1, 0, None, None
        self.running = False
        return self._arrive(self.engine.reset(self._seeds, rate))

    def step(self, actions: NDArray[np.int32]) -> StepResult:
        self.check_running()
        action: Any = actions
        if self.request is not None:
            action, self.request = replace(self.request, phase=actions), None
        result = self.engine.step(action, bool(self.controller and self.controller.plays_own_programs))
        self.steps += 1
        return self._arrive(result)

    @property
    def action_masks(self) -> NDArray[np.int8]:
        """[agents, actions] at this step, and with a leading axis in a batch."""
        mask = self.masks if self.outcome.mask is None else self.outcome.mask
        return np.broadcast_to(mask, self.outcome.truncated.shape + self.masks.shape).astype(np.int8)

    def check_running(self) -> None:
        if not self.running:
            raise RuntimeError("no episode is running: call reset")

    def check_started(self) -> None:
        if self.engine.after is None:
            raise RuntimeError("call reset first")

    @property
    def state(self) -> RunState:
        self.check_started()
        return jax.device_get(self.engine.after)

    def summary(self) -> Record:
        self.check_started()
        record = self.engine.record()
        return self.controller.complete(record) if self.controller else record

    def trips(self) -> list[Record]:
        self.check_started()
        return self.engine.trips()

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
        self.engine.close()
        self.running &= not self._on_sumo

    @property
    def _seeds(self) -> NDArray:
        return self.seeds.last if self.batched else self.seeds.last[0]

    def _engine_for(self, scenario: Any, settings: dict[str, Any]) -> Engine:
        self._settings, runs = settings, len(self.seeds.last) if self.batched else None
        if not self._on_sumo:
            sized = settings.get("capacity") is not None
            return Simulator(make(scenario, **settings), self.infos, runs, self._warm_starts, sized)
        from tsc_env.sumo.engine import SumoEngine
        from tsc_env.sumo.source import for_sumo, options_of

        options, (own, rest) = options_of(self._sumo_options), split_settings(settings)
        return SumoEngine(make(for_sumo(scenario, options, **rest), **own), self.infos, options)

    def _apply(self, options: Mapping[str, Any]) -> NDArray | None:
        """Change the demand as a reset's options say, and give the rate of each run if they set it."""
        if unknown := [repr(name) for name in options if name not in RESET_OPTIONS]:
            # Not an error, since wrappers pass options of their own through.
            ignored = ", ".join(unknown)
            warnings.warn(f"reset ignores {ignored}. It reads arrival_rate and demand", stacklevel=4)
        rate, rates = options.get("arrival_rate"), self.env.world.rates
        if "demand" in options or (rate is not None and rates is None and np.ndim(rate) == 0):
            changes = {
                key: options[key] for key in ("demand", "arrival_rate") if options.get(key) is not None
            }
            if rates is not None:
                changes["arrival_rate"] = self._settings["arrival_rate"]
            engine = self._engine_for(self.env.scenario, split_settings(self._settings)[0] | changes)
            self.close()  # the renderer knows the former routes
            self.engine = engine
            rate = rate if rates is not None else None
        if rate is None:
            return None
        runs = self.outcome.truncated.shape
        if np.shape(rate) not in ((), runs):
            raise InputError(f"arrival_rate must be one number, or one for each run, not {rate!r}")
        for each in np.ravel(rate):
            self.env.checked_rate(each)
        return np.broadcast_to(np.float32(rate), runs)

    def _arrive(self, result: StepResult) -> StepResult:
        self.outcome = self._completed(self.engine.before, self.engine.after, result)
        self.running = not result.truncated.flat[0]
        if self.render_mode == "human":
            self.render()
        return self.outcome

    def _completed(self, before: RunState | None, after: RunState | None, outcome: StepResult) -> StepResult:
        """With the parts that are in plain Python."""
        env = self.env

        def for_each_run(work: Callable, *held: RunState | None) -> Any:
            states = jax.device_get(list(held))
            if not self.batched:
                return work(*states)
            runs = [work(*run_of(states, run)) for run in range(len(self.seeds.last))]
            return jax.tree.map(lambda *parts: np.stack(parts), *runs)

        if observer := self.in_python.get("observation"):
            seen = for_each_run(lambda now: env.checked_observation(observer.of(env.sensed(now))), after)
            outcome = outcome._replace(observation=seen)
        if before is not None and (reward := self.in_python.get("reward")):

            def earned(*states: RunState) -> NDArray:
                rewards = reward.of(*map(env.snapshot, states))
                return env.checked_reward(rewards, rewards.shape[1:2])

            outcome = outcome._replace(reward=for_each_run(earned, before, after))
        return outcome


def _check_for_sumo(runs: int | None, settings: dict[str, Any]) -> None:
    from tsc_env.sumo.process import check_installed

    check_installed()
    refused = [name for name in ("render_mode", "warm_starts") if settings.get(name)]
    refused += ["a range of arrival rates"] * isinstance(settings.get("arrival_rate"), tuple | list)
    refused += ['a batch. Give make_vec vectorization_mode="sync" or "async"'] * (runs is not None)
    if refused:
        raise InputError(f'engine="sumo" does not take {refused[0]}')


def map_parts(function: Callable[[Any], Any], observation: Any) -> Any:
    """Of an array, or of each in a dict."""
    if isinstance(observation, dict):
        return {name: function(part) for name, part in observation.items()}
    return function(observation)
