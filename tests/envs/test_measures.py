"""Measures. The one that is added here is the architecture page's own example."""

import re

import jax
import numpy as np
import pytest
from releases import ROOT
from scenes import LIMIT, Scenes

import tsc_env
from tsc_env.envs import measures
from tsc_env.sim import tick
from tsc_env.sim.kernels.scratch import with_scratch

WARMUP, WINDOW = 20, 160  # s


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


def test_the_engines_own_measures_are_those_of_the_trips(scenario):
    env = tsc_env.parallel_env(scenario, decision_interval=20, measures=["mean_distance_m"], capacity=32)
    env.reset(seed=1)
    for phase in (0, 1, 1):
        env.step({"signal_0": phase})
    record = env.summary()
    assert (record["completed"], record["mean_stops"]) == (2, 0.5)
    assert record["mean_distance_m"] == pytest.approx(200, abs=LIMIT * 0.1)
    assert record["mean_delay_s"] == pytest.approx(record["mean_travel_time_s"] - 200 / LIMIT, abs=0.15)


@pytest.mark.filterwarnings("ignore::tsc_env.NotModelledWarning")
@pytest.mark.parametrize("engine", ["jax", "sumo"])
def test_a_new_measure_counts_on_either_engine(engine, with_braking):
    """At steps of 1 s, an acceleration is the difference of two speeds that an observation can see."""
    if engine == "sumo":
        pytest.importorskip("libsumo")
    settings = {"warmup": WARMUP, "window": WINDOW, "model": {"time_step": 1.0}, "decision_interval": 1}
    env = tsc_env.parallel_env("intersection", engine=engine, measures=["mean_distance_m"], **settings)
    env.reset(seed=1)
    vehicles_in = jax.jit(lambda env, state: env.snapshot(state).vehicles)
    braking, before = 0, {}
    for second in range(1, WARMUP + WINDOW + 1):
        env.step({"signal_0": second // 25 % 2})
        seen = jax.device_get(vehicles_in(env.episode.env, env.episode.state))
        speeds = dict(zip(seen.trip[seen.exists], seen.speed[seen.exists], strict=True))
        braking += (second > WARMUP) * sum(
            speeds[trip] - before[trip] < -2 for trip in speeds.keys() & before
        )
        before = speeds
    record = env.summary()
    env.close()
    assert braking > 10
    assert record["mean_hard_braking_s"] == pytest.approx(braking / record["offered"])
    assert 300 < record["mean_distance_m"] < 450  # two arms of 200 m, less the junction's corners


@pytest.mark.parametrize("factor", [1e6, np.nan])
def test_a_rate_that_cannot_be_summed_is_an_error(scenario, monkeypatch, factor):
    monkeypatch.setitem(measures.MEASURES, "odd", measures.Measure(lambda traffic: traffic.speed * factor))
    env = tsc_env.make(scenario, capacity=32)
    state, _ = env.reset(0)
    driving = env.snapshot(state).traffic._replace(tick=1, on_road=np.ones(32, bool), speed=np.ones(32))
    sums = measures.sampled(env.world, driving, state.readings.measures)
    with pytest.raises(ValueError, match="the measure odd had a rate"):
        env.summary(state._replace(readings=state.readings._replace(measures=sums)))


def test_a_measure_that_is_not_in_use_is_never_computed_or_stored(scenario, monkeypatch):
    monkeypatch.setitem(measures.MEASURES, "unused", measures.Measure(pytest.fail, always=False))
    env = tsc_env.make(scenario, capacity=32)
    after = jax.eval_shape(lambda: env.step(env.reset(0)[0], np.zeros(1, np.int32))[0])
    assert not after.readings.measures and not after.engine.has("motion.sums.distance")
    assert after.engine.has("motion.sums.delay")

    state = jax.eval_shape(lambda packed: with_scratch(env.world, packed.state), after.engine)
    traced = jax.jit(tick.tick).trace(env.world, state, after.switching)
    scopes = {str(equation.source_info.name_stack).split("/")[0] for equation in traced.jaxpr.eqns}
    assert {"find_leaders", "weigh_gates", "choose_lanes", "drive", "read_detectors"} <= scopes


def test_an_unknown_measure_is_refused(scenario):
    with pytest.raises(tsc_env.InputError, match="Did you mean 'mean_distance_m'"):
        tsc_env.make(scenario, measures=["mean_distance"])
