"""Running what a campaign's folder still lacks."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from math import ceil

from tsc_env.benchmarks.campaign import tuning
from tsc_env.benchmarks.campaign.plan import Agenda
from tsc_env.benchmarks.campaign.pools.jobs import Job, Pool, StageProgress, batches, run_jobs
from tsc_env.benchmarks.campaign.store.folder import Folder
from tsc_env.benchmarks.campaign.store.manifest import BASE, Cell
from tsc_env.benchmarks.campaign.store.street_map import MAP, StreetMap
from tsc_env.support.files import write_atomically


def run_campaign(plan: Agenda, folder: Folder, pool: Pool, progress: StageProgress) -> None:
    def complete(stage: str, cells: Iterable[Cell], seeds: Sequence[int]) -> None:
        missing = {cell: lacking for cell in cells if (lacking := folder.missing(cell, seeds))}
        if missing:
            progress(stage, 0, sum(map(len, missing.values())))
            for records in run_jobs(_jobs(plan, stage, missing, pool), pool, stage, progress):
                folder.add(records)

    manifest = folder.manifest
    network = plan.scenarios[BASE, plan.manifest.loads()[0].arrival_rate].network
    write_atomically(folder.path / MAP, StreetMap.of(network).to_json())
    # Winners are chosen on all the folder's seeds, so a confirmation needs those of earlier calls too.
    complete("main", manifest.cells, manifest.seeds if manifest.confirm_seeds else plan.manifest.seeds)
    # A folder keeps its first measure, and another may have other winners.
    finalists = [
        cell
        for measure in (manifest.measure, plan.manifest.measure)
        for cell in tuning.finalist_cells(replace(manifest, measure=measure), folder.runs)
    ]
    complete("confirmation", finalists, manifest.confirm_seeds)


def _jobs(plan: Agenda, stage: str, missing: dict[Cell, list[int]], pool: Pool) -> list[Job]:
    workers, largest = pool.shape()
    versions, engine = plan.manifest.versions, plan.manifest.engine
    # Heavy loads come first, so that no worker is left alone with a long job at the end.
    return [
        Job(*plan.cells[cell], seeds, cell._asdict() | {"stage": stage}, versions, engine)
        for cell in sorted(missing, key=lambda cell: (cell.variant, -cell.arrival_rate))
        for seeds in batches(missing[cell], largest, at_least=ceil(workers / len(missing)))
    ]
