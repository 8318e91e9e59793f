"""What must hold on any network, at any load, whatever the signals are asked to do."""

import jax
import numpy as np
import pytest
import traffic_log
from hypothesis import given, settings
from hypothesis import strategies as st
from traffic_log import NETWORKS, TICKS, environment, reset

import tsc_env


@pytest.mark.parametrize("network", NETWORKS)
@settings(max_examples=4, deadline=None, derandomize=True, database=None)
@given(
    rate=st.sampled_from([1.6, 0.8, 0.2]), seed=st.integers(0, 2**31), fickleness=st.sampled_from([0.02, 1.0])
)
def test_invariants_hold_and_the_network_drains(network, rate, seed, fickleness):
    env = environment(network, rate)
    state, _ = reset(env, jax.random.key(seed))
    for stretch in range(24):
        state, log = traffic_log.record(env, state, seed + stretch, TICKS, fickleness)
        if stretch < 2:
            traffic_log.check_all(env, log)
        if not state.engine.state.present.any():
            break
    record = env.summary(state)
    assert record["offered"] == pytest.approx(rate * TICKS / 10, abs=4 * (rate * TICKS / 10) ** 0.5)
    assert record["final_population"] == 0
    assert record["removed"] <= 0.02 * record["offered"], "it drained only by removal"


def test_soak_on_tel_aviv(data):
    """From light traffic to a jam, since random signals cannot serve this load."""
    path = data / "tel_aviv" / "tel_aviv_2023-04-07.osm"
    scenario = tsc_env.load_scenario("tel-aviv", map=path, arrival_rate=1.0, warmup=0)
    env = tsc_env.make(scenario, decision_interval=0.1, capacity=768)
    state, _ = reset(env, jax.random.key(1))
    hard_stops = updates = 0
    for stretch in range(8):
        state, log = traffic_log.record(env, state, stretch, TICKS, 0.01)
        traffic_log.check_all(env, log)
        hard_stops += traffic_log.hard_stops(env, log).sum()
        updates += traffic_log.driving(log).sum()
    assert np.sum(state.engine.state.present) > 400
    assert hard_stops < 1e-5 * updates, "the last resort against overlaps is doing the driving"
