"""Two methods on the same seeds: one row of a table of comparisons."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import nan
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from tsc_env.evaluation import statistics

TIME_SPENT = "time_spent_s"
# A controller that starves an approach looks good by these, since the starved trips never count.
OF_COMPLETED_TRIPS = ("mean_travel_time_s", "mean_delay_s", "mean_distance_m")


@dataclass(frozen=True)
class Paired:
    """Differences are the policy's measure less the reference's, in the measure's own unit."""

    family: str
    arrival_rate: float
    policy: str
    reference: str
    difference_s: float
    percent: float  # of the reference's mean over the same seeds
    ci_low_s: float
    ci_high_s: float
    p: float
    p_holm: float
    p_signflip: float
    p_signflip_holm: float
    median_difference_s: float
    pairs: int
    variant: str


AnyPaired = TypeVar("AnyPaired", bound=Paired)


def paired_figures(ours: ArrayLike, theirs: ArrayLike) -> dict[str, Any]:
    """The numbers of a row, from values over [seeds] or [trainings, seeds]. `adjusted` fills in Holm's."""
    first, second = (np.atleast_2d(np.asarray(values, float)) for values in (ours, theirs))
    estimate, differences = statistics.between_methods(first, second), first.mean(0) - second.mean(0)
    baseline = float(second.mean()) if second.size else nan
    return {
        "difference_s": estimate.mean,
        "percent": 100 * estimate.mean / baseline if baseline else nan,
        "ci_low_s": estimate.low,
        "ci_high_s": estimate.high,
        "p": estimate.p,
        "p_holm": nan,
        # Flipping signs seed by seed would take no account of how trainings vary.
        "p_signflip": statistics.sign_flip(differences) if len(first) == len(second) == 1 else nan,
        "p_signflip_holm": nan,
        "median_difference_s": float(np.median(differences)) if len(differences) else nan,
        "pairs": len(differences),
    }


def adjusted(family: Sequence[AnyPaired]) -> list[AnyPaired]:
    student = statistics.holm([row.p for row in family]).tolist()
    flips = statistics.holm([row.p_signflip for row in family]).tolist()
    return [
        replace(row, p_holm=p, p_signflip_holm=q) for row, p, q in zip(family, student, flips, strict=True)
    ]
