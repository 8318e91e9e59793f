"""tsc-env report"""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from tyro.conf import Positional, arg

from tsc_env.cli.options import optional
from tsc_env.errors import InputError

if TYPE_CHECKING:
    from tsc_env.benchmarks.campaign.store.folder import Folder
    from tsc_env.benchmarks.campaign.store.records import Summary
    from tsc_env.benchmarks.report.analysis import Analysis


def report(
    folder: Annotated[Positional[Path], arg(metavar="DIR", help="A campaign's folder.")],
    *,
    export: Annotated[
        Path | None, optional("DIR", "Copy the record here, without per-signal data, and report on the copy.")
    ] = None,
    measure: Annotated[
        str | None, optional("FIELD", "Compare on this field of the run record, in a subfolder by-FIELD.")
    ] = None,
) -> None:
    """Analyse a campaign's saved runs again, without simulating."""
    from tsc_env.benchmarks.campaign.store.folder import RUNS, Folder

    saved = Folder.read(folder)
    if not saved.runs:
        raise InputError(f"{folder} has no runs in {RUNS} yet")
    saved.check_has(saved.manifest.measure if measure is None else measure)
    if export:
        saved.export(export)
        saved = Folder.read(export)
    publish(saved, measure)


def publish(folder: Folder, measure: str | None) -> None:
    """Write the report, and print its verdict, its main tables and its path."""
    from tsc_env.benchmarks.report import published, reversals
    from tsc_env.benchmarks.report.analysis import Analysis
    from tsc_env.benchmarks.report.files import write_report
    from tsc_env.benchmarks.report.numbers import number
    from tsc_env.benchmarks.report.opening import Opening

    analysis = Analysis.of(folder.manifest, folder.runs, measure)
    path = write_report(analysis, folder.path)
    manifest, opening = analysis.manifest, Opening.of(analysis)
    print(*filter(None, (*opening.headline, opening.on_variants, opening.doubts)), "", sep="\n")
    for part in opening.loads:
        margins = [f"- {margin}" for margin in part.margins]
        print(f"{part.result} {part.lead_in}", *margins, part.basis, "", sep="\n")
    _print_tables(analysis, "confirmation", analysis.confirmed)
    _print_tables(analysis, "reference", analysis.summary)
    for part in opening.variants:
        print(part.result)
    if analysis.superseded:
        print(f"{analysis.on_superseded} The report lists them.")
    for warning in analysis.warnings():
        print(warning)
    if found := published.rank_correlations(published.for_campaign(manifest), analysis.summary):
        listed = ", ".join(f"{number(value, '.2f')} at {rate:.4g}" for rate, value in found.items())
        print(f"Rank correlation with the paper's eight means: {listed}. {published.caveat(manifest)}")
    if findings := list(reversals.in_sentences(analysis)):
        print("", *findings, "", sep="\n")
    if analysis.on_another_measure:
        print(f"The tables and the report in {folder.path} itself stay on {analysis.folders_measure}.")
    print("", *opening.headline, sep="\n")  # again, since long tables scroll it out of sight
    print(f"Report: {path.absolute()}")


def _print_tables(analysis: Analysis, family: str, summary: Summary) -> None:
    from tsc_env.benchmarks.report.numbers import interval, number, p_value
    from tsc_env.cli.terminal import print_table

    criterion, reference = analysis.criterion, analysis.manifest.reference
    spec = criterion.spec
    tests = {c.cell: c for c in analysis.family(family) if c.reference == reference}
    tables: dict[str, list[list[str]]] = {}
    for cell, means in analysis.best_first(summary).items():
        row = [cell.policy, number(means[criterion.field], spec)]
        if c := tests.get(cell):
            row += [number(c.difference_s, "+" + spec), interval(c.ci_low_s, c.ci_high_s, spec)]
            row += [number(c.percent / 100, "+.1%"), p_value(c.p_holm)]
        tables.setdefault(cell.condition, []).append(row)
    header = ["Policy", *map(criterion.with_unit, ("Mean", "Gap", "95% interval")), "Change", "Holm p"]
    seeds = "fresh" if family == "confirmation" else "tuning"
    stage = f" on {seeds} seeds" if analysis.manifest.confirm_seeds else ""
    for condition, rows in tables.items():
        title = f"{criterion.label}{stage} at {condition}, and its gap to {reference}"
        print_table(title, header, rows)
