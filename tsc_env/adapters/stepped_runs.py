"""One run under any controller, through PettingZoo's own `reset` and `step`."""

from __future__ import annotations

from collections.abc import Callable, Iterable

import jax
import numpy as np
from numpy.typing import NDArray

from tsc_env.adapters.pettingzoo import SignalsEnv
from tsc_env.envs.records import Record
from tsc_env.envs.runs import Runs, whereabouts
from tsc_env.policies.common.imported import takes_masks
from tsc_env.traffic.rows import Sight

_whereabouts = jax.jit(whereabouts)


class SteppedRun(Runs):
    """The controller is a callable from observations to actions, such as a bound policy."""

    def __init__(self, env: SignalsEnv, controller: Callable, seed: int) -> None:
        self._observations, self._infos = env.reset(seed=seed)
        super().__init__(env.episode.env)
        self._adapter, self._controller, self._wants_masks = env, controller, takes_masks(controller)
        if hasattr(controller, "reset"):
            controller.reset()

    def path(self, route: int) -> NDArray:
        return self._adapter.episode.engine.path(route)

    def _trips(self, run: int) -> list[Record]:
        return self._adapter.trips()

    def _take(self, legs: NDArray) -> tuple[NDArray, int]:
        for _ in range(legs[0]):  # one leg at a time, since the rows may grow
            self._step()
        seen = _whereabouts(self.env.world, self._adapter.episode.state._replace(others=None))
        return np.asarray(seen)[None, None], int(legs[0])

    def _step(self) -> None:
        masks = [{a: info["action_mask"] for a, info in self._infos.items()}] if self._wants_masks else []
        self._observations, *_, self._infos = self._adapter.step(self._controller(self._observations, *masks))

    def _seen_in_last_step(self, ticks: list[int]) -> Iterable[Sight]:
        return self._adapter.episode.engine.seen_in_last_step(ticks)

    def _records(self) -> list[Record]:
        return [self._adapter.summary()]
