"""Where one setting of a policy decides whether it beats the reference, and how to say so."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from tsc_env.benchmarks.campaign.comparisons import Comparison
from tsc_env.benchmarks.campaign.store.criteria import TIME_SPENT, Criterion
from tsc_env.benchmarks.campaign.store.manifest import Condition, Sweep, in_words
from tsc_env.benchmarks.report.analysis import Analysis

MOST_NAMED = 6  # other conditions


class Reversal(NamedTuple):
    condition: Condition
    ahead: Comparison  # of the sweep's best point with the reference
    behind: Comparison  # and of its worst


def reversals(analysis: Analysis, sweep: Sweep) -> Iterator[Reversal]:
    """The conditions with a point on each side of the reference, by their 95% intervals."""
    labels = [point.label for point in sweep.points]
    # A sweep of the reference's own setting has points on both sides as a matter of course.
    if sweep.policy is None or analysis.manifest.reference in labels:
        return
    tests = {test.cell: test for test in analysis.family("reference")}
    for condition in analysis.manifest.conditions:
        points = [tests[cell] for cell in map(condition.cell, labels) if cell in tests]
        points.sort(key=lambda test: test.difference_s if test.pairs else 0)
        lower = [test for test in points if test.ci_high_s < 0]
        higher = [test for test in points if test.ci_low_s > 0]
        if lower and higher:
            ends = lower[0], higher[-1]
            ahead, behind = ends[::-1] if analysis.criterion.more_is_better else ends
            yield Reversal(condition, ahead, behind)


def in_sentences(analysis: Analysis) -> Iterator[str]:
    for sweep in analysis.manifest.sweeps:
        if found := list(reversals(analysis, sweep)):
            yield _statement(sweep, found, analysis.criterion)
            if analysis.manifest.scenario == "short-link" and analysis.manifest.measure == TIME_SPENT:
                yield _explanation(analysis, found[0])


def _statement(sweep: Sweep, found: list[Reversal], criterion: Criterion) -> str:
    (_, ahead, behind), *others = found
    settings = {p.label: in_words(dict(zip(sweep.settings, p.values, strict=True))) for p in sweep.points}
    gain, loss = (
        f"{abs(c.percent):,.0f}% {'lower' if c.difference_s < 0 else 'higher'}" for c in (ahead, behind)
    )
    text = (
        f"Reversal: the settings of {sweep.policy} decide whether it beats {ahead.reference}. "
        f"At {ahead.cell.condition}, {criterion.words} is {gain} with "
        f"{settings[ahead.policy]}, and {loss} with {settings[behind.policy]}."
    )
    if others:
        names = [other.ahead.cell.condition for other in others[:MOST_NAMED]]
        names += [f"and {len(others) - MOST_NAMED} more"] * (len(others) > MOST_NAMED)
        text += f" It also reverses at {'; '.join(names)}."
    return text


def _explanation(analysis: Analysis, reversal: Reversal) -> str:
    """Only for time spent on the built-in scenario, which is known to have one signal with two phases."""
    condition, ahead, behind = reversal
    lowest = analysis.best(condition) or ahead.cell
    cycles = {
        cell.policy: 2 * 3600 / greens
        for cell in (ahead.cell, condition.cell(ahead.reference), behind.cell, lowest)
        if (greens := analysis.summary[cell]["greens_per_signal_hour"]) > 0
    }
    shortest_first = sorted(cycles, key=cycles.__getitem__)
    listed = ", ".join(f"{cycles[policy]:,.0f} s under {policy}" for policy in shortest_first)
    return (
        "Why: the side street can fill its short link only once a cycle, so a long cycle starves it. "
        f"The mean cycle is {listed}. Time spent is lowest under {lowest.policy}."
    )
