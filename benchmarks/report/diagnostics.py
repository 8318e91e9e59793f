"""Reasons to doubt a result, and the warnings: gridlock, a population on the move, a best at the edge."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tsc_env.benchmarks.campaign import tuning
from tsc_env.benchmarks.campaign.comparisons import cell_mean
from tsc_env.benchmarks.campaign.store.criteria import TIME_SPENT
from tsc_env.benchmarks.campaign.store.manifest import BASE, Cell, Manifest, Sweep
from tsc_env.benchmarks.campaign.store.records import Runs, Summary
from tsc_env.benchmarks.campaign.store.tables import RunRow
from tsc_env.evaluation import statistics
from tsc_env.evaluation.frames import UNEVEN_COMPLETION
from tsc_env.evaluation.paired import OF_COMPLETED_TRIPS

GRIDLOCK_LOSS = 0.02  # of offered trips; the paper's free-flowing cells lose about half of this
DRIFT = 0.1  # of the mean population: a smaller change over the window is not worth a warning
RUN_LEVEL = 0.001  # strict, since a campaign tests hundreds of runs
CELL_LEVEL = 0.01
MOST_NAMED = 8


@dataclass(frozen=True)
class Response:
    """The measure's mean over one sweep, for one load and, in a sweep of the scenario, one policy."""

    arrival_rate: float
    policy: str | None
    means: list[float]  # one for each point; NaN where it has not run
    references: list[float]  # the reference policy's under the same conditions


class Caution(NamedTuple):
    kind: str
    detail: str
    cells: list[Cell] | None = None  # None: the whole campaign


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


def cautions(
    manifest: Manifest, runs: Runs, summary: Summary, confirmed: Summary, folders_measure: str
) -> Iterator[Caution]:
    rows = [*summary.items(), *confirmed.items()]
    fresh_seeds = len(manifest.confirm_seeds)
    planned = len(summary) * len(manifest.seeds) + len(confirmed) * fresh_seeds
    missing = planned - sum(row["runs"] for _, row in rows)
    # Resuming as before would not run the winners on another measure.
    finalists = confirmed if manifest.measure != folders_measure else {}
    unconfirmed = [cell for cell, row in finalists.items() if row["runs"] < fresh_seeds]
    if missing > sum(fresh_seeds - confirmed[cell]["runs"] for cell in unconfirmed):
        detail = f"{missing} of {planned} runs are missing. Run the campaign again to resume."
        yield Caution("Incomplete", detail)
    if unconfirmed:
        yield Caution(
            "Not confirmed",
            f"the campaign tuned on {folders_measure}, so these winners on "
            f"{manifest.measure} lack runs on the fresh seeds: {name_cells(unconfirmed)}. "
            f"Run the campaign again with --measure {manifest.measure} to add them.",
        )
    if manifest.measure in OF_COMPLETED_TRIPS and (cells := _completing_fewer(rows)):
        yield Caution(
            "Uneven completion",
            f"{manifest.criterion.words} counts completed trips only, which flatters a "
            f"policy that leaves trips unfinished. These complete over {UNEVEN_COMPLETION:.0%} fewer "
            f"than another policy does: {name_cells(cells)}. "
            f"Compare on {TIME_SPENT}, which counts every trip.",
            cells,
        )
    if len(manifest.seeds) == 1:
        yield Caution("One seed", "there are no intervals or Student tests.")
    if cells := [cell for cell, row in rows if row["gridlocked_runs"]]:
        count = sum(row["gridlocked_runs"] for _, row in rows)
        yield Caution(
            "Gridlock",
            f"{count} of {planned - missing} runs lost over "
            f"{GRIDLOCK_LOSS:.0%} of their trips to removal or abandonment, so their results "
            f"depend on those rules: {name_cells(cells)}.",
            cells,
        )
    if cells := [cell for cell, row in rows if row["unsettled_runs"] or row["drifting"]]:
        yield Caution(
            "Not settled",
            "the population was still rising or falling in the window, so results depend "
            f"on the warm-up: {name_cells(cells)}.",
            cells,
        )
    yield from _edge_cautions(manifest, runs)


def name_cells(cells: Iterable[Cell]) -> str:
    loads: dict[str, dict[str, None]] = {}
    for cell in cells:
        name = f"{cell.policy} with {cell.variant}" if cell.variant else cell.policy
        loads.setdefault(name, {})[f"{cell.arrival_rate:.4g}"] = None
    names = [f"{name} at {', '.join(rates)}" for name, rates in loads.items()]
    more = len(names) - MOST_NAMED
    return "; ".join(names[:MOST_NAMED]) + (f"; and {more} more" if more > 0 else "")


def _completing_fewer(rows: list[tuple[Cell, RunRow]]) -> list[Cell]:
    compared: dict[tuple[str, str], dict[Cell, float]] = {}
    for cell, row in rows:
        if row["completed"] >= 0:  # not NaN
            compared.setdefault((row["stage"], cell.condition), {})[cell] = row["completed"]
    return [
        cell
        for counts in compared.values()
        for cell, completed in counts.items()
        if completed < (1 - UNEVEN_COMPLETION) * max(counts.values())
    ]


def _edge_cautions(manifest: Manifest, runs: Runs) -> Iterator[Caution]:
    families = tuning.families(manifest)
    for sweep in manifest.sweeps:
        places: dict[tuple[str, float], list[Cell]] = {}
        for response in responses(manifest, runs, sweep):
            place = Cell(BASE, response.arrival_rate, str(response.policy or sweep.policy))
            for edge in edges(sweep, response, manifest.criterion.sign):
                places.setdefault(edge, []).append(place)
        # The edge of a sweep of the scenario leaves no policy badly tuned.
        members = [] if sweep.policy is None else families[sweep.policy]
        for (setting, value), cells in places.items():
            yield Caution(
                "Edge of a sweep",
                f"the best {setting} tried is {value:g}, so a better value may lie beyond it: "
                f"{name_cells(cells)}.",
                [cell._replace(policy=member) for cell in cells for member in members],
            )
