"""Measuring movements in a run that is stepped from Python, which can be seen only between decisions."""

from __future__ import annotations

from tsc_env.adapters.episode import Episode
from tsc_env.envs.records import Record
from tsc_env.errors import InputError
from tsc_env.evaluation.movements import movement_rows
from tsc_env.evaluation.traces import INTERVAL, Tracer

LONGEST_INTERVAL = 5.0  # s: beyond it, a whole stop can fall between two samples


class Watcher:
    """Make one after the reset, and have it look after each step."""

    def __init__(self, episode: Episode) -> None:
        env = episode.env
        if env.decision_interval > LONGEST_INTERVAL + 1e-6:
            raise InputError(
                "to measure movements, a controller that is stepped from Python must decide at least every "
                f"{LONGEST_INTERVAL:g} s, not every {env.decision_interval:g} s"
            )
        self._episode, self._tracer = episode, Tracer(env.scenario, env.world)
        self._stride = max(1, round(INTERVAL / env.decision_interval))
        self.look()

    def look(self) -> None:
        if self._episode.steps % self._stride == 0 or not self._episode.running:
            self._tracer.see(self._episode.state)

    def rows(self, seed: int) -> list[Record]:
        return movement_rows(self._episode.env.scenario, self._tracer.traces(), seed)
