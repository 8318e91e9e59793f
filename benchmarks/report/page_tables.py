"""The page's tables, with the paper's figures under ours. They are plain text, which the template escapes."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from tsc_env.benchmarks.campaign import tuning
from tsc_env.benchmarks.campaign.comparisons import Comparison
from tsc_env.benchmarks.campaign.store.criteria import Criterion
from tsc_env.benchmarks.campaign.store.records import TRUNCATION_CAUSES, Summary, mean_population, of_cell
from tsc_env.benchmarks.campaign.store.tables import RunRow
from tsc_env.benchmarks.report import published
from tsc_env.benchmarks.report.analysis import Analysis
from tsc_env.benchmarks.report.numbers import interval, number, p_value

PARTS = 10
# Columns of the summary, each with its heading and format
ACCOUNTING = {
    "initial_population": ("Initial", ",.1f"),
    "final_population": ("Final", ",.1f"),
    "offered": ("Offered", ",.1f"),
    "completed": ("Completed", ",.1f"),
    "removed": ("Removed", ",.1f"),
    "abandoned": ("Abandoned", ",.1f"),
}
TELEMETRY = {
    "mean_green_s": ("Mean green (s)", ".1f"),
    "max_out_share": ("Ended at maximum", ".1%"),
    "greens_per_signal_hour": ("Greens a signal-hour", ",.0f"),
    "mean_travel_time_s": ("Travel time (s)", ",.1f"),
    "mean_delay_s": ("Delay (s)", ",.1f"),
}


@dataclass(frozen=True)
class RichCell:
    """A table's cell that is more than text."""

    text: str
    bold: bool = False
    paper: str = ""  # the published figure, shown under ours


@dataclass(frozen=True)
class PageTable:
    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str | RichCell]]
    names: int = 1  # so many columns hold words, and the rest numbers


def results(analysis: Analysis, paper: Summary) -> Iterator[PageTable]:
    """A table for each variant, with the loads side by side and the best mean rank first."""
    criterion = analysis.criterion
    caption = "Seconds" if criterion.unit == "s" else criterion.label
    places = {cell: place for place, cell in enumerate(analysis.best_first(analysis.summary))}
    for variant in dict.fromkeys(condition.variant for condition in analysis.manifest.conditions):
        conditions = analysis.manifest.loads(variant)
        best = {analysis.best(condition) for condition in conditions}
        rows = []
        ranks = {policy: sum(places[c.cell(policy)] for c in conditions) for policy in conditions[0].policies}
        for policy in sorted(ranks, key=ranks.__getitem__):
            row: list[str | RichCell] = [policy]
            for cell in (condition.cell(policy) for condition in conditions):
                ours = analysis.summary[cell]
                mean = _beside(ours, paper.get(cell, {}), criterion.field, criterion.spec, bold=cell in best)
                row += [mean, number(ours[criterion.median], criterion.spec)]
            rows.append(row)
        header = [name for c in conditions for name in (f"Mean at {c.arrival_rate:.4g}/s", "Median")]
        yield PageTable(caption + (variant and f", with {variant}"), ["Policy", *header], rows)


def rank_correlations(analysis: Analysis, paper: Summary) -> PageTable:
    found = published.rank_correlations(paper, analysis.summary)
    header = ["Against", *(f"At {rate:.4g}/s" for rate in found)]
    caption = (
        "Spearman rank correlation of the eight means: 1 is the same order, and \N{MINUS SIGN}1 its reverse"
    )
    return PageTable(caption, header, [["The paper", *(number(value, ".2f") for value in found.values())]])


def means(analysis: Analysis, paper: Summary, columns: dict[str, tuple[str, str]]) -> Iterator[PageTable]:
    header = ["Policy", *(heading for heading, _ in columns.values())]
    for condition in analysis.manifest.conditions:
        ours = analysis.best_first({c: analysis.summary[c] for c in map(condition.cell, condition.policies)})
        rows: list[list[str | RichCell]] = [
            [cell.policy, *(_beside(row, paper.get(cell, {}), k, spec) for k, (_, spec) in columns.items())]
            for cell, row in ours.items()
        ]
        yield PageTable(next(iter(ours)).condition, header, rows)


def accounting(analysis: Analysis, paper: Summary) -> Iterator[PageTable]:
    criterion = analysis.criterion
    first = {} if criterion.field in ACCOUNTING else {criterion.field: (criterion.label, criterion.spec)}
    return means(analysis, paper, first | ACCOUNTING)


def truncations(analysis: Analysis) -> PageTable:
    rows = []
    for cell, row in analysis.truncating.items():
        truncated = sum(row[cause] for cause in TRUNCATION_CAUSES)
        shares = [truncated / row["greens"], *(row[cause] / truncated for cause in TRUNCATION_CAUSES)]
        rows.append([cell.policy, cell.condition, *(number(share, ".1%") for share in shares)])
    header = ["Policy", "At", "Truncated", *TRUNCATION_CAUSES.values()]
    caption = "The share of greens that were truncated, and each cause's share of those"
    return PageTable(caption, header, rows, names=2)


def population(analysis: Analysis) -> PageTable:
    """It shows how long a warm-up needs to be, when the campaign has none."""
    manifest, rows = analysis.manifest, []
    for cell in analysis.best_first(analysis.summary):
        if len(mean := mean_population(of_cell(analysis.runs, cell, manifest.seeds))) >= PARTS:
            tenths = (number(part.mean()) for part in np.array_split(mean, PARTS))
            rows.append([cell.policy, cell.condition, *tenths])
    header = ["Policy", "At", *(f"To {manifest.window * (n + 1) / PARTS:,g} s" for n in range(PARTS))]
    return PageTable("Mean vehicles present, in each tenth of the window", header, rows, names=2)


def confirmed(analysis: Analysis, fresh: Summary) -> Iterator[PageTable]:
    """Each cell's results on the tuning seeds and on the fresh ones."""
    criterion = analysis.criterion
    family = {label: name for name, labels in tuning.families(analysis.manifest).items() for label in labels}
    header = ["Policy", "Family", *map(criterion.with_unit, ("Tuning mean", "Fresh mean", "Fresh median"))]
    groups: dict[str, list[list[str]]] = {}
    for cell, row in analysis.best_first(fresh).items():
        values = analysis.summary[cell][criterion.field], row[criterion.field], row[criterion.median]
        groups.setdefault(cell.condition, []).append(
            [cell.policy, family[cell.policy], *(number(v, criterion.spec) for v in values), str(row["runs"])]
        )
    for heading, rows in groups.items():
        yield PageTable(heading, [*header, "Fresh runs"], rows, names=2)


def paired(comparisons: Sequence[Comparison], criterion: Criterion, paper: Summary) -> Iterator[PageTable]:
    with_unit, spec = criterion.with_unit, criterion.spec
    header = ["Policy", "Against", with_unit("Difference"), with_unit("95% interval"), "Change (%)"]
    header += [with_unit("Median"), "Pairs", "p", "Holm p", "Sign-flip p", "Holm p"]
    groups: dict[str, list[list[str | RichCell]]] = {c.cell.condition: [] for c in comparisons}
    for c in sorted(comparisons, key=lambda c: criterion.sign * c.difference_s if c.pairs else np.inf):
        theirs = published.difference(paper, c.cell, c.reference)
        in_paper = interval(theirs["ci_low_s"], theirs["ci_high_s"], ",g") if theirs else ""
        groups[c.cell.condition].append(
            [
                RichCell(c.policy, bold=c.p_holm < 0.05),
                c.reference,
                _beside(vars(c), theirs, "difference_s", "+" + spec),
                RichCell(interval(c.ci_low_s, c.ci_high_s, spec), paper=in_paper),
                _beside(vars(c), theirs, "percent", "+.1f"),
                number(c.median_difference_s, "+" + spec),
                str(c.pairs),
                *map(p_value, (c.p, c.p_holm, c.p_signflip, c.p_signflip_holm)),
            ]
        )
    for heading, rows in groups.items():
        yield PageTable(heading, header, rows, names=2)


def _beside(ours: RunRow, theirs: RunRow, column: str, spec: str, bold: bool = False) -> RichCell:
    paper = "" if theirs.get(column) is None else number(theirs[column], spec)
    return RichCell(number(ours[column], spec), bold, paper)
