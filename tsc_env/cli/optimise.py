"""tsc-env optimise"""

from __future__ import annotations

import sys
import time
from dataclasses import replace
from pathlib import Path
from statistics import median
from typing import TYPE_CHECKING, Annotated

from tyro.conf import OmitArgPrefixes, arg

from tsc_env.benchmarks.optimise.settings import Search
from tsc_env.cli.options import AS_IT_IS, ArrivalRate, ScenarioName, Source, Warmup, Window, Workers
from tsc_env.cli.report import publish
from tsc_env.errors import InputError
from tsc_env.support.checked import from_table
from tsc_env.support.files import check_folder, own_folder

if TYPE_CHECKING:
    from tsc_env.benchmarks.optimise.folder import Log

LINE_EVERY = 5.0  # s
_SEARCH = Search()


def optimise(
    scenario: ScenarioName = "demo",
    *,
    out: Annotated[Path, arg(metavar="DIR", help="The folder for timings.csv. Give it again to resume.")],
    against: Annotated[
        tuple[str, ...], arg(metavar="NAME ...", help="The policies that the plan is confirmed against.")
    ] = ("scenario-plan", "webster"),
    seeds: Annotated[
        tuple[int, ...], arg(metavar="N [N ...]", help="The seeds of the confirmation.")
    ] = tuple(range(1, 11)),
    arrival_rate: ArrivalRate = None,
    warmup: Warmup = None,
    window: Window = None,
    workers: Workers = None,
    search: OmitArgPrefixes[Search] = _SEARCH,
    source: Source = AS_IT_IS,
) -> None:
    """Search for the fixed plan with the least time spent, and confirm it on fresh seeds."""
    from tsc_env.benchmarks.campaign.design import Campaign, check_seeds
    from tsc_env.benchmarks.campaign.pools.local import pool_for

    settings = from_table(Search, vars(search), "optimise")
    check_seeds(seeds)
    check_folder(out, "search")
    with pool_for(workers, runs=sys.maxsize) as pool:
        from tsc_env import policies
        from tsc_env.benchmarks.campaign.plan import plan_campaign
        from tsc_env.benchmarks.campaign.runner import run_campaign
        from tsc_env.benchmarks.campaign.store.folder import Folder
        from tsc_env.benchmarks.optimise import folder
        from tsc_env.cli.terminal import ProgressDisplay
        from tsc_env.scenario import check_runnable

        sheet = out / folder.SHEET
        if searched := [seed for seed in seeds if folder.FIRST_SEED <= seed < 2 * folder.FIRST_SEED]:
            raise InputError(f"the seed {searched[0]} is kept for the search, so it cannot confirm the plan")
        if any(Path(name).resolve() == sheet.resolve() for name in against):
            raise InputError(f"{sheet} is where the search writes its plan. Give --against a copy of it")
        rivals = [policies.make(name) for name in against]
        loaded = source.load(scenario, arrival_rate=arrival_rate, warmup=warmup, window=window)
        check_runnable(loaded)
        for rival in rivals:
            rival.applied_to(loaded)  # a mistake in a sheet shows now, and not after the search
        try:
            with own_folder(out, "search"):
                log = folder.optimise(loaded, out, settings, pool, _Progress(settings))
                print(_ending(log, settings), file=sys.stderr)
                optimised = {"name": "scenario-plan", "label": "optimised", "timings": str(sheet)}
                design = Campaign(
                    name=f"The optimised plan for {loaded.name}",
                    policies=(*against, optimised),
                    reference="optimised",
                    seeds=seeds,
                    scenario=scenario,
                    arrival_rates=() if arrival_rate is None else (arrival_rate,),
                )
                plan = plan_campaign(design.overridden(warmup=warmup, window=window, **vars(source)))
                # A longer search has another winner, whose runs must not be mixed with this one's.
                with Folder.open(out / f"confirmation-{len(log.scores) - 1}", plan.manifest) as runs:
                    # A new rival also runs on the seeds of earlier calls.
                    plan = replace(plan, manifest=replace(plan.manifest, seeds=runs.manifest.seeds))
                    with ProgressDisplay() as progress:
                        run_campaign(plan, runs, pool, progress)
                    publish(runs, None)
        except (KeyboardInterrupt, OSError) as error:
            if (out / folder.LOG).is_file():
                error.add_note("The same command resumes.")
            raise
    print(f"Plan: {sheet.absolute()}")


def _ending(log: Log, settings: Search) -> str:
    done = len(log.scores) - 1
    limit = "--minutes" if done < settings.generations else "--generations"
    so_far = f"The plan is from {done} generations, searched for {log.seconds / 60:.1f} minutes in all."
    return f"{so_far} To go on, give a larger {limit}."


class _Progress:
    """A line now and then. Each generation has its own traffic, so the figure wavers as it falls."""

    def __init__(self, settings: Search) -> None:
        self._settings, self._printed = settings, -LINE_EVERY

    def __call__(self, log: Log) -> None:
        generation, most = len(log.scores) - 1, self._settings.generations
        done = min(max(generation / max(most, 1), log.seconds / (60 * self._settings.minutes)), 1)
        if done == 1 or time.monotonic() - self._printed >= LINE_EVERY:
            self._printed = time.monotonic()
            figure = f"the median plan takes {median(log.scores[-1]):,.1f} s a trip"
            print(f"{done:4.0%}  generation {generation}, {log.seconds:.0f} s: {figure}", file=sys.stderr)
