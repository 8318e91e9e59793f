"""Reasons to doubt a result: gridlock, a population still on the move, a best value at the edge."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tsc_env.benchmarks.campaign.comparisons import cell_mean
from tsc_env.benchmarks.campaign.store.manifest import BASE, Cell, Manifest, Sweep
from tsc_env.benchmarks.campaign.store.records import Runs
from tsc_env.benchmarks.campaign.store.tables import RunRow
from tsc_env.evaluation import statistics

GRIDLOCK_LOSS = 0.02  # of offered trips; the paper's free-flowing cells lose about half of this
DRIFT = 0.1  # of the mean population: a smaller change over the window is not worth a warning
RUN_LEVEL = 0.001  # strict, since a campaign tests hundreds of runs
CELL_LEVEL = 0.01


@dataclass(frozen=True)
class Response:
    """The measure's mean over one sweep, for one load and, in a sweep of the scenario, one policy."""

    arrival_rate: float
    policy: str | None
    means: list[float]  # one for each point; NaN where it has not run
    references: list[float]  # the reference policy's under the same conditions


def gridlocked(record: RunRow) -> bool:
    return (record["removed"] or 0) + (record["abandoned"] or 0) > GRIDLOCK_LOSS * (record["offered"] or 0)


def unsettled(record: RunRow) -> bool:
    population = record.get("population") or []
    rise, p = statistics.trend(population)
    return bool(p < RUN_LEVEL and abs(rise) > DRIFT * np.mean(population))


def drifting(records: Sequence[RunRow]) -> bool:
    """Whether a cell's runs move the same way. Seeds are independent, however correlated each run is."""
    series = [r["population"] for r in records if len(r.get("population") or []) >= statistics.FEWEST_SAMPLES]
    rise = statistics.student([statistics.trend(population)[0] for population in series])
    return bool(rise.p < CELL_LEVEL and abs(rise.mean) > DRIFT * np.mean(np.concatenate(series)))


def responses(manifest: Manifest, runs: Runs, sweep: Sweep) -> list[Response]:
    def mean(cell: Cell) -> float:
        return cell_mean(runs, cell, manifest.seeds, manifest.measure)

    found = []
    for load, base in enumerate(manifest.loads(BASE)):
        if sweep.policy is not None:
            means = [mean(base.cell(point.label)) for point in sweep.points]
            references = [mean(base.cell(manifest.reference))] * len(means)
            found.append(Response(base.arrival_rate, None, means, references))
            continue
        conditions = [manifest.loads(point.label)[load] for point in sweep.points]
        references = [mean(condition.cell(manifest.reference)) for condition in conditions]
        for policy in base.policies:
            if all(policy in condition.policies for condition in conditions):
                means = [mean(condition.cell(policy)) for condition in conditions]
                found.append(Response(base.arrival_rate, policy, means, references))
    return found


def edges(sweep: Sweep, response: Response, sign: int = 1) -> list[tuple[str, float]]:
    """The settings whose best value is their lowest or highest, with nothing inside the sweep as good.

    `sign` is -1 where more is better.
    """
    means = sign * np.array(response.means)
    if np.isnan(means).any() or means.min() == means.max():
        return []
    found = []
    for index, setting in enumerate(sweep.settings):
        values = [point.values[index] for point in sweep.points]
        if not all(type(value) in (int, float) or value == "inf" for value in values):
            continue
        numbers = np.array(values, float)
        winners = numbers[means == means.min()]
        ends = (numbers.min(), numbers.max())
        if ends[0] < ends[1] and np.isin(winners, ends).all() and np.isfinite(winners[0]):
            found.append((setting, float(winners[0])))
    return found
