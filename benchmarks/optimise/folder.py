"""A search's folder. It keeps every score, and since the search follows from those, it resumes by replay."""

from __future__ import annotations

import json
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from importlib.metadata import version
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from tsc_env.benchmarks.campaign.pools.jobs import Pool
from tsc_env.benchmarks.optimise import search, trials
from tsc_env.benchmarks.optimise.settings import Search
from tsc_env.errors import InputError
from tsc_env.evaluation.provenance import describe, versions
from tsc_env.inputs.model_settings import changed_model
from tsc_env.inputs.sheets.writing import write_sheet
from tsc_env.network.model import Network
from tsc_env.policies.common.coordination import Coordination
from tsc_env.scenario import Scenario
from tsc_env.support.checked import Range, from_table
from tsc_env.support.files import write_atomically
from tsc_env.support.fingerprints import differences
from tsc_env.support.text import read_text

VERSION = 1
LOG, SHEET = "search.json", "timings.csv"
FIRST_SEED = 1_000_000  # of the search, far from any that confirms its result
MAX_BYTES = 64 << 20
_DAMAGED = "is damaged, so the search cannot go on. Choose another folder"


@dataclass(frozen=True)
class Log:
    design: dict[str, Any]  # what may not change within one search
    scores: list[list[float]]  # by generation and plan. The first is the scan of cycles
    seconds: float = 0.0  # spent so far
    version: Annotated[int, Range(low=VERSION, high=VERSION)] = VERSION


def optimise(
    scenario: Scenario, out: Path, settings: Search, pool: Pool, report: Callable[[Log], None]
) -> Log:
    """Search, or go on with the search in `out`, and write the best plan there as a timing sheet."""
    coordination = Coordination.of(scenario)
    if settings.max_cycle < coordination.shortest_cycle:
        raise InputError(
            f"{scenario.name}: the minimum greens and clearances need a cycle of "
            f"{coordination.shortest_cycle:g} s, which is above --max-cycle"
        )
    model = changed_model(scenario.model, {"time_step": settings.search_step}, "--search-step")
    coarse = replace(scenario, model=model, network=coordination.timed(coordination.by_formula()))
    libraries = versions() | {name: version(name) for name in ("cmaes", "numpy")}
    design = describe(replace(scenario, model=model)) | libraries | {"max_cycle": settings.max_cycle}
    log = _resumed(out, design)
    started = time.monotonic() - log.seconds

    def judge(candidates: Sequence[Network], generation: int) -> NDArray | None:
        nonlocal log
        if generation == len(log.scores):
            if generation and (generation > settings.generations or log.seconds >= 60 * settings.minutes):
                return None
            scores = trials.scores(coarse, candidates, FIRST_SEED + generation, pool)
            log = Log(design, [*log.scores, scores.tolist()], time.monotonic() - started)
            write_atomically(out / LOG, json.dumps(vars(log)))
            report(log)
        if len(log.scores[generation]) != len(candidates):
            raise InputError(f"{out / LOG} {_DAMAGED}")
        return np.array(log.scores[generation])

    start = search.best_cycle(coordination, settings.max_cycle, judge)
    best = search.improved(coordination, start, settings.max_cycle, judge)
    write_sheet(out / SHEET, coordination.timed(best))
    return log


def _resumed(out: Path, design: dict[str, Any]) -> Log:
    if not (out / LOG).exists():
        if (out / SHEET).exists():
            raise InputError(f"{out} has a {SHEET} that is not from a search. Choose another folder")
        return Log(design, [])
    try:
        log = from_table(Log, json.loads(read_text(out / LOG, MAX_BYTES)), str(out / LOG))
    except (json.JSONDecodeError, RecursionError):
        raise InputError(f"{out / LOG} {_DAMAGED}") from None
    if changes := list(differences(log.design, design)):
        raise InputError(f"{out} holds another search: {'; '.join(changes[:4])}. Choose another folder")
    return log
