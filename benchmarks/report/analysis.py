"""Everything that the report and the terminal say about a campaign, worked out once."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from math import inf, isnan, nan

import numpy as np

from tsc_env.benchmarks.campaign import comparisons, tuning
from tsc_env.benchmarks.campaign.comparisons import Comparison
from tsc_env.benchmarks.campaign.store.criteria import TIME_SPENT, Criterion
from tsc_env.benchmarks.campaign.store.manifest import Cell, Condition, Manifest
from tsc_env.benchmarks.campaign.store.records import (
    LATER,
    MEASURES,
    OPTIONAL,
    TRUNCATION_CAUSES,
    Runs,
    Summary,
    defined,
    of_cell,
)
from tsc_env.benchmarks.campaign.store.tables import RunRow
from tsc_env.benchmarks.report.diagnostics import Caution, cautions, drifting, gridlocked, unsettled


@dataclass(frozen=True)
class Analysis:
    manifest: Manifest  # with the measure of this analysis
    runs: Runs
    summary: Summary  # every cell of the design, run or not
    confirmed: Summary  # the finalists, on the confirmation seeds
    superseded: Summary  # other cells that have runs on those seeds
    comparisons: list[Comparison]
    best_fixed: list[Comparison]
    folders_measure: str

    @classmethod
    def of(cls, saved: Manifest, runs: Runs, measure: str | None = None) -> Analysis:
        """On the folder's own measure, unless another is given."""
        manifest = replace(saved, measure=measure or saved.measure)

        def summarised(cells: list[Cell], stage: str, seeds: list[int]) -> Summary:
            return {
                cell: _summarise(cell, stage, of_cell(runs, cell, seeds), manifest.measure) for cell in cells
            }

        tested = comparisons.against_reference(manifest, runs) + comparisons.pairwise(manifest, runs)
        finalists = tuning.finalist_cells(manifest, runs)
        others = [
            c for c in manifest.cells if c not in finalists and of_cell(runs, c, manifest.confirm_seeds)
        ]
        return cls(
            manifest,
            runs,
            summarised(manifest.cells, "main", manifest.seeds),
            summarised(finalists, "confirmation", manifest.confirm_seeds),
            summarised(others, "confirmation", manifest.confirm_seeds),
            tested + tuning.confirmation(manifest, runs),
            comparisons.against_best_fixed(manifest, runs, tested),
            saved.measure,
        )

    @property
    def criterion(self) -> Criterion:
        return self.manifest.criterion

    @property
    def on_another_measure(self) -> bool:
        return self.manifest.measure != self.folders_measure

    @property
    def rows(self) -> list[RunRow]:
        """summary.csv"""
        return [*self.summary.values(), *self.confirmed.values()]

    @property
    def truncating(self) -> Summary:
        """The cells of the summary in which greens were truncated, for known causes."""
        return {
            cell: row
            for cell, row in self.best_first(self.summary).items()
            if row["greens"] > 0 and sum(row[cause] for cause in TRUNCATION_CAUSES) > 0
        }

    def family(self, name: str) -> list[Comparison]:
        return [row for row in self.comparisons if row.family == name]

    def best(self, condition: Condition) -> Cell | None:
        policy = comparisons.best(self.manifest, self.runs, condition, condition.policies)
        return None if policy is None else condition.cell(policy)

    def best_first(self, rows: Summary) -> Summary:
        """Sorted within each condition. Cells with no result come last."""
        places = {(c.variant, c.arrival_rate): n for n, c in enumerate(self.manifest.conditions)}

        def order(cell: Cell) -> tuple[int, float]:
            mean = self.criterion.sign * rows[cell][self.criterion.field]
            return places[cell.variant, cell.arrival_rate], inf if isnan(mean) else mean

        return {cell: rows[cell] for cell in sorted(rows, key=order)}

    def cautions(self) -> Iterator[Caution]:
        return cautions(self.manifest, self.runs, self.summary, self.confirmed, self.folders_measure)

    def warnings(self) -> Iterator[str]:
        return (f"{caution.kind}: {caution.detail}" for caution in self.cautions())

    @property
    def on_superseded(self) -> str:
        """Why some saved runs are in no comparison. Empty if all are."""
        count = sum(row["runs"] for row in self.superseded.values())
        if not count:
            return ""
        return (
            f"No comparison uses {count:,} of the {len(self.runs):,} saved runs. They are confirmation "
            "runs of earlier winners: settings that won before the campaign grew, or on another measure."
        )


def _summarise(cell: Cell, stage: str, records: list[RunRow], measure: str) -> RunRow:
    def means(fields: Iterable[str]) -> RunRow:
        return {f: float(np.mean(found)) if (found := defined(records, f)) else nan for f in fields}

    def spread(field: str) -> RunRow:
        values = defined(records, field)
        return {
            f"median_{field}": float(np.median(values)) if values else nan,
            f"sd_{field}": float(np.std(values, ddof=1)) if len(values) > 1 else nan,
        }

    return {
        "stage": stage,
        **cell._asdict(),
        "runs": len(records),
        **means(MEASURES + OPTIONAL),
        **spread(TIME_SPENT),
        "gridlocked_runs": sum(map(gridlocked, records)),
        "unsettled_runs": sum(map(unsettled, records)),
        "drifting": drifting(records),
        **means(LATER),  # last, so that released columns keep their places
        **spread(measure),
    }
