import numpy as np
import pytest
from scipy import stats
from statsmodels.stats.multitest import multipletests
from synthetic_runs import all_runs, by_key, manifest, record

from tsc_env.benchmarks.campaign.store.manifest import Cell
from tsc_env.benchmarks.report.analysis import Analysis


@pytest.fixture(scope="module")
def paper():
    return Analysis.of(manifest(), all_runs(manifest()))


@pytest.mark.parametrize(("family", "size"), [("reference", 21), ("pairwise", 63)])
def test_families_agree_with_scipy_and_statsmodels(paper, family, size):
    def endpoints(rate, policy):
        return np.array([record(policy, rate, seed)["time_spent_s"] for seed in range(1, 11)])

    rows = paper.family(family)
    assert (
        len({(row.arrival_rate, frozenset([row.policy, row.reference])) for row in rows}) == len(rows) == size
    )
    for row in rows:
        ours, theirs = endpoints(row.arrival_rate, row.policy), endpoints(row.arrival_rate, row.reference)
        test = stats.ttest_rel(ours, theirs)
        assert np.isclose(row.p, test.pvalue, atol=0)
        assert (row.ci_low_s, row.ci_high_s) == pytest.approx(tuple(test.confidence_interval()))
        assert row.percent == pytest.approx(100 * (ours.mean() / theirs.mean() - 1))
        assert row.median_difference_s == pytest.approx(np.median(ours - theirs))
    adjusted = multipletests([row.p for row in rows], method="holm")[1]
    np.testing.assert_allclose([row.p_holm for row in rows], adjusted)
    assert {row.p_signflip_holm for row in rows} == {size * 2 / 1024}


def test_best_fixed_plan_keeps_the_adjustment_of_its_family(paper):
    assert len(paper.best_fixed) == 15
    assert {(row.reference, row.p_signflip_holm) for row in paper.best_fixed} == {
        ("fixed-green40", 126 / 1024)
    }
    assert all(row.difference_s < 0 and row.policy.startswith("actuated") for row in paper.best_fixed)


def test_best_fixed_plan_listed_last_is_still_the_reference():
    design = manifest(["actuated", "fixed-time", "fixed-green40"], [0.2])
    (row,) = Analysis.of(design, all_runs(design)).best_fixed
    assert (row.policy, row.reference) == ("actuated", "fixed-green40")
    assert row.difference_s == pytest.approx(-48, abs=2)


def test_only_shared_seeds_are_paired():
    design = manifest(["fixed-time", "actuated", "absent"], [0.2], seeds=[1, 2, 3, 4])
    spent = {"fixed-time": {1: 100, 2: 200, 3: 900, 4: None}, "actuated": {1: 90, 2: 180, 4: 5}}
    runs = by_key(record(p, 0.2, seed, time_spent_s=y) for p in spent for seed, y in spent[p].items())
    analysis = Analysis.of(design, runs)
    paired, absent = analysis.family("reference")
    assert (paired.pairs, paired.difference_s, paired.percent) == (2, -15, -10)
    assert absent.pairs == 0 and np.isnan(absent.difference_s)
    row = analysis.summary[Cell("", 0.2, "fixed-time")]
    assert (row["time_spent_s"], row["median_time_spent_s"]) == (400, 200)
    assert next(analysis.warnings()).startswith("Incomplete: 5 of 12 runs")
