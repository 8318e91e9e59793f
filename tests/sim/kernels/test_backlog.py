"""A run with a backlog is the run without one."""

import jax
import numpy as np
import pytest

import tsc_env
from tsc_env.envs.loop import resized
from tsc_env.sim import Size, Sizer
from tsc_env.sim.sizing import FIRST_BACKLOG

pytestmark = pytest.mark.usefixtures("quick_compiling")

step = jax.jit(tsc_env.Environment.step)
WITH_BACKLOG = Size(384, 512)


@pytest.fixture(scope="module")
def env():
    """Several trips arrive in each tick, and many give up."""
    model = {"time_step": 0.2, "abandon_after": 60}
    return tsc_env.make("intersection", arrival_rate=6, model=model, warmup=0, capacity=768)


def run(env, state, steps):
    for _ in range(steps):
        state, timestep = step(env, state, np.int32([state.tick // 150 % 2]))
    return state, timestep


def test_records_and_rewards_are_the_same(env):
    early = run(env, env.reset(1)[0], 2)[0]
    plain, expected = run(env, early, 50)
    state, timestep = run(env, resized(env, early, WITH_BACKLOG), 50)
    assert env.summary(state) == env.summary(plain) and np.array_equal(timestep.reward, expected.reward)
    assert env.summary(state)["abandoned"] > 50 and state.engine.present[WITH_BACKLOG.road :].sum() > 50
    assert Sizer().grown(plain.engine) == Size(1536, FIRST_BACKLOG)


def test_resizing_keeps_each_queues_order_and_a_lack_of_road_slots_overflows(env):
    state = run(env, resized(env, env.reset(1)[0], WITH_BACKLOG), 10)[0]

    def ahead(state):
        engine = state.engine
        backlog = np.flatnonzero(engine.present[engine.road_slots :]) + engine.road_slots
        return np.asarray(engine.drivers.trip)[engine.drivers.behind_slot[backlog]].tolist()

    assert ahead(resized(env, state, Size(512, 4096))) == ahead(state) != []
    place = state.engine.place
    place = place._replace(waypoint=place.waypoint.at[: WITH_BACKLOG.road].max(1))
    full = state._replace(engine=state.engine._replace(place=place))
    assert run(env, full, 1)[1].overflowed
