"""A Request with a later phase does what the same wishes do when they are made tick by tick."""

from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import tsc_env
from tsc_env import sim
from tsc_env.policies import Policy, Request

pytestmark = pytest.mark.filterwarnings("ignore::tsc_env.NotModelledWarning")

GRID = {
    "scenario": "grid",
    "network": {"options": {"rows": 1, "columns": 3}},
    "signals": {"permitted_turns": False},
    "arrival_rate": 0.5,
    "warmup": 18,
    "window": 282,
}
UNSAFE = {"scenario": Path(__file__).parents[1] / "golden/inputs/sumo/unsafe.sumocfg", "window": 600}
SHORT = GRID | {"signals": {"yellow": 1, "all_red": 0}}


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


# The scenario, its model, and the seconds in a step
CASES = {
    "usual": (GRID, {}, 6),
    "several changes in a step": (GRID, {"max_green": 9, "time_step": 0.3, "sensor_noise": 0.2}, 30),
    "own clearances": (UNSAFE, {"time_step": 1.0}, 7),
    "short phases": slow(SHORT, {"min_green": 0.3}, 10),
    "short phases, 1 s": slow(SHORT, {"min_green": 0, "time_step": 1.0}, 10),
    "long steps": slow(GRID, {}, 30),
    "0.05 s": slow(GRID, {"time_step": 0.05}, 5),
    "0.25 s": slow(GRID, {"time_step": 0.25, "max_green": 15}, 10),
    "0.07 s": slow(SHORT, {"time_step": 0.07, "min_green": 4.5}, 9.94),
    "own clearances, 0.1 s": slow(UNSAFE, {"max_green": 25}, 20),
    "one tick": slow(GRID, {"time_step": 1.0}, 1),
}


def wishes(env, steps, ticks):
    """A Request for each of so many steps, and [steps, ticks, signals] the phases that they come to."""
    rng, shape = np.random.default_rng(0), (steps, env.world.signals)
    phase, then = rng.integers(-1, env.num_actions + 1, (2, *shape), np.int32)
    turn = rng.integers(-2, ticks + 3, shape)
    after = (turn - rng.choice([0, 0, 0.01, 0.6], shape)) * env.scenario.model.time_step
    never = rng.random(shape) < 0.1
    after = np.float32(np.where(never, rng.choice([np.inf, np.nan, 1e30], shape), after))
    later = (np.arange(ticks)[:, None] >= turn[:, None]) & ~never[:, None]
    planned = rng.random(shape) < 0.7
    return Request(phase, planned, then, after), np.where(later, then[:, None], phase[:, None])


@jax.jit
def played(env, actions):
    def step(state, action):
        state = env.simulate(*env.request(state, action), env.ticks_per_step)
        return state, state.signals

    return jax.lax.scan(step, env.reset(1)[0], actions)


def parts_of(state):
    return sim.every_field(state.engine), jax.tree.leaves(jax.device_get(state._replace(engine=None)))


@pytest.mark.parametrize(("scenario", "model", "interval"), CASES.values(), ids=CASES)
def test_through_step(scenario, model, interval):
    env = tsc_env.make(**scenario, model=model, decision_interval=interval, capacity=256)
    ticks = env.ticks_per_step
    requests, phases = wishes(env, env.num_steps, ticks)
    by_tick = Request(np.concatenate(phases), requests.as_planned.repeat(ticks, 0))
    (state, signals), (expected, at_ticks) = (
        played(env, requests),
        played(replace(env, ticks_per_step=1), by_tick),
    )
    np.testing.assert_equal(
        jax.device_get(signals), jax.tree.map(lambda part: np.asarray(part)[ticks - 1 :: ticks], at_ticks)
    )
    np.testing.assert_equal(parts_of(state), parts_of(expected))
    ignored = played(env, replace(requests, then=requests.phase))[0]
    assert env.summary(ignored)["time_spent_s"] != env.summary(state)["time_spent_s"]


@dataclass(frozen=True, kw_only=True)
class Timed(Policy):
    decision_interval: float = 6.0

    def script(self):
        return timed_and_by_tick()[0]

    def start(self, env, key):
        return jnp.int32(0), jax.tree.map(jnp.asarray, self.script())

    @staticmethod
    def act(state, observation):
        step, script = state
        return (step + 1, script), jax.tree.map(lambda part: part[step], script)


@dataclass(frozen=True, kw_only=True)
class ByTick(Timed):
    decision_interval: float = 0.1

    def script(self):
        return timed_and_by_tick()[1]


@cache
def timed_and_by_tick():
    requests, phases = wishes(tsc_env.make(**GRID), 51, 60)
    # PettingZoo refuses a phase that the signal lacks.
    return replace(requests, phase=requests.phase % 2, then=requests.then % 2), np.concatenate(phases) % 2


@cache
def record_by_tick():
    env = tsc_env.make(**GRID, decision_interval=0.1, capacity=256)
    return env.summary(played(env, timed_and_by_tick()[1][: env.num_steps])[0]) | {"policy": "custom"}


@pytest.mark.parametrize(
    "settings",
    [
        {"decision_interval": 2},
        {"decision_interval": 3, "controlled": ["signal_1"], "others": Timed()},
        slow({"decision_interval": 6}),
        slow({"decision_interval": 0.1}),
        slow({"decision_interval": 6, "controlled": ["signal_2", "signal_0"], "others": ByTick()}),
    ],
    ids=["held for three steps", "beside others", "each step", "held tick by tick", "beside others by tick"],
)
def test_through_bind(settings):
    env = tsc_env.parallel_env(**GRID, **settings)
    controller = Timed().bind(env)
    observations, _ = env.reset(seed=1)
    while env.agents:
        observations, *_ = env.step(controller(observations))
    assert env.summary() == record_by_tick()


@pytest.mark.slow
def test_through_evaluate():
    settings = dict(GRID)
    row = tsc_env.evaluate(settings.pop("scenario"), Timed(), [1], progress=False, **settings).iloc[0]
    for field in ("time_spent_s", "vehicle_updates", "mean_delay_s"):
        assert row[field] == record_by_tick()[field]


THREE = np.zeros(3, np.int32)


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        (Request(THREE, then=THREE), "both `then` and `after`"),
        (Request(THREE, after=1.0), "both `then` and `after`"),
        (Request(THREE, then=THREE + 0.5, after=1.0), r"`then` must be int32 of shape \(3,\), not float"),
        (Request(THREE, then=THREE[:2], after=1.0), r"`then` must be int32 of shape \(3,\), not int32\(2,\)"),
        (Request(THREE, then=THREE, after=np.ones((3, 1))), r"`after` must be float32 of shape \(3,\)"),
        (Request(THREE[:2], then=THREE[:2], after=1.0), r"actions must be integers of shape \(3,\)"),
    ],
)
def test_a_bad_request_is_refused(request_, message):
    env = tsc_env.make(**GRID)
    with pytest.raises(ValueError, match=message):
        jax.eval_shape(lambda: env.step(env.reset(0)[0], request_))


@pytest.mark.parametrize("action", ["switch", "duration"])
def test_only_phases_can_be_timed(action):
    env = tsc_env.make(**GRID, action=action)
    with pytest.raises(ValueError, match='needs action="phase"'):
        jax.eval_shape(lambda: env.step(env.reset(0)[0], Request(THREE, then=THREE, after=1.0)))
