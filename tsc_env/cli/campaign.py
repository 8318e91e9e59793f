"""tsc-env campaign"""

from __future__ import annotations

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from tyro.conf import Positional, arg

from tsc_env.cli.options import AS_IT_IS, Source, Warmup, Window, Workers, optional
from tsc_env.cli.report import publish
from tsc_env.errors import InputError
from tsc_env.support.files import check_folder

if TYPE_CHECKING:
    from contextlib import AbstractContextManager

    from tsc_env.benchmarks.campaign.pools.jobs import Pool
    from tsc_env.benchmarks.campaign.store.folder import Folder


def campaign(
    name: Annotated[
        Positional[str], arg(metavar="NAME|FILE.toml", help="A built-in campaign, such as paper, or a file.")
    ] = "quick",
    *,
    out: Annotated[Path, arg(metavar="DIR", help="The folder for results. Give it again to resume.")],
    scenario: Annotated[str | None, optional("SCENARIO", "Run on this scenario instead.")] = None,
    seeds: Annotated[tuple[int, ...] | None, optional("N [N ...]", "Run these seeds instead.")] = None,
    measure: Annotated[
        str | None, optional("FIELD", "Compare on this field of the run record instead.")
    ] = None,
    warmup: Warmup = None,
    window: Window = None,
    engine: Annotated[
        Literal["jax", "sumo"] | None, optional("jax|sumo", "Run on this engine instead.")
    ] = None,
    workers: Workers = None,
    scheduler: Annotated[str | None, optional("ADDRESS", "Run on the Dask cluster at this address.")] = None,
    source: Source = AS_IT_IS,
) -> None:
    """Compare controllers over loads and paired seeds, and write a report."""
    from tsc_env.benchmarks.campaign.design import load_campaign

    instead = {"scenario": scenario, "seeds": seeds, "measure": measure, "engine": engine}
    design = load_campaign(name).overridden(**instead, warmup=warmup, window=window, **vars(source))
    check_folder(out, "campaign")
    with _pool(workers, scheduler) as pool:
        from tsc_env.benchmarks.campaign.plan import plan_campaign
        from tsc_env.benchmarks.campaign.runner import run_campaign
        from tsc_env.benchmarks.campaign.store.folder import Folder
        from tsc_env.cli.terminal import ProgressDisplay

        plan = plan_campaign(design)
        with Folder.open(out, plan.manifest) as folder:
            try:
                with ProgressDisplay() as progress:
                    run_campaign(plan, folder, pool, progress)
                if design.measure != folder.manifest.measure:
                    _refresh_own_report(folder)
                publish(folder, design.measure)
            except BaseException as error:
                if folder.runs:
                    error.add_note(f"Runs saved in {out}: {len(folder.runs):,}. The same command resumes.")
                raise


def _refresh_own_report(folder: Folder) -> None:
    """It must not fall behind the runs that a campaign on another measure has added."""
    from tsc_env.benchmarks.report.analysis import Analysis
    from tsc_env.benchmarks.report.files import write_report

    write_report(Analysis.of(folder.manifest, folder.runs), folder.path)


def _pool(workers: int | None, scheduler: str | None) -> AbstractContextManager[Pool]:
    if scheduler is None:
        from tsc_env.benchmarks.campaign.pools.local import LocalPool

        return LocalPool(workers)
    if workers is not None:
        raise InputError("give --workers or --scheduler, not both: a cluster has its own workers")
    from tsc_env.benchmarks.campaign.pools.cluster import DaskPool

    # Dask logs a traceback for each fault that the pool then explains in a sentence.
    logging.getLogger("distributed").handlers = [logging.NullHandler()]
    return DaskPool(scheduler)
