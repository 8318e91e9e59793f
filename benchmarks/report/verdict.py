"""Who won at each load and variant, by how much, and how surely."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import takewhile
from math import isclose, nan
from typing import Literal, NamedTuple

import numpy as np

from tsc_env.benchmarks.campaign import tuning
from tsc_env.benchmarks.campaign.store.manifest import Cell, Condition
from tsc_env.benchmarks.report.analysis import Analysis
from tsc_env.evaluation.paired import paired_figures

LEVEL = 0.05
Certainty = Literal["win", "lead", "tie", "none"]


class Gap(NamedTuple):
    """How far a policy is behind the leader, seed by seed. Positive is worse, whichever the measure."""

    policy: str
    mean: float  # the policy's own
    size: float
    low: float  # of the 95% interval; NaN with one seed
    high: float
    p_holm: float  # as in the tables; NaN where runs are missing

    @property
    def varies(self) -> bool:
        """Seeds that all give the same gap have p = 0, though they may only be copies of one run."""
        return self.high > self.low and not isclose(self.low, self.high)

    @property
    def sure(self) -> bool:
        return self.varies and self.p_holm < LEVEL

    @property
    def tied(self) -> bool:
        return self.size == 0 or self.low <= 0


@dataclass(frozen=True)
class Verdict:
    condition: Condition
    fresh: bool  # on the confirmation seeds
    seeds: int  # that every ranked policy has a result on
    ranking: list[Gap]  # the leader first
    lacking: list[str]  # policies without a result on some seed

    @property
    def outcome(self) -> Certainty:
        """A win must hold against every other policy, since the leader was picked from them all."""
        if len(self.ranking) < 2:
            return "none"
        if self.tied:
            return "tie"
        return "lead" if self.unsure else "win"

    @property
    def tied(self) -> list[str]:
        """The next in rank only: a gridlocked policy far behind may also have an interval that reaches 0."""
        return [gap.policy for gap in takewhile(lambda gap: gap.tied, self.ranking[1:])]

    @property
    def unsure(self) -> list[str]:
        return [gap.policy for gap in self.ranking[1:] if not gap.sure]


def verdicts(analysis: Analysis) -> list[Verdict]:
    """One for each condition, in the design's order."""
    adjusted = {
        (c.family == "confirmation", cell, other): c.p_holm
        for c in analysis.comparisons
        for cell, other in ((c.cell, c.reference), (c.cell._replace(policy=c.reference), c.policy))
    }
    return [_verdict(analysis, condition, adjusted) for condition in analysis.manifest.conditions]


def _verdict(
    analysis: Analysis, condition: Condition, adjusted: dict[tuple[bool, Cell, str], float]
) -> Verdict:
    manifest, runs, sign = analysis.manifest, analysis.runs, analysis.criterion.sign
    finalists = [] if condition.variant else tuning.finalists(manifest, runs, condition)
    fresh = len(finalists) > 1 and all(
        (condition.cell(policy), seed) in runs for policy in finalists for seed in manifest.confirm_seeds
    )
    policies, seeds = (finalists, manifest.confirm_seeds) if fresh else (condition.policies, manifest.seeds)

    def measured(policy: str) -> dict[int, float]:
        values = {seed: runs.get((condition.cell(policy), seed), {}).get(manifest.measure) for seed in seeds}
        return {seed: value for seed, value in values.items() if value is not None}

    results = {policy: measured(policy) for policy in policies}
    lacking = [policy for policy in policies if len(results[policy]) < len(seeds)]
    # Means over different seeds would rank the traffic, not the policies.
    shared = [seed for seed in seeds if all(seed in found for found in results.values() if found)]
    values = {p: [found[seed] for seed in shared] for p, found in results.items() if found and shared}
    order = sorted(values, key=lambda policy: sign * float(np.mean(values[policy])))
    ranking = []
    for policy in order:
        gap = paired_figures(np.multiply(sign, values[policy]), np.multiply(sign, values[order[0]]))
        p = nan if lacking else adjusted.get((fresh, condition.cell(policy), order[0]), nan)
        mean = float(np.mean(values[policy]))
        ranking.append(Gap(policy, mean, gap["difference_s"], gap["ci_low_s"], gap["ci_high_s"], p))
    return Verdict(condition, fresh, len(shared), ranking, lacking)
