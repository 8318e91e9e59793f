from dataclasses import replace

import jax
import numpy as np
import pytest

import tsc_env
from tsc_env.envs.sensing.phase_features import ARRIVAL_TIMES, FEATURES, by_phase, phases_and_site
from tsc_env.network.model import Turn
from tsc_env.signals.model import Aspect
from tsc_env.sim.packing import pack
from tsc_env.traffic import counting
from tsc_env.training.reward import LOST_TRIP, STANDING, delay, with_neighbours

ARRIVING = [f"arriving_{time}s" for time in ARRIVAL_TIMES]
TRAFFIC = FEATURES[FEATURES.index("standing") :]
observe = jax.jit(lambda env, state: by_phase(env.observe(state)))


@pytest.fixture(scope="module")
def env():
    """Four signals at 50 km/h. The first has a third phase, which serves a part of what its first does."""
    scenario = tsc_env.load_scenario("grid", network={"options": {"rows": 2, "columns": 2}})
    network = scenario.network
    first, *others = network.signals
    aspects = tuple(
        aspect if network.connections[connection].turn == Turn.LEFT else Aspect.RED
        for connection, aspect in zip(first.connections, first.phases[0].aspects, strict=True)
    )
    first = replace(first, phases=(*first.phases, replace(first.phases[0], aspects=aspects, green=15.0)))
    scenario = replace(scenario, network=replace(network, signals=(first, *others)))
    return tsc_env.make(scenario, observation="phases", capacity=16, per_junction=True)


def placed(env, views, distances, speeds, stood=0):
    """Vehicles at distances from their stop lines, and the signals in their first greens.

    The simulator works out their other columns, and the state holds the resulting Traffic in its place.
    """
    state = jax.tree.map(np.array, env.reset(0)[0])
    engine = jax.tree.map(np.array, state.engine.state)
    (drivers, place, motion), used = engine.slots, slice(len(views))
    place.waypoint[used], place.view[used] = 1, views
    place.position[used] = np.asarray(env.world.roads.views.stop_line_at)[views] - distances
    motion.on_road[used], motion.speed[used], motion.stopped_for[used] = True, speeds, stood
    drivers.max_speed[used] = 50
    traffic = env.snapshot(state._replace(engine=pack(engine))).traffic
    return state._replace(engine=jax.tree.map(np.array, traffic))


def bound_for(env, *calls):
    """A view from an arm of the first signal, on a movement that these phases serve."""
    (tracks, views), signal = jax.device_get((env.world.tracks, env.world.roads.views)), 0
    served = tracks.calls[tracks.group[views.stop_line]]
    fits = (served == np.isin(range(3), calls)).all(1) & (tracks.zone[views.stop_line] == signal)
    return np.flatnonzero(fits & views.on_approach & (views.stop_line_at > 150))[0]


@jax.jit
def detected(env, state):
    counts = counting.counted(env.world, state.engine, state.engine.counts)
    return env.snapshot(state._replace(engine=state.engine._replace(counts=counts))).detectors


def named(row, names=TRAFFIC):
    return {name: float(value) for name, value in zip(FEATURES, row, strict=True) if value and name in names}


def test_a_moving_vehicle_is_shared_between_the_arrival_times_around_its_own(env):
    rows = observe(env, placed(env, [bound_for(env, 1)], 5 * 50 / 3.6, 50 / 3.6))
    assert named(rows[0, 1]) == {"arriving_4s": 0.5, "arriving_6s": 0.5}
    assert named(rows[0, 0]) == named(rows[0, 2]) == named(rows[1, 1]) == {}


def test_a_standing_vehicle_has_waited_and_is_not_arriving(env):
    rows = observe(env, placed(env, [bound_for(env, 1)] * 2, [2, 9], 0, stood=[160, 80]))
    assert named(rows[0, 1]) == {"standing": 2, "waited": 24 / 32, "slowness": 2}


def test_a_vehicle_that_has_green_already_is_only_shared_with_another_phase(env):
    rows = observe(env, placed(env, [bound_for(env, 0, 2)], 2, 0))
    assert named(rows[0, 0]) == {"standing": 1, "slowness": 1}
    assert named(rows[0, 2]) == {"shared_standing": 1}


def test_timings_during_a_clearance_and_zeros_for_a_missing_phase(env):
    state = placed(env, [bound_for(env, 1)], 2, 0)
    state.signals.phase[0], state.signals.green_start[0] = 2, 40
    rows = observe(env, state)
    phase = env.scenario.network.signals[0].phases[2]
    expected = {"exists": 1, "current": 1, "planned_share": 15 / 75, "min_green": 7 / 8}
    expected |= {"yellow": phase.yellow / 8, "all_red": phase.all_red / 8}
    expected |= {"until_green": 4 / 8, "until_switch": 11 / 8}
    assert named(rows[0, 2], FEATURES) == pytest.approx(expected, abs=0.1 / 8)
    assert not rows[1:, 2].any()


def test_the_vehicles_counted_are_those_that_the_detectors_call_approaching(env):
    random, views = np.random.default_rng(0), jax.device_get(env.world.roads.views)
    counted = [FEATURES.index(name) for name in ("standing", "shared_standing", "shared_moving", *ARRIVING)]
    for _ in range(5):
        chosen = random.choice(np.flatnonzero(views.stop_line_at < 1000), 16)
        distances = (
            views.stop_line_at[chosen] - random.random(16) * env.world.tracks.length[views.track[chosen]]
        )
        state = placed(env, chosen, distances, random.choice([0, 3, 14], 16))
        approaching = detected(env, state).approaching.T
        assert approaching.sum() > 8
        np.testing.assert_allclose(observe(env, state)[..., counted].sum(-1), approaching, atol=0.1)


def test_the_training_reward_adds_up_the_time_lost_in_a_step(env):
    before = placed(env, [bound_for(env, 1)] * 3, [2, 40, 140], 0)
    old = before.engine
    old.trip[:3], old.delay[:2] = [0, 1, 2], [30, 50]
    old.on_road[2] = False  # waiting to enter
    new = jax.tree.map(np.copy, old)._replace(tick=old.tick + 100)
    new.trip[1] = 7  # a new trip has the row
    new.delay[:2] = [34, 3]
    new.zones.stopped[0, 1], new.zones.lost[1] = 20, 1
    after = before._replace(engine=new)
    lost = (1 - STANDING) * (4 + 3 + 10) + STANDING * 2
    reward = jax.jit(lambda *states: delay(*map(env.snapshot, states)))(before, after)
    np.testing.assert_allclose(reward, np.array([lost, LOST_TRIP, 0, 0]) / -10, atol=1e-4)


def test_a_signal_shares_in_its_neighbours_rewards():
    neighbours = np.array([[1, -1], [0, 2], [1, -1]])
    assert with_neighbours(np.array([1, 10, 100]), neighbours, 0.5).tolist() == [6, 60.5, 105]


def test_each_phase_of_a_site_has_a_code_of_its_own(env):
    seen = jax.jit(lambda: phases_and_site(env.snapshot(env.reset(0)[0])))()
    rows = np.asarray(seen).reshape(4, 3, -1)
    codes = rows[rows[..., 0] > 0][:, -16:]
    assert len(np.unique(codes, axis=0)) == 9 and rows[..., -17].argmax(1).tolist() == [2, 1, 1, 1]
