"""The paper's published results, to set beside a campaign's.

published.csv holds figures from the results and appendix tables of N. Aharoni, "Timing Sensitivity in
Actuated Traffic Signal Control: A simulation study on one urban network" (2026).
"""

from __future__ import annotations

import csv
from functools import cache
from importlib.resources import files
from math import nan
from typing import Any

import numpy as np

from tsc_env.benchmarks.campaign.store.criteria import TIME_SPENT
from tsc_env.benchmarks.campaign.store.manifest import BASE, Cell, Manifest
from tsc_env.benchmarks.campaign.store.records import Summary
from tsc_env.benchmarks.campaign.store.tables import RunRow, read_value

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


def for_campaign(manifest: Manifest) -> Summary:
    """The paper's cells at each of its loads at which the campaign runs its eight policies in its city.

    There are none for another measure than the paper's.
    """
    if manifest.measure != TIME_SPENT or not _is_tel_aviv(manifest):
        return {}
    cells = set(manifest.cells)
    lacking = {cell.arrival_rate for cell in _published() if cell not in cells}
    return {cell: row for cell, row in _published().items() if cell.arrival_rate not in lacking}


def difference(paper: Summary, cell: Cell, reference: str) -> RunRow:
    """The paper's paired difference between a cell and a reference, where it gives one."""
    if cell in paper and reference == REFERENCE != cell.policy:
        return paper[cell]
    return RETIMED[cell.arrival_rate] if cell in paper and (cell.policy, reference) == RETIMED_PAIR else {}


def rank_correlations(paper: Summary, summary: Summary) -> dict[float, float]:
    """Spearman's, between our eight means and the paper's, by load. NaN if one is missing or all are tied."""
    found = {}
    for rate in dict.fromkeys(cell.arrival_rate for cell in paper):
        cells = [cell for cell in paper if cell.arrival_rate == rate]
        ours, theirs = (np.array([rows[cell][TIME_SPENT] for cell in cells]) for rows in (summary, paper))
        found[rate] = float(np.corrcoef(_ranks(ours), _ranks(theirs))[0, 1]) if np.ptp(ours) > 0 else nan
    return found


def caveat(manifest: Manifest) -> str:
    """How far the two sets of figures can be compared."""
    departures = []
    if not _is_tel_aviv(manifest):
        departures.append("the roads are not those of central Tel Aviv")
    if _network(manifest).get("merge_junctions", True):
        departures.append("nearby nodes are merged into one junction, where the paper keeps them apart")
    if (manifest.warmup, manifest.window) != (32_400, 3_600):
        departures.append(
            f"runs have {manifest.warmup:,g} s of warm-up and {manifest.window:,g} s measured, "
            "not 32,400 s and 3,600 s"
        )
    if len(manifest.seeds) != 10:
        departures.append(f"the number of seeds is {len(manifest.seeds)}, not 10")
    changed = [key for key in manifest.overrides if key != "network"]
    changed += [f"network.{key}" for key in _network(manifest) if key not in ("merge_junctions", "map")]
    if changed:
        departures.append(f"the campaign changes {', '.join(changed)}")
    if departures:
        return f"This is not the paper's experiment: {'; '.join(departures)}. Its figures are only a guide."
    return "The design is the paper's. Its map extract, code and random numbers differ, so figures will too."


def _network(manifest: Manifest) -> dict[str, Any]:
    return manifest.overrides.get("network", {})


def _is_tel_aviv(manifest: Manifest) -> bool:
    """The scenario keeps its name when a campaign gives it another box."""
    return manifest.scenario == "tel-aviv" and "bbox" not in _network(manifest)


def _ranks(values: np.ndarray) -> np.ndarray:
    """Counted from the middle, so that ties share their mean rank."""
    return np.sign(values[:, None] - values).sum(1) / 2


@cache
def _published() -> Summary:
    lines = (files("tsc_env.benchmarks.report") / "published.csv").read_text().splitlines()
    rows = [{column: read_value(cell) for column, cell in row.items()} for row in csv.DictReader(lines)]
    return {Cell(BASE, row["arrival_rate"], row["policy"]): row for row in rows}
