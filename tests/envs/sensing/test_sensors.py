"""Movements, vehicles and distances in a snapshot, and what faulty sensors make of them."""

from functools import cache

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import tsc_env
from tsc_env import policies
from tsc_env.network.model import Turn

SECONDS = 240


def watch(snapshot):
    movements, lanes = snapshot.movements, snapshot.incoming
    counts = snapshot.queued, snapshot.approaching, lanes.vehicles, movements.approaching
    return jnp.concatenate(counts, 1)


@jax.jit
def _run(env, memory):
    def step(carry, _):
        state, memory = carry
        seen = policies.make("max-pressure").observation(env.sensed(state))
        memory, action = policies.make("max-pressure").act(memory, seen)
        state, timestep = env.step(state, action)
        true = env.snapshot(state)
        bands = true.incoming.within(40).vehicles, true.incoming.within(90, beyond=40).vehicles
        extra = true.vehicles, bands, true.movements.within(30), true.near, jax.random.uniform(true.key)
        return (state, memory), (timestep.observation, watch(true), true.phase, extra)

    return jax.lax.scan(step, (env.reset(1)[0], memory), length=SECONDS)[1]


@cache
def run(noise=0.0, dropout=0.0, reach=np.inf):
    """Readings are always 2 s late, so that the runs share a compilation."""
    faults = {
        "sensor_noise": noise,
        "sensor_dropout": dropout,
        "sensor_outage": 20,
        "sensor_delay": 2,
        "sensor_range": reach,
    }
    env = tsc_env.make(
        "intersection", arrival_rate=0.5, model=faults, observation=watch, decision_interval=1, capacity=96
    )
    return env, *jax.device_get(_run(env, policies.make("max-pressure").start(env, None)))


def test_a_delay_shows_the_traffic_of_before():
    _, seen, true, *_ = run()
    assert true.sum() > 0 and not seen[:2].any()
    np.testing.assert_array_equal(seen[2:], true[:-2])


def test_noise_misses_its_share_of_vehicles():
    _, seen, true, *_ = run(noise=0.25)
    assert (seen[2:] <= true[:-2]).all()
    assert seen[2:].sum() / true[:-2].sum() == pytest.approx(0.75, abs=0.04)


def test_dropout_kills_a_signals_sensors_for_whole_outages():
    _, seen, true, *_ = run(dropout=0.5)
    # From the reading at 20 s on, which arrives at 22 s.
    shares = [
        seen[start + 2 : start + 22].sum() / true[start : start + 20].sum() for start in range(19, 200, 20)
    ]
    assert set(shares) == {0, 1}


def test_dead_sensors_blind_a_built_in_policy():
    assert len(np.unique(run()[3])) == 2 and len(np.unique(run(dropout=1.0)[3])) == 1


def test_counts_within_a_distance_are_those_of_the_vehicles():
    env, *_, (vehicles, (nearer, further), by_movement, near, draws) = run()
    lanes = env.snapshot(env.reset(0)[0]).incoming
    on_lane = vehicles.lane[:, :, None] == np.asarray(lanes.index[0])
    away = np.asarray(lanes.length[0]) - vehicles.position[:, :, None]
    np.testing.assert_array_equal(nearer[:, 0], (on_lane & (away <= 40)).sum(1))
    np.testing.assert_array_equal(further[:, 0], (on_lane & (away > 40) & (away <= 90)).sum(1))
    np.testing.assert_array_equal(
        by_movement.sum((1, 2)), ((vehicles.signal == 0) & (vehicles.distance <= 30)).sum(1)
    )
    np.testing.assert_array_equal(by_movement.sum((1, 2)), near.sum((1, 2)))
    assert further.any() and len(set(draws)) == SECONDS
    types = env.scenario.demand.vehicle_types
    assert (np.array([t.length for t in types])[vehicles.type] == vehicles.length)[vehicles.exists].all()


def test_movements_and_neighbours_match_the_map():
    env = tsc_env.make("grid", capacity=32)
    snapshot, network, ids = env.snapshot(env.reset(0)[0]), env.scenario.network, env.ids
    movements, segments = snapshot.movements, {segment.id: segment for segment in network.segments}
    for column, ends in enumerate(ids.movements["signal_0"]):
        start, end = (
            np.diff(network.lanes[segments[name].lanes[0]].shape[[0, -1]], axis=0)[0] for name in ends
        )
        assert movements.approach[0, column] == np.argmax([start[1], start[0], -start[1], -start[0]])
        bend = np.angle(complex(*end) / complex(*start), deg=True)
        assert movements.turn[0, column] == {0: Turn.STRAIGHT, 1: Turn.LEFT, -1: Turn.RIGHT}[round(bend / 90)]
        for names, used, road in zip(
            (ids.incoming, ids.outgoing), (movements.from_lanes, movements.to_lanes), ends, strict=True
        ):
            assert {
                names["signal_0"][lane].rpartition("_")[0] for lane in np.flatnonzero(used[0, column])
            } == {road}
    east, north = np.subtract(network.signals[env.neighbours[0, 0]].position, network.signals[0].position)
    assert snapshot.neighbour_distance[0, 0] == pytest.approx(np.hypot(east, north), rel=1e-5)
    assert np.sin(np.radians(snapshot.neighbour_direction[0, 0])) == pytest.approx(
        east / np.hypot(east, north), abs=1e-4
    )


def test_a_range_shows_only_the_ends_of_the_incoming_lanes():
    env, seen, *_, (_, (nearer, _), *_) = run(reach=40.0)
    lanes = slice(2 * env.num_actions, 2 * env.num_actions + nearer.shape[-1])
    np.testing.assert_array_equal(seen[2:, :, lanes], nearer[:-2])
