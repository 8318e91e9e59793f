"""Seed-paired comparisons on a campaign's measure, in the paper's families."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from math import nan

import numpy as np

from tsc_env.benchmarks.campaign.store.manifest import Cell, Condition, Manifest
from tsc_env.benchmarks.campaign.store.records import Runs, defined, of_cell
from tsc_env.evaluation.paired import Paired, adjusted, paired_figures

Pair = tuple[Condition, str, str]  # a policy and its reference


@dataclass(frozen=True)
class Comparison(Paired):
    """A row of comparisons.csv."""

    measure: str

    @property
    def cell(self) -> Cell:
        return Cell(self.variant, self.arrival_rate, self.policy)


def against_reference(manifest: Manifest, runs: Runs) -> list[Comparison]:
    pairs = [
        (condition, policy, manifest.reference)
        for condition in manifest.conditions
        for policy in _others(manifest, condition)
    ]
    return family("reference", pairs, runs, manifest.seeds, manifest.measure)


def pairwise(manifest: Manifest, runs: Runs) -> list[Comparison]:
    pairs = [
        (condition, later, earlier)
        for condition in manifest.conditions
        for earlier, later in combinations(_others(manifest, condition), 2)
    ]
    return family("pairwise", pairs, runs, manifest.seeds, manifest.measure)


def against_best_fixed(manifest: Manifest, runs: Runs, tested: Sequence[Comparison]) -> list[Comparison]:
    """Each responsive policy against its condition's best fixed plan.

    The plan is chosen after the fact, so each test keeps the adjustment of the whole family it came from.
    """
    tests = {(c.cell, c.reference): c for c in tested}
    rows = []
    for condition in manifest.conditions:
        plans = [policy for policy in condition.policies if manifest.policies[policy]["fixed_plan"]]
        plan = best(manifest, runs, condition, plans)
        for policy in condition.policies:
            if plan is not None and policy not in plans:
                test = tests.get((condition.cell(policy), plan)) or tests[condition.cell(plan), policy]
                row = _compare(test.family, (condition, policy, plan), runs, manifest.seeds, manifest.measure)
                rows.append(replace(row, p_holm=test.p_holm, p_signflip_holm=test.p_signflip_holm))
    return rows


def family(
    name: str, pairs: Iterable[Pair], runs: Runs, seeds: Sequence[int], measure: str
) -> list[Comparison]:
    return adjusted([_compare(name, pair, runs, seeds, measure) for pair in pairs])


def cell_mean(runs: Runs, cell: Cell, seeds: Iterable[int], measure: str) -> float:
    values = defined(of_cell(runs, cell, seeds), measure)
    return float(np.mean(values)) if values else nan


def best(manifest: Manifest, runs: Runs, condition: Condition, policies: Sequence[str]) -> str | None:
    """The best mean over the seeds that the policies have in common; the first of equals."""
    measure, sign = manifest.measure, manifest.criterion.sign
    records = {cell: of_cell(runs, cell, manifest.seeds) for cell in map(condition.cell, policies)}
    # A policy that completes no trip has no travel time, and must not leave the others without a best.
    cells = [cell for cell, own in records.items() if not own or defined(own, measure)]
    shared = _shared_seeds(cells, runs, manifest.seeds, measure)
    if not (cells and shared):
        return None
    return min(cells, key=lambda cell: sign * cell_mean(runs, cell, shared, measure)).policy


def _others(manifest: Manifest, condition: Condition) -> list[str]:
    return [policy for policy in condition.policies if policy != manifest.reference]


def _shared_seeds(cells: Sequence[Cell], runs: Runs, seeds: Sequence[int], measure: str) -> list[int]:
    return [s for s in seeds if all(runs.get((cell, s), {}).get(measure) is not None for cell in cells)]


def _compare(name: str, pair: Pair, runs: Runs, seeds: Sequence[int], measure: str) -> Comparison:
    condition, policy, reference = pair
    cells = [condition.cell(policy), condition.cell(reference)]
    shared = _shared_seeds(cells, runs, seeds, measure)
    ours, theirs = (defined(of_cell(runs, cell, shared), measure) for cell in cells)
    rate, figures = condition.arrival_rate, paired_figures(ours, theirs)
    return Comparison(name, rate, policy, reference, **figures, variant=condition.variant, measure=measure)
