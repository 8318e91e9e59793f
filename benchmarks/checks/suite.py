"""The checks by name."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from tsc_env import policies
from tsc_env.benchmarks.checks import discharge
from tsc_env.benchmarks.checks.baseline import baseline
from tsc_env.benchmarks.checks.control_delay import control_delay
from tsc_env.benchmarks.checks.crossroads import Behaviour
from tsc_env.benchmarks.checks.finding import Finding
from tsc_env.benchmarks.checks.instrumentation import instrumentation
from tsc_env.benchmarks.checks.overlaps import overlaps
from tsc_env.benchmarks.checks.time_step import loaded_grid, time_step
from tsc_env.benchmarks.checks.webster import webster
from tsc_env.inputs.presets import PRESETS
from tsc_env.scenario import Scenario


@dataclass(frozen=True)
class Subject:
    """The scenario lends its preset and time step to the checks that bring their own roads."""

    scenario: Scenario
    policy: policies.Policy
    seed: int = 1

    @property
    def preset(self) -> str:
        return self.scenario.settings.get("preset", "paper")

    @property
    def time_step(self) -> float:
        return self.scenario.model.time_step

    @cached_property
    def drivers(self) -> Behaviour:
        return Behaviour.of(PRESETS[self.preset], self.time_step)


PAPERS_CHECKS: dict[str, Callable[[Subject], list[Finding]]] = {
    "baseline": lambda s: baseline(loaded_grid(s.preset, s.time_step, window=600)),
    "time-step": lambda s: time_step(s.preset, s.time_step),
    "saturation": lambda s: discharge.saturation(s.drivers, s.preset),
    "start-up": lambda s: discharge.start_up(s.drivers, s.preset),
    "webster": lambda s: webster(s.drivers),
    "overlaps": lambda s: overlaps(s.scenario, s.policy, s.seed),
    "instrumentation": lambda s: instrumentation(s.scenario, s.policy, s.seed),
}
CHECKS = PAPERS_CHECKS | {
    # The manual's formula is about real drivers, whom only this preset is fitted to.
    "control-delay": lambda s: control_delay(Behaviour.of(PRESETS["calibrated"], s.time_step)),
}
