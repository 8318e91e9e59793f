import numpy as np
import pytest
from scipy import signal, stats
from statsmodels.stats.multitest import multipletests

from tsc_env.evaluation.statistics import holm, sign_flip, student, trend


@pytest.mark.parametrize("pairs", [2, 3, 10, 50])
def test_student_agrees_with_scipy(pairs):
    a, b = np.random.default_rng(pairs).normal(400, 30, (2, pairs))
    expected = stats.ttest_rel(a, b)
    assert student(a - b) == pytest.approx(((a - b).mean(), *expected.confidence_interval(), expected.pvalue))


@pytest.mark.parametrize(
    "differences",
    [
        np.random.default_rng(1).normal(0.5, 1, 10),
        np.random.default_rng(2).normal(-0.5, 1, 13),
        [0.1, 0.2, -0.3, 0.1, 0.2, 0.0, 0.3],  # ties that rounding would break
        [1.0, -1.0],
    ],
)
def test_sign_flip_agrees_with_scipy(differences):
    expected = stats.permutation_test((differences,), np.mean, permutation_type="samples", n_resamples=np.inf)
    assert sign_flip(differences) == pytest.approx(expected.pvalue)


@pytest.mark.parametrize(("pairs", "up", "tolerance"), [(32, 22, 1e-12), (33, 22, 0.003), (500, 270, 0.003)])
def test_sign_flip_of_equal_sizes_is_the_sign_test(pairs, up, tolerance):
    differences = [2.5] * up + [-2.5] * (pairs - up)
    assert sign_flip(differences) == pytest.approx(stats.binomtest(up, pairs).pvalue, abs=tolerance)


def test_random_flips_never_give_zero_and_can_pass_holm():
    assert 0 < sign_flip(np.arange(1, 101)) < 0.001 / 63


def test_ten_differences_of_one_sign_give_the_papers_value():
    p = sign_flip(-np.arange(1.0, 11))
    assert p == 2 / 1024
    assert holm([p] * 21).round(3).tolist() == [0.041] * 21
    assert holm([p] * 63).min() > 0.05


def test_holm_agrees_with_statsmodels():
    p = np.random.default_rng(0).random(63) ** 4
    p[5] = p[6]
    assert holm(p) == pytest.approx(multipletests(p, method="holm")[1])


def test_a_missing_test_does_not_shrink_its_family():
    assert holm([0.02, np.nan, 0.01]) == pytest.approx([0.04, np.nan, 0.03], nan_ok=True)


@pytest.mark.filterwarnings("error")
def test_too_little_data():
    assert np.isnan([*student([]), sign_flip([]), *trend([1, 2, 3])]).all()
    assert student([3.0]) == pytest.approx((3, np.nan, np.nan, np.nan), nan_ok=True)
    assert sign_flip([3.0]) == sign_flip([0.0, 0.0]) == 1
    assert student([0.0, 0.0]) == (0, 0, 0, 1)
    assert student([2.0, 2.0]) == (2, 2, 2, 0)
    assert trend([7] * 60) == (0, 1)


def test_trend_is_not_fooled_by_autocorrelation():
    noise = np.random.default_rng(0).normal(size=(500, 160))
    stationary = signal.lfilter([1], [1, -0.8], noise)[:, 100:]
    naive = stats.linregress(np.arange(60), stationary, axis=1).pvalue
    assert np.mean(naive < 0.01) > 0.3
    assert np.mean([trend(series)[1] < 0.01 for series in stationary]) < 0.03


def test_trend_finds_a_growing_queue():
    queue = np.random.default_rng(0).normal(10, 5, 60).cumsum()
    rise, p = trend(queue)
    assert rise == pytest.approx(59 * stats.linregress(np.arange(60), queue).slope)
    assert p < 0.001
