"""tsc-env train"""

from __future__ import annotations

import shlex
import sys
import time
import warnings
from collections.abc import Sequence
from dataclasses import replace
from importlib.util import find_spec
from itertools import cycle
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from tyro.conf import OmitArgPrefixes, Positional, arg

from tsc_env.cli.options import AS_IT_IS, Source, TimeStepOption, Warmup, Window, optional
from tsc_env.errors import InputError, NotModelledWarning
from tsc_env.support.checked import from_table
from tsc_env.support.files import check_folder
from tsc_env.training.settings import Budget, TrainingSettings

if TYPE_CHECKING:
    from tsc_env.scenario import Scenario
    from tsc_env.training.curve import CurvePoint

LONGEST_WARMUP = 900.0  # s, for steady demand, unless another is asked for
LINE_EVERY = 5.0  # s
_BUDGET, _SETTINGS = Budget(), TrainingSettings()


def train(
    scenarios: Annotated[
        Positional[tuple[str, ...]], arg(metavar="SCENARIO ...", help="One or more, as for `run`.")
    ] = ("demo",),
    *,
    out: Annotated[Path, arg(metavar="DIR", help="The folder for the checkpoint. Give it again to resume.")],
    arrival_rate: Annotated[
        tuple[float, ...] | None, optional("R [R ...]", "Vehicles a second: one rate, or one a scenario.")
    ] = None,
    warmup: Warmup = None,
    window: Window = None,
    time_step: TimeStepOption = None,
    resco: Annotated[
        bool, arg(help="Train under RESCO's rules, which set the decision interval too.")
    ] = False,
    budget: OmitArgPrefixes[Budget] = _BUDGET,
    learning: OmitArgPrefixes[TrainingSettings] = _SETTINGS,
    source: Source = AS_IT_IS,
) -> None:
    """Learn one policy for all signals with PPO."""
    from tsc_env.benchmarks.campaign.design import check_seeds

    budget = from_table(Budget, vars(budget), "train")
    settings = from_table(TrainingSettings, vars(learning), "train")
    check_seeds(settings.validation_seeds)
    check_folder(out, "training")
    rates = arrival_rate or (None,)
    if not scenarios or len(rates) not in (1, len(scenarios)):
        raise InputError(f"give one arrival rate, or one for each of the {len(scenarios)} scenarios")
    if find_spec("optax") is None:
        raise InputError("training needs optax: pip install 'tsc-env[train]'")

    from tsc_env.runtime import configure_jax

    configure_jax()
    from tsc_env.policies.common.ppo_checkpoint import CHECKPOINT
    from tsc_env.training import loop
    from tsc_env.training.curve import best_of
    from tsc_env.training.folder import RESUME

    times: dict[str, Any] = {"warmup": warmup, "window": window, "time_step": time_step}
    loaded = [source.load(name, arrival_rate=rate, **times) for name, rate in zip(scenarios, cycle(rates))]
    if resco:
        loaded, settings = _under_resco_rules(scenarios, loaded, settings, time_step)
    if warmup is None:
        loaded = [_with_short_warmup(scenario) for scenario in loaded]
    for scenario in loaded:
        if not scenario.arrival_rate:
            raise InputError(f"{scenario.name} has no traffic, so there is nothing to learn")
        print(f"training on {repr(scenario).removeprefix('<Scenario ')[:-1]}", file=sys.stderr)
    try:
        curve = loop.train(loaded, out, settings, budget, _Log(), shlex.join(["tsc-env", *sys.argv[1:]]))
    except (KeyboardInterrupt, OSError) as error:
        if (out / RESUME).is_file():
            error.add_note("The same command resumes.")
        raise
    best = best_of(curve)
    assert best is not None  # a training ends with a validation
    print(
        f"{out / CHECKPOINT}: iteration {best.iteration} of {len(curve)}, with {best.validation_s:.1f} s "
        f"spent a trip on the validation seeds. Training took {curve[-1].seconds:.0f} s."
    )


def _under_resco_rules(
    names: Sequence[str], loaded: list[Scenario], settings: TrainingSettings, time_step: float | None
) -> tuple[list[Scenario], TrainingSettings]:
    from tsc_env.benchmarks.resco.rules import timing_of, with_rules

    intervals = {timing_of(Path(name)).decision_interval for name in names}
    if len(intervals) > 1 or settings.decision_interval not in (*intervals, _SETTINGS.decision_interval):
        raise InputError(
            "RESCO decides every 10 s, and on arterial4x4 every 5 s. One training has one interval"
        )
    with warnings.catch_warnings(action="ignore", category=NotModelledWarning):  # it has been given once
        ruled = [
            with_rules(Path(name), model={"time_step": time_step or 1.0}, **_times_of(own))
            for name, own in zip(names, loaded, strict=True)
        ]
    return ruled, replace(settings, decision_interval=intervals.pop())


def _times_of(scenario: Scenario) -> dict[str, Any]:
    return {key: scenario.settings.get(key) for key in ("arrival_rate", "warmup", "window")}


def _with_short_warmup(scenario: Scenario) -> Scenario:
    """Hours of warm-up would make each validation last longer than the training."""
    from tsc_env.scenario import load_scenario

    steady = len(getattr(scenario.demand.arrivals, "rates", ())) == 1
    if not steady or scenario.warmup <= LONGEST_WARMUP:
        return scenario
    return load_scenario(scenario, warmup=LONGEST_WARMUP, window=scenario.window)


class _Log:
    """A line now and then, and one for each validation."""

    def __init__(self) -> None:
        self._printed = -LINE_EVERY

    def __call__(self, point: CurvePoint, spent: float) -> None:
        if point.validation_s is None and time.monotonic() - self._printed < LINE_EVERY:
            return
        self._printed = time.monotonic()
        line = f"{spent:4.0%}  iteration {point.iteration}, {point.seconds:.0f} s: delay {point.delay:.3f}"
        validation = "" if point.validation_s is None else f", validation {point.validation_s:.1f} s a trip"
        print(line + validation, file=sys.stderr, flush=True)
