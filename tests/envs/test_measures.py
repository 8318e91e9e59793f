"""Per-vehicle measures. The one that is added here is the architecture page's own example."""

import re

import jax
import numpy as np
import pytest
from releases import ROOT
from scenes import LIMIT, Scenes

import tsc_env
from tsc_env.sim import measures, tick


@pytest.fixture(scope="module")
def scenario():
    """Two trips of 200 m. One stands at a red until 26 s."""
    s = Scenes()
    path = s.road(100), s.road(90)
    s.join(*path, signal=s.signal("signal", green=20), shown="rG")
    s.trip("stops once", path, position=0)
    s.trip("never stops", [s.road(200)], position=0)
    return s.scenario(window=60)


@pytest.fixture
def with_braking(monkeypatch):
    (entry,) = re.findall(
        r'^\s*("mean_hard_braking_s": .*),$', (ROOT / "docs/architecture.md").read_text("utf-8"), re.M
    )
    monkeypatch.setitem(measures.MEASURES, *eval("{" + entry + "}", vars(measures)).popitem())


def test_a_new_measure_reaches_the_record(scenario, with_braking):
    env = tsc_env.parallel_env(scenario, decision_interval=20, measures=["mean_distance_m"], capacity=32)
    env.reset(seed=1)
    for phase in (0, 1, 1):
        env.step({"signal_0": phase})
    record = env.summary()
    assert (record["completed"], record["mean_stops"]) == (2, 0.5)
    assert record["mean_hard_braking_s"] == 0
    assert record["mean_distance_m"] == pytest.approx(200, abs=LIMIT * 0.1)
    assert record["mean_delay_s"] == pytest.approx(record["mean_travel_time_s"] - 200 / LIMIT, abs=0.15)


def test_a_measure_that_is_not_in_use_is_never_computed_or_stored(scenario, monkeypatch):
    monkeypatch.setitem(measures.MEASURES, "unused", measures.Measure(pytest.fail, always=False))
    env = tsc_env.make(scenario, capacity=32)
    state = jax.eval_shape(env.reset, 0)[0]
    traced = jax.jit(tick.tick).trace(env.world, state, np.zeros(1, np.int32))
    assert "unused" not in {*traced.out_info.tally.completed, *traced.out_info.motion.measures}

    scopes = {str(equation.source_info.name_stack).split("/")[0] for equation in traced.jaxpr.eqns}
    assert {"find_leaders", "weigh_gates", "choose_lanes", "drive", "read_detectors"} <= scopes


def test_an_unknown_measure_is_refused(scenario):
    with pytest.raises(tsc_env.InputError, match="Did you mean 'mean_distance_m'"):
        tsc_env.make(scenario, measures=["mean_distance"])
