"""Tests on paired differences and on trends. What the data cannot decide is NaN."""

from __future__ import annotations

from math import nan
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import stdtr, stdtrit  # scipy.stats takes several times as long to import

EXACT_PAIRS = 32  # up to this many, the sign-flip test counts every assignment
RANDOM_FLIPS = 200_000
FEWEST_SAMPLES = 8  # to look for a trend in


class Estimate(NamedTuple):
    mean: float
    low: float  # of the 95% interval
    high: float
    p: float  # two-sided, against a mean of zero


def student(differences: ArrayLike) -> Estimate:
    """Student's interval and test for the mean of independent differences."""
    values = np.asarray(differences, float)
    if len(values) < 2:
        return Estimate(float(values[0]) if len(values) else nan, nan, nan, nan)
    mean = float(values.mean())
    error = float(values.std(ddof=1) / np.sqrt(len(values)))
    half_width = error * float(stdtrit(len(values) - 1, 0.975))
    return Estimate(mean, mean - half_width, mean + half_width, _two_sided(mean, error, len(values) - 1))


def between_methods(ours: NDArray, theirs: NDArray) -> Estimate:
    """The mean difference of two [trainings, seeds] tables. With one training each, it is `student`.

    A method's trainings vary as well as the seeds' traffic does. The variances add, and the degrees of
    freedom are Welch and Satterthwaite's. Noise in single runs counts in both, which errs on the safe side.
    """
    by_seed = ours.mean(0) - theirs.mean(0)
    if len(by_seed) < 2 or len(ours) == len(theirs) == 1:
        return student(by_seed)
    samples = [by_seed, *(table.mean(1) for table in (ours, theirs) if len(table) > 1)]
    parts = np.array([sample.var(ddof=1) / len(sample) for sample in samples])
    weight = (parts**2 / [len(sample) - 1 for sample in samples]).sum()
    mean, error = float(by_seed.mean()), float(parts.sum() ** 0.5)
    freedom = parts.sum() ** 2 / weight if weight else 1
    half_width = error * float(stdtrit(freedom, 0.975))
    return Estimate(mean, mean - half_width, mean + half_width, _two_sided(mean, error, freedom))


def sign_flip(differences: ArrayLike) -> float:
    """The share of sign assignments whose sum lies at least as far from zero as the observed one."""
    values = np.asarray(differences, float)
    if not len(values):
        return nan
    values = values[values != 0]
    # The slack keeps sums that tie with the observed one from being lost to rounding.
    observed = abs(values.sum()) - 1e-12 * np.abs(values).sum()
    if observed <= 0:
        return 1.0
    if len(values) > EXACT_PAIRS:
        return _random_flips(values, observed)
    # Each sum is one from either half, so sorting 2^(n/2) of them is enough to count all 2^n.
    first, second = (np.sort(_signed_sums(half)) for half in np.array_split(values, 2))
    above = (len(second) - np.searchsorted(second, observed - first)).sum()
    return float(2 * above / 2 ** len(values))


def holm(p_values: ArrayLike) -> NDArray[np.float64]:
    """Holm's adjustment. A test that could not be made stays NaN and still counts towards the family."""
    p = np.asarray(p_values, float)
    order = np.argsort(p)  # NaN last
    adjusted = np.empty_like(p)
    adjusted[order] = np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1))
    return np.minimum(adjusted, 1.0)


def trend(series: ArrayLike) -> tuple[float, float]:
    """A straight line's rise over an evenly sampled series, and the p value against no rise.

    Residuals with lag-one correlation r are worth n (1 - r) / (1 + r) independent samples, which sets both
    the standard error and the degrees of freedom.
    """
    values = np.asarray(series, float)
    n = len(values)
    if n < FEWEST_SAMPLES:
        return nan, nan
    time = np.linspace(-0.5, 0.5, n)
    centred = values - values.mean()
    rise = float(time @ centred / (time @ time))
    residuals = centred - rise * time
    squares = float(residuals @ residuals)
    r = residuals[1:] @ residuals[:-1] / squares if squares else 0.0
    r = np.clip(r + (2 + 4 * r) / n, 0, 1)  # fitting a line biases the correlation low by about this much
    # The floor lets a steady climb be seen even though its residuals wander like a random walk.
    freedom = max(n * (1 - r) / (1 + r) - 2, 3)
    return rise, _two_sided(rise, float(np.sqrt(squares / freedom / (time @ time))), freedom)


def _two_sided(estimate: float, error: float, freedom: float) -> float:
    if error == 0:
        return float(estimate == 0)
    return float(2 * stdtr(freedom, -abs(estimate) / error))


def _signed_sums(values: NDArray[np.float64]) -> NDArray[np.float64]:
    sums = np.zeros(1)
    for value in values:
        sums = np.concatenate([sums - value, sums + value])
    return sums


def _random_flips(values: NDArray[np.float64], observed: float) -> float:
    generator = np.random.default_rng(0)  # the same runs always give the same report
    sums = np.zeros(RANDOM_FLIPS)
    for start in range(0, len(values), 12):
        sums += generator.choice(_signed_sums(values[start : start + 12]), RANDOM_FLIPS)
    return (int((np.abs(sums) >= observed).sum()) + 1) / (RANDOM_FLIPS + 1)
