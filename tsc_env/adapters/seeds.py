"""The seeds of an adapter's episodes."""

from __future__ import annotations

import secrets
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tsc_env.envs.functional import check_seed
from tsc_env.envs.restarts import next_seed


class Seeds:
    """Until a seed or a generator is given, each is drawn afresh, so copies of an environment differ."""

    def __init__(self, runs: int) -> None:
        self.last: NDArray[np.uint32] = np.zeros(runs, np.uint32)
        # A user's `np_random`, until the next seed is given
        self.generator: np.random.Generator | None = None
        self._seeded = [False] * runs
        self._inherited = False  # the coming seeds are those of the environment that this is a copy of

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_inherited": any(self._seeded) or self.generator is not None}

    def use(self, generator: np.random.Generator) -> None:
        self.generator, self._inherited = generator, False

    def draw(self, given: Sequence[int | None]) -> None:
        """One for each run. After a seed that was given, the next ones follow from it."""
        if self._inherited and None in given:
            warnings.warn(
                "This is a copy of an environment that was already seeded, so all such copies have the same "
                "traffic. Give each copy its own seed, or copy the environment before seeding it",
                stacklevel=4,
            )
        following, self._inherited = next_seed(self.last), False

        def seed_of(run: int) -> int | np.uint32:
            if given[run] is not None:
                return check_seed(given[run])
            if self.generator is not None:
                return int(self.generator.integers(2**32))
            return following[run] if self._seeded[run] else secrets.randbits(32)

        self.last = np.array([seed_of(run) for run in range(len(given))], np.uint32)
        self._seeded = [was or seed is not None for was, seed in zip(self._seeded, given, strict=True)]
        if any(seed is not None for seed in given):
            self.generator = None
