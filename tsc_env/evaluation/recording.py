"""Moments of a run at even intervals, for replays."""

from __future__ import annotations

from collections.abc import Iterator
from math import isfinite

from tsc_env.envs.policy import Policy
from tsc_env.envs.runs import Progress
from tsc_env.errors import InputError
from tsc_env.evaluation import rollout
from tsc_env.scenario import Scenario
from tsc_env.viz.camera import Camera, Moment

MOST_FRAMES = 7201  # an hour at two a second


def frame_ticks(scenario: Scenario, start: float, duration: float, interval: float) -> range:
    """The ticks to show. Times are rounded to whole time steps, and the span stops where the run does."""
    model, end = scenario.model, scenario.warmup + scenario.window
    if not 0 <= start < end:
        raise InputError(f"the start must lie within the run, from 0 to {end:,g} s, not at {start:g}")
    for name, seconds in (("duration", duration), ("interval", interval)):
        if not (isfinite(seconds) and seconds > 0):
            raise InputError(f"the {name} must be a positive number of seconds, not {seconds:g}")
    last = model.ticks(min(start + duration, end))
    ticks = range(model.ticks(start), last + 1, max(1, model.ticks(min(interval, 2 * end))))
    if not 2 <= len(ticks) <= MOST_FRAMES:
        raise InputError(
            f"a replay holds from 2 to {MOST_FRAMES:,} frames, and this one would hold {len(ticks):,}: "
            "change the duration or the interval"
        )
    return ticks


def record(
    scenario: Scenario, policy: Policy, seed: int, ticks: range, progress: Progress = lambda _: None
) -> Iterator[Moment]:
    """The run that `simulate` makes of this seed, seen at each of the ticks. It starts when first read."""
    yield from map(Camera(scenario), rollout.start(scenario, policy, seed).sights(ticks, progress))
