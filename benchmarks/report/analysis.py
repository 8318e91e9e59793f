"""Everything that the report and the terminal say about a campaign, worked out once."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from math import nan

import numpy as np

from tsc_env.benchmarks.campaign import comparisons, tuning
from tsc_env.benchmarks.campaign.comparisons import TIME_SPENT, Comparison
from tsc_env.benchmarks.campaign.store.manifest import Cell, Condition, Manifest
from tsc_env.benchmarks.campaign.store.records import (
    MEASURES,
    OPTIONAL,
    TRUNCATION_CAUSES,
    Runs,
    defined,
    of_cell,
)
from tsc_env.benchmarks.campaign.store.tables import Row
from tsc_env.benchmarks.report import diagnostics


@dataclass(frozen=True)
class Analysis:
    manifest: Manifest
    runs: Runs
    summary: dict[Cell, Row]  # every cell of the design, run or not
    confirmed: dict[Cell, Row]  # the finalists, on the confirmation seeds
    comparisons: list[Comparison]
    best_fixed: list[Comparison]

    @classmethod
    def of(cls, manifest: Manifest, runs: Runs) -> Analysis:
        finalists = [
            c.cell(policy) for c in manifest.loads() for policy in tuning.finalists(manifest, runs, c)
        ]
        tested = comparisons.against_reference(manifest, runs) + comparisons.pairwise(manifest, runs)
        return cls(
            manifest,
            runs,
            {cell: _summarise(cell, "main", runs, manifest.seeds) for cell in manifest.cells},
            {cell: _summarise(cell, "confirmation", runs, manifest.confirm_seeds) for cell in finalists},
            tested + tuning.confirmation(manifest, runs),
            comparisons.against_best_fixed(manifest, runs, tested),
        )

    @property
    def rows(self) -> list[Row]:
        """summary.csv"""
        return [*self.summary.values(), *self.confirmed.values()]

    @property
    def truncating(self) -> dict[Cell, Row]:
        """The cells of the summary in which greens were truncated, for known causes."""
        return {
            cell: row
            for cell, row in self.summary.items()
            if row["greens"] > 0 and sum(row[cause] for cause in TRUNCATION_CAUSES) > 0
        }

    def family(self, name: str) -> list[Comparison]:
        return [row for row in self.comparisons if row.family == name]

    def lowest(self, condition: Condition) -> Cell | None:
        policy = comparisons.best(condition, condition.policies, self.runs, self.manifest.seeds)
        return None if policy is None else condition.cell(policy)

    def warnings(self) -> Iterator[str]:
        manifest = self.manifest
        planned = len(self.summary) * len(manifest.seeds) + len(self.confirmed) * len(manifest.confirm_seeds)
        if missing := planned - sum(row["runs"] for row in self.rows):
            yield f"Incomplete: {missing} of {planned} runs are missing. Run the campaign again to resume."
        if len(manifest.seeds) == 1:
            yield "One seed: there are no intervals or Student tests."
        if rows := [row for row in self.rows if row["gridlocked_runs"]]:
            count = sum(row["gridlocked_runs"] for row in rows)
            yield (
                f"Gridlock: {count} of {planned - missing} runs lost over "
                f"{diagnostics.GRIDLOCK_LOSS:.0%} of their trips to removal or abandonment, so their results "
                f"depend on those rules: {_name_cells(rows)}."
            )
        if rows := [row for row in self.rows if row["unsettled_runs"] or row["drifting"]]:
            yield (
                "Not settled: the population was still rising or falling in the window, so results depend "
                f"on the warm-up: {_name_cells(rows)}."
            )
        yield from self._edge_warnings()

    def _edge_warnings(self) -> Iterator[str]:
        for sweep in self.manifest.sweeps:
            places: dict[tuple[str, float], list[Row]] = {}
            for response in diagnostics.responses(self.manifest, self.runs, sweep):
                place = {"policy": response.policy or sweep.policy, "arrival_rate": response.arrival_rate}
                for edge in diagnostics.edges(sweep, response):
                    places.setdefault(edge, []).append(place)
            for (setting, value), rows in places.items():
                yield (
                    f"Edge of a sweep: the best {setting} tried is {value:g}, so the optimum is not "
                    f"bracketed: {_name_cells(rows)}."
                )


def _summarise(cell: Cell, stage: str, runs: Runs, seeds: Iterable[int]) -> Row:
    records = of_cell(runs, cell, seeds)
    values = {measure: defined(records, measure) for measure in MEASURES + OPTIONAL}
    spent = values[TIME_SPENT]
    return {
        "stage": stage,
        **cell._asdict(),
        "runs": len(records),
        **{measure: float(np.mean(found)) if found else nan for measure, found in values.items()},
        "median_time_spent_s": float(np.median(spent)) if spent else nan,
        "sd_time_spent_s": float(np.std(spent, ddof=1)) if len(spent) > 1 else nan,
        "gridlocked_runs": sum(map(diagnostics.gridlocked, records)),
        "unsettled_runs": sum(map(diagnostics.unsettled, records)),
        "drifting": diagnostics.drifting(records),
    }


def _name_cells(rows: Iterable[Row], most: int = 8) -> str:
    loads: dict[str, dict[str, None]] = {}
    for row in rows:
        name = f"{row['policy']} with {row['variant']}" if row.get("variant") else row["policy"]
        loads.setdefault(name, {})[f"{row['arrival_rate']:.4g}"] = None
    names = [f"{name} at {', '.join(rates)}" for name, rates in loads.items()]
    return "; ".join(names[:most]) + (f"; and {len(names) - most} more" if len(names) > most else "")
