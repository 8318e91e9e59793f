"""The verdicts in words, with which the page and the terminal both open."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from tsc_env.benchmarks.campaign.comparisons import best
from tsc_env.benchmarks.campaign.store.criteria import Criterion
from tsc_env.benchmarks.campaign.store.manifest import Cell, Manifest
from tsc_env.benchmarks.report.analysis import Analysis
from tsc_env.benchmarks.report.diagnostics import name_cells
from tsc_env.benchmarks.report.numbers import number, p_value
from tsc_env.benchmarks.report.verdict import Gap, Verdict, verdicts

MOST_NAMED = 3


@dataclass(frozen=True)
class Statement:
    result: str  # who won
    lead_in: str  # the leader's mean, from which the margins count
    margins: list[str]  # by how much
    basis: str  # how surely


@dataclass(frozen=True)
class Opening:
    headline: list[str]  # a line for each different result
    doubts: str  # empty if there are none
    loads: list[Statement]
    variants: list[Statement]
    on_variants: str  # empty if there are none

    @classmethod
    def of(cls, analysis: Analysis) -> Opening:
        manifest, found = analysis.manifest, verdicts(analysis)
        loads = [verdict for verdict in found if not verdict.condition.variant]
        variants = [verdict for verdict in found if verdict.condition.variant]
        return cls(
            _headline(loads, analysis.criterion),
            _doubts(analysis, loads),
            [_statement(verdict, manifest) for verdict in loads],
            [_statement(verdict, manifest) for verdict in variants],
            _on_variants(analysis, variants),
        )


def _headline(loads: list[Verdict], criterion: Criterion) -> list[str]:
    rates: dict[str, list[str]] = {}
    for verdict in loads:
        rates.setdefault(_who(verdict), []).append(f"{verdict.condition.arrival_rate:.4g}")
    if len(rates) == 1 and len(loads) > 1:
        return [f"{criterion.title} at every load: {next(iter(rates))}."]
    return [f"{criterion.title} at {_listed(at, len(at))} arrivals/s: {who}." for who, at in rates.items()]


def _who(verdict: Verdict) -> str:
    if verdict.outcome == "none":
        return "there is nothing to compare"
    leader = verdict.ranking[0].policy
    if verdict.outcome == "tie":
        return f"{_listed([leader, *verdict.tied])} tie"
    return f"{leader} wins" if verdict.outcome == "win" else f"{leader} leads, but not surely"


def _statement(verdict: Verdict, manifest: Manifest) -> Statement:
    result = f"At {verdict.condition.cell('').condition}, {_who(verdict)}."
    if verdict.outcome == "none":
        return Statement(result, "", [], "A verdict needs two policies with results on the same seeds.")
    leader, criterion = verdict.ranking[0], manifest.criterion
    lead_in = f"{criterion.title} under {leader.policy} is {_amount(leader.mean, criterion)}, which is:"
    margins = [_margin(gap, roles, criterion) for gap, roles in _rivals(verdict, manifest).items()]
    return Statement(result, lead_in, margins, " ".join(_basis(verdict)))


def _rivals(verdict: Verdict, manifest: Manifest) -> dict[Gap, list[str]]:
    """Whom the leader is set against. The best fixed plan is one, since a badly timed reference flatters."""
    plans = [gap for gap in verdict.ranking if manifest.policies[gap.policy]["fixed_plan"]]
    rivals = {gap: ["the reference"] for gap in verdict.ranking[1:] if gap.policy == manifest.reference}
    if plans and plans[0] is not verdict.ranking[0] and plans[0].policy != manifest.reference:
        rivals[plans[0]] = ["the best fixed plan"]
    if len(verdict.ranking) > 1:
        rivals.setdefault(verdict.ranking[1], []).append("the runner-up")
    return rivals


def _margin(gap: Gap, roles: list[str], criterion: Criterion) -> str:
    rival = f"{' and '.join(roles)}, {gap.policy}"
    if gap.size == 0:
        return f"the same as {rival}"
    percent = f" ({gap.size / gap.mean:,.1%})" if gap.mean else ""
    side = "above" if criterion.more_is_better else "below"
    text = f"{_amount(gap.size, criterion)}{percent} {side} {rival}"
    if gap.varies:
        text += f"; 95% interval {number(gap.low, criterion.spec)} to {_amount(gap.high, criterion)}"
        if gap.p_holm >= 0:  # not NaN
            text += f", Holm p {p_value(gap.p_holm)}"
    return text


def _amount(value: float, criterion: Criterion) -> str:
    return f"{number(value, criterion.spec)} {criterion.unit}".strip()


def _basis(verdict: Verdict) -> Iterator[str]:
    seeds = f"{verdict.seeds} {'fresh ' * verdict.fresh}seed{'s' * (verdict.seeds > 1)}"
    yield f"On {seeds}, which had no part in tuning." if verdict.fresh else f"On {seeds}."
    if verdict.lacking:
        yield f"This is provisional: results are missing for {_listed(verdict.lacking)}."
    if verdict.seeds == 1:
        yield "One seed cannot tell a lead from luck."
    elif verdict.outcome == "tie":
        yield "A tie means that these seeds cannot tell the policies apart."
    elif verdict.outcome == "lead" and not verdict.lacking:
        if any(gap.varies for gap in verdict.ranking):
            unsure = _listed(verdict.unsure)
            yield f"Allowing for the number of comparisons, the lead over {unsure} may be luck."
        else:
            yield "Every seed gave the same gap, so they may be copies of one run."
    if not verdict.fresh and len(verdict.ranking) > 2:
        yield f"Picking the best of {len(verdict.ranking)} on the same seeds flatters its margins."


def _doubts(analysis: Analysis, loads: list[Verdict]) -> str:
    """The warnings that bear on the whole campaign, or on a policy that a verdict names."""
    named = {
        verdict.condition.cell(gap.policy): roles[0]
        for verdict in loads
        if verdict.ranking
        for gap, roles in {verdict.ranking[0]: ["the leader"], **_rivals(verdict, analysis.manifest)}.items()
    }
    kinds: dict[str, list[Cell]] = {}
    for caution in analysis.cautions():
        cells = caution.cells or []
        touched = [cell._replace(policy=role) for cell, role in named.items() if cell in cells]
        if touched or caution.cells is None:
            kinds.setdefault(caution.kind.lower(), []).extend(touched)
    listed = [f"{kind} ({name_cells(cells)})" if cells else kind for kind, cells in kinds.items()]
    return f"Reasons for doubt: {', '.join(listed)}." if listed else ""


def _on_variants(analysis: Analysis, variants: list[Verdict]) -> str:
    if not variants:
        return ""
    unchanged = {load.arrival_rate: load for load in analysis.manifest.loads()}
    changed = 0
    for verdict in variants:
        # A variant runs only the listed policies, and only on the first seeds. So it is set against those.
        here = [gap.policy for gap in verdict.ranking]
        load = unchanged.get(verdict.condition.arrival_rate)
        before = load and best(analysis.manifest, analysis.runs, load, here)
        changed += bool(before) and before != here[0]
    cases = f"in {changed} of {len(variants)} cases, another" if changed else "no other"
    return f"That is for the unchanged scenario. In its variants, {cases} policy has the best mean."


def _listed(names: Sequence[str], most: int = MOST_NAMED) -> str:
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1} others"]
    return " and ".join(filter(None, (", ".join(names[:-1]), names[-1])))
