"""Trips as drawn on the device, against the distributions that they are meant to have."""

import jax
import numpy as np
import pytest
from scipy import stats

import tsc_env
from tsc_env.sim.rules.arrivals import offer_trips


@jax.jit
def draw(env, key):
    """One trip after another, each onto empty roads."""

    def step(state, _):
        offered = offer_trips(env.world, state._replace(tick=state.arrivals.tick))
        first = jax.tree.map(
            lambda v: v[0], (offered.drivers, offered.place.waypoint, offered.place.position)
        )
        return state._replace(arrivals=offered.arrivals), (offered.tick, offered.present.sum(), *first)

    return jax.lax.scan(step, env.reset(key)[0].engine.state, length=12_000)[1]


@pytest.fixture(scope="module")
def trips():
    rates = [[0, 0.02], [300_000, 0.005]]
    env = tsc_env.make("intersection", demand={"rates": rates}, warmup=0, window=600_000, capacity=16)
    return env, *jax.device_get(draw(env, jax.random.key(0)))


def test_headways_are_exponential_at_each_periods_rate(trips):
    _, tick, made, *_ = trips
    seconds = np.repeat(tick, made) / 10
    for period, rate in ((seconds[seconds < 300_000], 0.02), (seconds[seconds >= 300_000], 0.005)):
        assert len(period) > 1000
        assert stats.kstest(np.diff(period), stats.expon(scale=1 / rate).cdf).pvalue > 0.001


def test_fleet_and_drivers_are_the_papers(trips):
    _, _, made, drivers, *_ = trips
    drivers = jax.tree.map(lambda values: values[made > 0], drivers)
    counts = [np.sum(drivers.length == length) for length in (4.5, 12, 16)]
    assert stats.chisquare(counts, np.array([0.85, 0.08, 0.07]) * len(drivers.length)).pvalue > 0.001
    cars = drivers.length == 4.5
    samples = [
        drivers.speed_factor,
        drivers.headway,
        drivers.reaction_time,
        drivers.acceleration / 3,
        drivers.braking / 3,
    ]
    for values, mean, deviation in zip(samples, (1, 1.5, 1, 1, 1), (0.1, 0.3, 0.2, 0.2, 0.15), strict=True):
        assert stats.kstest(values[cars], stats.norm(mean, deviation).cdf).pvalue > 0.001
    assert drivers.headway.min() >= 0.6 and drivers.reaction_time.min() >= 0.4
    assert np.abs(np.corrcoef([values[cars] for values in samples]) - np.eye(5)).max() < 0.05


def test_routes_follow_their_weights(trips):
    env, _, made, _, waypoint, _ = trips
    starts = np.asarray(env.world.roads.origins.waypoint)
    order = np.argsort(starts)
    counts = np.bincount(order[np.searchsorted(starts[order], waypoint[made > 0], "right") - 1])
    weights = env.scenario.demand.arrivals.weights[0]
    assert stats.chisquare(counts, weights / weights.sum() * counts.sum()).pvalue > 0.001
