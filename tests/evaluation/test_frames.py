"""`evaluate` and `compare`."""

import numpy as np
import pandas as pd
import pytest
from driving import brief
from scipy import stats

import tsc_env
from tsc_env import policies


def test_names_policies_and_callables_run_on_the_same_seeds(capsys):
    def last_allowed(observations, masks):
        return {agent: int(np.flatnonzero(mask)[-1]) for agent, mask in masks.items()}

    def first(observations):
        return dict.fromkeys(observations, 0)

    methods = {"mine": [last_allowed, first], "fixed": "fixed-time", "plan": policies.make("scenario-plan")}
    scenario = brief("intersection", warmup=0)
    runs = tsc_env.evaluate(scenario, methods, seeds=range(2), trips=True, movements=True)
    assert list(zip(runs.policy, runs.training, strict=True))[::2] == [
        ("mine", 0),
        ("mine", 1),
        ("fixed", 0),
        ("plan", 0),
    ]
    assert runs.greens.tolist()[:4] == [1, 1, 0, 0]
    assert runs.groupby("seed").offered.nunique().tolist() == [1, 1]
    assert runs.trips.map(len).tolist() == runs.offered.tolist()
    assert (
        runs.movements.map(lambda rows: (rows[-1]["seed"], rows[-1]["volume"])).tolist()
        == [(0, 0), (1, 0)] * 4
    )
    assert "100%" in capsys.readouterr().err
    assert tsc_env.compare(runs, reference="fixed").policy.tolist() == ["mine", "plan"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"policies": "actuated", "seeds": [1, 1]}, "none twice"),
        ({"policies": "actuated", "seeds": 5}, "must be a list"),
        ({"policies": {"a": "actuated", "mine": []}}, "for 'mine' is empty"),
        ({"policies": "actuated", "reward": "qeue"}, "queue"),
        ({"policies": [3]}, "not int"),
        ({"policies": ["actuated", "actuated"]}, "one name"),
        ({"policies": "actuated", "decision_interval": 5}, "is for callables"),
    ],
)
def test_bad_arguments(arguments, cause):
    with pytest.raises(tsc_env.InputError, match=cause):
        tsc_env.evaluate("intersection", **arguments)


def test_a_sheet_and_a_callable_run_in_the_python_loop(tmp_path):
    (sheet := tmp_path / "plan.csv").write_text("signal,phase,green\nsignal_0,0,8")
    methods = {"sheet": sheet, "mine": lambda observations: dict.fromkeys(observations, 0)}
    settings = {"controlled": ["signal_0"], "engine": "pettingzoo", "progress": False}
    runs = tsc_env.evaluate(brief("intersection", warmup=0), methods, [1], **settings)
    assert runs.greens.tolist() == [1, 0] and runs.mean_green_s[0] == 8


def table(**values):
    return pd.DataFrame(
        {"policy": label, "training": training, "seed": seed, "time_spent_s": value}
        for label, rows in values.items()
        for (training, seed), value in np.ndenumerate(np.atleast_2d(rows))
    )


def test_one_training_each_is_the_paired_t_test():
    a, b = np.random.default_rng(0).normal(100, 5, (2, 8))
    (row,) = tsc_env.compare(table(a=a, b=b)).itertuples()
    test = stats.ttest_rel(b, a)
    assert (row.p, row.ci_low_s, row.ci_high_s) == pytest.approx((test.pvalue, *test.confidence_interval()))


def test_trainings_that_differ_by_luck_are_not_found_better():
    """With no true difference, a test may reject 5% of the time. Pooled runs would most of the time."""
    rng, rejected = np.random.default_rng(0), 0
    for _ in range(200):
        traffic = rng.normal(100, 10, 10)
        learned = traffic + rng.normal(0, 5, (3, 1)) + rng.normal(0, 1, (3, 10))
        rejected += tsc_env.compare(table(fixed=traffic + rng.normal(0, 1, 10), learned=learned)).p[0] < 0.05
    assert 2 <= rejected <= 18


def test_a_mean_over_completed_trips_is_not_compared_in_silence():
    runs = table(plan=[89, 90], starving=[400, 410]).assign(
        mean_travel_time_s=[89, 90, 29, 30], completed=[99, 99, 50, 50]
    )
    with pytest.warns(UserWarning, match="completed trips only, and 'starving' completes 50"):
        tsc_env.compare(runs, measure="mean_travel_time_s")


def test_a_seed_that_appears_twice_is_refused():
    with pytest.raises(tsc_env.InputError, match="two runs of seed 0"):
        tsc_env.compare(table(a=[1, 2], b=[[1, 2], [3, 4]]).drop(columns="training"))


def test_loads_stay_apart_unless_each_seed_drew_its_own():
    runs = table(a=[100, 101, 200, 201], b=[90, 91, 210, 211])
    apart = tsc_env.compare(runs.assign(arrival_rate=[0.2, 0.2, 0.8, 0.8] * 2))
    assert (apart.arrival_rate.tolist(), apart.difference_s.tolist()) == ([0.2, 0.8], [-10, 10])
    drawn = tsc_env.compare(runs.assign(arrival_rate=[0.2, 0.3, 0.7, 0.8] * 2))
    assert (drawn.arrival_rate.tolist(), drawn.pairs.tolist()) == ([0.5], [4])


@pytest.mark.parametrize(
    ("columns", "said"),
    [({"measured_s": [600, 600, 120, 120]}, "120 s and others 600 s"), ({"seed": range(4)}, "share no seed")],
)
def test_runs_that_make_no_pairs_are_said(columns, said):
    with pytest.warns(UserWarning, match=said):
        tsc_env.compare(table(a=[1, 2], b=[3, 5]).assign(**columns))
