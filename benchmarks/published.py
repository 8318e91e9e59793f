"""The paper's published results, to set beside a campaign's.

published.csv holds figures from the results and appendix tables of N. Aharoni, "Timing Sensitivity in
Actuated Traffic Signal Control: A simulation study on one urban network" (2026).
"""

from __future__ import annotations

import csv
from functools import cache
from importlib.resources import files

from tsc_env.benchmarks.manifest import BASE, Cell, Manifest
from tsc_env.benchmarks.tables import Row, read_value

CITATION = (
    "N. Aharoni, “Timing Sensitivity in Actuated Traffic Signal Control: "
    "A simulation study on one urban network” (2026)"
)
REFERENCE = "fixed-time"
# Its table of actuated-truncating against the best fixed plan, by arrival rate
RETIMED = {
    0.12: {"difference_s": -62.1, "percent": -14.8, "ci_low_s": -64.9, "ci_high_s": -59.4},
    0.20: {"difference_s": -70.1, "percent": -15.8, "ci_low_s": -73.2, "ci_high_s": -66.9},
    0.24: {"difference_s": -86.7, "percent": -18.3, "ci_low_s": -94.6, "ci_high_s": -78.8},
}
RETIMED_PAIR = ("actuated-truncating", "fixed-green40")


def for_campaign(manifest: Manifest) -> dict[Cell, Row]:
    """The paper's cells at each of its loads at which the campaign runs all of its eight policies."""
    cells = set(manifest.cells)
    lacking = {cell.arrival_rate for cell in _published() if cell not in cells}
    return {cell: row for cell, row in _published().items() if cell.arrival_rate not in lacking}


def difference(paper: dict[Cell, Row], cell: Cell, reference: str) -> Row:
    """The paper's paired difference between a cell and a reference, where it gives one."""
    if cell in paper and reference == REFERENCE != cell.policy:
        return paper[cell]
    return RETIMED[cell.arrival_rate] if cell in paper and (cell.policy, reference) == RETIMED_PAIR else {}


def caveat(manifest: Manifest) -> str:
    """How far the two sets of figures can be compared."""
    departures = []
    if manifest.scenario != "tel-aviv":
        departures.append(f"the scenario is {manifest.scenario}, not central Tel Aviv")
    if (manifest.warmup, manifest.window) != (32_400, 3_600):
        departures.append(
            f"runs have {manifest.warmup:,g} s of warm-up and {manifest.window:,g} s measured, "
            "not 32,400 s and 3,600 s"
        )
    if len(manifest.seeds) != 10:
        departures.append(f"the number of seeds is {len(manifest.seeds)}, not 10")
    if manifest.overrides:
        departures.append(f"the campaign changes {', '.join(manifest.overrides)}")
    if departures:
        return f"This is not the paper's experiment: {'; '.join(departures)}. Its figures are only a guide."
    return "The design is the paper's. Its map extract, code and random numbers differ, so figures will too."


@cache
def _published() -> dict[Cell, Row]:
    lines = (files("tsc_env.benchmarks") / "published.csv").read_text().splitlines()
    rows = [{column: read_value(cell) for column, cell in row.items()} for row in csv.DictReader(lines)]
    return {Cell(BASE, row["arrival_rate"], row["policy"]): row for row in rows}
