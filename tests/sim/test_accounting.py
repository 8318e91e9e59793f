"""The endpoint and its counts, worked out again from who was present in each tick."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import traffic_log
from traffic_log import NETWORKS, TICKS, reset

import tsc_env
from tsc_env.compute.counters import add, whole

WARMUP, WINDOW = 600, 2000  # ticks


@pytest.fixture(scope="module")
def run():
    """Short patience and sluggish signals, so that trips are lost in both ways."""
    name, options = NETWORKS["short blocks"]
    scenario = tsc_env.load_scenario(
        name,
        network=options,
        demand={"rates": [[0, 2.0], [9000, 0]]},
        model={"remove_after": 40, "abandon_after": 15},
        warmup=WARMUP / 10,
        window=WINDOW / 10,
    )
    env = tsc_env.make(scenario, decision_interval=0.1, capacity=320)
    state, logs = reset(env, jax.random.key(2))[0], []
    for stretch in range(2):
        state, log = traffic_log.record(env, state, stretch, TICKS, 0.003)
        logs.append(log)
    return env.summary(state), jax.tree.map(lambda *parts: np.concatenate(parts), *logs)


def trips_of(log):
    """Each trip's first tick, the tick in which it left, and how."""
    state, trips = log.state, {}
    trip = np.where(state.present, state.drivers.trip, -1)
    for number in np.unique(trip[trip >= 0]):
        ticks, slots = np.nonzero(trip == number)
        last = ticks[-1], slots[0]
        standing = state.motion.speed[ticks, slots][state.motion.on_road[ticks, slots]][-399:] < 0.5
        end = (
            "abandoned"
            if not state.motion.on_road[last]
            else "removed"
            if standing.sum() == 399
            else "completed"
        )
        trips[number] = ticks[0], ticks[-1] + 1, end
    return trips.values()


def test_counts_balance_and_match_the_trips(run):
    record, log = run
    trips, window = trips_of(log), range(WARMUP, WARMUP + WINDOW)
    assert record["offered"] == sum(first in window for first, _, _ in trips)
    for outcome in ("completed", "removed", "abandoned"):
        assert record[outcome] == sum(left in window and end == outcome for _, left, end in trips) > 0
    assert record["initial_population"] == sum(first < WARMUP <= left for first, left, _ in trips) > 0
    gone = record["completed"] + record["removed"] + record["abandoned"]
    assert record["initial_population"] + record["offered"] == gone + record["final_population"]
    assert record["vehicle_updates"] == log.state.motion.on_road[: WARMUP + WINDOW].sum()


def test_the_endpoint_obeys_the_papers_conservation_identity(run):
    record, log = run
    trips, end = trips_of(log), WARMUP + WINDOW
    initial = sum(first < WARMUP <= left for first, left, _ in trips)
    offers = sum(end - first for first, _, _ in trips if WARMUP <= first < end)
    completions = sum(end - left for _, left, how in trips if how == "completed" and WARMUP <= left < end)
    assert record["offered"] * record["time_spent_s"] == pytest.approx(
        (initial * WINDOW + offers - completions) / 10, rel=1e-12
    )


def test_trips_are_abandoned_on_time(run):
    waits = {
        left + 1 - first for first, left, end in trips_of(run[1]) if end == "abandoned" and left < 2 * TICKS
    }
    assert waits == {150}


def test_totals_pass_32_bits():
    total = jax.lax.fori_loop(0, 1_000_000, lambda _, total: add(total, 30_001), jnp.zeros(2, jnp.int32))
    assert whole(total) == 30_001_000_000
