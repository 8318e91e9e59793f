"""A campaign's warnings, each with the cells that it bears on."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from tsc_env.benchmarks.campaign import tuning
from tsc_env.benchmarks.campaign.store.criteria import TIME_SPENT
from tsc_env.benchmarks.campaign.store.manifest import BASE, Cell, Manifest
from tsc_env.benchmarks.campaign.store.records import Runs, Summary
from tsc_env.benchmarks.campaign.store.tables import RunRow
from tsc_env.benchmarks.report import diagnostics
from tsc_env.evaluation.frames import UNEVEN_COMPLETION
from tsc_env.evaluation.paired import OF_COMPLETED_TRIPS

MOST_NAMED = 8


class Caution(NamedTuple):
    kind: str
    detail: str
    cells: list[Cell] | None = None  # None: the whole campaign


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
            f"{diagnostics.GRIDLOCK_LOSS:.0%} of their trips to removal or abandonment, so their results "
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
    yield from _edges(manifest, runs)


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


def _edges(manifest: Manifest, runs: Runs) -> Iterator[Caution]:
    families = tuning.families(manifest)
    for sweep in manifest.sweeps:
        places: dict[tuple[str, float], list[Cell]] = {}
        for response in diagnostics.responses(manifest, runs, sweep):
            place = Cell(BASE, response.arrival_rate, str(response.policy or sweep.policy))
            for edge in diagnostics.edges(sweep, response, manifest.criterion.sign):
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
