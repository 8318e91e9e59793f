"""Whatever the native tick is given, it raises an error or gives a result, and the next run is sound.

A fault here may end the process, or pass unseen. `.ci/sanitise` runs these tests where it is seen.
"""

import faulthandler
import sys
from collections import Counter
from dataclasses import replace
from functools import cache
from itertools import permutations
from pathlib import Path

import jax
import numpy as np
import pytest

import tsc_env
from tsc_env import sim
from tsc_env.policies import Request
from tsc_env.sim.native import library
from tsc_env.sim.packing import extents

pytestmark = pytest.mark.filterwarnings("ignore::tsc_env.NotModelledWarning")

DISTRICT = {"scenario": "demo", "network": {"options": {"size": 6}}, "arrival_rate": 1.6}
SCENARIOS = {
    "district": DISTRICT
    | {"demand": {"pool_size": 400}, "trips": True, "per_junction": True, "measures": ["mean_distance_m"]},
    "1 s": DISTRICT
    | {
        "demand": {"pool_size": 400, "route_choice": True},
        "arrival_rate": (1, 2),
        "model": {"time_step": 1.0, "sensor_noise": 0.1, "remove_after": 30, "abandon_after": 20},
    },
    "timetable": {"scenario": Path(__file__).parents[2] / "golden/inputs/sumo/unsafe.sumocfg"},
}
INTEGERS = np.int32([0, 1, 2, -1, -2, 255, 2**15, 2**16, 2**30 - 1, 2**30, 2**31 - 1, -(2**31)])
FLOATS = np.float32([np.nan, np.inf, -np.inf, 3e38, -3e38, 9e5, -9e5, 300, -300, 1, -1, 1e-45])
WILD = np.concatenate([INTEGERS, FLOATS.view(np.int32)])

advance = jax.jit(lambda world, packed, switching, ticks: sim.advance(world, packed, [switching], ticks))
step = jax.jit(tsc_env.Environment.step)


def on(world, width):
    return replace(world, kernel=library.native_kernel(width))


def sound_run(env):
    state = env.reset(1)[0]
    return state._replace(engine=advance(env.world, state.engine, state.switching, env.world.window_end // 2))


@cache
def under_way(name):
    env = tsc_env.make(**SCENARIOS[name], warmup=0, window=200, capacity=200, kernel="native")
    assert env.kernel == "native"
    state = jax.device_get(sound_run(env))
    assert state.engine["motion.on_road"].sum() > 10
    return env, state


@pytest.fixture(autouse=True)
def unharmed():
    sound = [under_way(name) for name in SCENARIOS]
    faulthandler.dump_traceback_later(120, exit=True, file=sys.__stderr__)  # nothing else stops a C++ loop
    yield
    faulthandler.cancel_dump_traceback_later()
    for env, state in sound:
        np.testing.assert_array_equal(sound_run(env).engine.words, state.engine.words)


def outcome(function, *arguments):
    try:
        jax.block_until_ready(function(*arguments))
    except (jax.errors.JaxRuntimeError, ValueError) as error:
        assert "cannot take this step" in str(error) or "not packed" in str(error)
        return "error"
    return "result"


def spoiled(words, rng):
    """A few of them, or all, become wild values, random bits or others of the same."""
    words = np.array(words).ravel()
    chosen = rng.integers(len(words), size=rng.choice([1, 8, 3 * len(words)]))
    pools = WILD, rng.choice(WILD, 1), rng.integers(-(2**31), 2**31, 64), rng.integers(-3, 300, 64), words
    words[chosen] = rng.choice(pools[rng.integers(len(pools))], len(chosen))
    return words


@pytest.mark.parametrize("width", library.widths())
@pytest.mark.parametrize("name", SCENARIOS)
def test_spoiled_states(name, width):
    (env, state), rng, outcomes = under_way(name), np.random.default_rng(width), Counter()
    world, engine = on(env.world, width), state.engine
    spans = [
        slice(start, start + np.prod(one.shape, dtype=int)) for start, one in extents(engine.fields).values()
    ]
    for span in spans * 8:
        words = engine.words.copy()
        for each in [span, *rng.choice(spans, rng.choice([0, 0, 5]))]:
            words[each] = spoiled(words[each], rng)
        outcomes[outcome(advance, world, replace(engine, words=words), state.switching, 25)] += 1
    assert outcomes["error"] > 10 and outcomes["result"] > 200
    # What was left in this width's workspace must not show.
    after = (advance(each, engine, state.switching, 100).words for each in (world, env.world))
    np.testing.assert_array_equal(*after)


@pytest.mark.parametrize("name", SCENARIOS)
def test_every_wild_time_and_count_of_trips(name):
    env, state = under_way(name)
    for value in WILD:
        engines = [replace(state.engine, tick=value)]
        for field in ("drawn", "tick", "fraction"):
            engines.append(state.engine.with_field(f"arrivals.{field}", np.array([value])))
        for engine in engines:
            outcome(advance, env.world, engine, state.switching, 300)
    for ticks in (-1, -(2**31), 2**30, 2**31 - 1):
        assert outcome(advance, env.world, state.engine, state.switching, ticks) == "error"


def test_a_trip_beyond_the_timetable_is_refused():
    """Its number would wrap round, and two billion trips would be due at once."""
    env, state = under_way("timetable")
    engine = state.engine.with_field("arrivals.drawn", np.int32([2**31 - 1]))
    assert outcome(advance, env.world, engine, state.switching, 300) == "error"


@pytest.mark.parametrize("name", SCENARIOS)
def test_spoiled_tables_and_switching_times(name):
    """But for the schedule: a rate that is absurd only makes a run absurdly long."""
    (env, state), rng, outcomes = under_way(name), np.random.default_rng(0), Counter()
    leaves, tree = jax.tree.flatten((replace(env.world, schedule=None), state.switching))
    for index, leaf in list(enumerate(leaves)) * 5:
        if leaf.size:
            words = np.asarray(leaf).view(np.int32) if leaf.dtype.itemsize == 4 else np.int32(leaf)
            words = spoiled(words, rng).reshape(leaf.shape)
            wild = words.view(leaf.dtype) if leaf.dtype.itemsize == 4 else words.astype(leaf.dtype)
            world, switching = tree.unflatten([*leaves[:index], wild, *leaves[index + 1 :]])
            world = replace(world, schedule=env.world.schedule)
            outcomes[outcome(advance, world, state.engine, switching, 25)] += 1
    assert outcomes["error"] and outcomes["result"] > 200


@pytest.mark.parametrize(("ours", "theirs"), list(permutations(SCENARIOS, 2)))
def test_the_state_of_another_scenario_is_refused(ours, theirs):
    (env, own), (_, other) = under_way(ours), under_way(theirs)
    for switching in (own.switching, other.switching):
        assert outcome(advance, env.world, other.engine, switching, 25) == "error"


def test_a_state_of_the_wrong_shape_or_type_is_refused():
    env, state = under_way("district")
    engine, words = state.engine, state.engine.words
    for wrong in (words[:-1], words[0], words[:, None], words.view(np.float32), words.view(np.int8)):
        assert outcome(advance, env.world, replace(engine, words=wrong), state.switching, 25) == "error"
    for wrong in (state.switching.shown[:3], state.switching.shown.astype(np.float32)):
        assert outcome(advance, env.world, engine, state.switching._replace(shown=wrong), 25) == "error"


@pytest.mark.parametrize("name", ["district", "1 s"])
def test_fields_of_the_wrong_shape(name):
    """Each compilation is slow, so several fields are wrong at once."""
    (env, state), rng = under_way(name), np.random.default_rng(0)
    engine = state.engine
    for wrong in np.array_split(rng.permutation(len(engine.fields)), 16):
        fields = list(engine.fields)
        for index in wrong:
            fields[index] = fields[index]._replace(shape=[(), (0,), (3, 7), (2, 199)][rng.integers(4)])
        parts = [np.resize(engine[one.name].astype(one.type), one.shape).ravel() for one in fields]
        words = np.concatenate(
            [part.astype(np.int32) if part.dtype == bool else part.view(np.int32) for part in parts]
        )
        outcome(advance, env.world, replace(engine, words=words, fields=tuple(fields)), state.switching, 25)


def test_one_bad_run_fails_its_batch():
    env, state = under_way("district")
    batch = jax.tree.map(lambda values: np.stack([values] * 5), state.engine)
    together = jax.vmap(advance, (None, 0, None, None))
    assert outcome(together, env.world, batch, state.switching, 25) == "result"
    batch.tick[3] = -1
    assert outcome(together, env.world, batch, state.switching, 25) == "error"


@pytest.mark.parametrize("name", ["1 s", "timetable"])
def test_wild_requests_hold_the_phase(name):
    (env, first), rng = under_way(name), np.random.default_rng(0)
    agents, no_phase = env.num_agents, INTEGERS[(INTEGERS < 0) | (INTEGERS > 100)]
    state = held = first
    for _ in range(20):
        planned, after, hold = (
            rng.random(agents) < 0.5,
            rng.choice(FLOATS, agents),
            np.full(agents, -1, np.int32),
        )
        state, _ = step(
            env, state, Request(rng.choice(no_phase, agents), planned, rng.choice(no_phase, agents), after)
        )
        held, _ = step(env, held, Request(hold, planned, hold, 0 * np.ones_like(after)))
    assert env.summary(state) == env.summary(held) != env.summary(first)
