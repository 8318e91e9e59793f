"""The two ticks, stepped side by side under random actions. Every field must be equal after every step."""

from dataclasses import fields, replace
from functools import cache
from pathlib import Path

import jax
import numpy as np
import pytest

import tsc_env
from tsc_env import sim
from tsc_env.inputs.model_settings import ModelSettings
from tsc_env.sim.native import library
from tsc_env.sim.state import Ledger

pytestmark = pytest.mark.filterwarnings("ignore::tsc_env.NotModelledWarning")

# Settings that are traced, so that runs which differ only in these share a compilation.
DRIVING = {
    "standstill_speed": 0.23,
    "standstill_acceleration": 0.31,
    "start_up_delay": 0.9,
    "yellow_reaction": 0.3,
    "politeness": 0.13,
    "lane_change_threshold": 0.07,
    "safe_braking": 2.3,
    "lane_change_cooldown": 1.3,
    "critical_gap_left": 6.1,
    "critical_gap_straight": 4.7,
    "critical_gap_right": 4.3,
    "critical_gap_u_turn": 1.9,
    "critical_gap_floor": 0.7,
    "gap_horizon": 3.7,
    "patience": 5.3,
    "squeeze_after": 1.7,
    "insist_after": 7.3,
    "min_green": 5.5,
    "detector_length": 17.3,
    "stopped_speed": 0.83,
    "abandon_after": 23.3,
    "remove_after": 47.7,
}
SHAPING = {
    "time_step": 1.0,
    "free_road_exponent": 3,
    "look_ahead": 93.0,
    "max_green": 37.0,
    "detector_interval": 2.0,
    "sensor_noise": 0.2,
    "sensor_dropout": 0.2,
    "sensor_outage": 17.0,
    "sensor_delay": 4.0,
    "sensor_range": 70.0,
}
LOSSES = {"abandon_after": 40, "remove_after": 70}
MEASURED = {"trips": True, "per_junction": True, "measures": ["mean_distance_m"]}
SPAN = {"warmup": 33, "window": 400}


def district(seed, size=6, **demand):
    network = {"options": {"size": size, "seed": seed}}
    mix = {"internal": 2, "inbound": 2, "outbound": 1, "through": 3}
    demand |= {"pool_size": 600, "mix": mix, "turn_penalties": {"far_side": 0, "u_turn": 0, "give_way": 0}}
    return {"source": "demo", "network": network, "demand": demand, "arrival_rate": 1.8}


# The arguments of `load_scenario`, and of `make`
CASES = {
    "jam": (district(0) | {"model": LOSSES}, MEASURED),
    "1 s": (
        district(1, route_choice=True, rates=[[0, 1], [150, 2]]) | {"model": LOSSES | SHAPING},
        {"arrival_rate": (1.6, 2.4)},
    ),
    "0.3 s, timetable": (
        {
            "source": Path(__file__).parents[2] / "golden/inputs/sumo/unsafe.sumocfg",
            "arrival_rate": 1.5,
            "model": LOSSES | {"time_step": 0.3},
        },
        MEASURED,
    ),
    "0.05 s, keeping left": (
        district(2, size=5, fleet={"bike": {"share": 0.2, "length": 1.7, "max_speed": 6}})
        | {"driving_side": "left", "preset": "calibrated", "model": LOSSES | {"time_step": 0.05}},
        {},
    ),
    "0.5 s, short links": (
        district(3)
        | {"network": {"options": {"size": 7, "seed": 3}, "merge_junctions": False}}
        | {"model": LOSSES | {"time_step": 0.5, "free_road_exponent": 1}},
        MEASURED,
    ),
}
QUICK = "jam", "1 s"


@cache
def scenario_of(case):
    return tsc_env.load_scenario(**CASES[case][0], **SPAN)


def make(case, window=None, **model):
    settings = CASES[case][1] | {"capacity": 448, "decision_interval": 3.0, "window": window, "model": model}
    env = tsc_env.make(scenario_of(case), kernel="xla", **settings)
    return replace(env, logged_trips=env.logged_trips and 1500)  # so that every window shares a compilation


def on(env, width):
    return replace(env, world=replace(env.world, kernel=library.native_kernel(width)))


@jax.jit
def step(env, state, action):
    return env.simulate(*env.request(state, action), env.ticks_per_step)


def random_actions(env, seed):
    """[steps, agents]. Most hold the phase, so that queues grow."""
    rng, shape = np.random.default_rng(seed), (env.num_steps + 5, env.num_agents)
    return np.where(rng.random(shape) < 0.15, rng.integers(env.num_actions, size=shape), -1).astype(np.int32)


def states_of(env, actions, seed=1):
    states = [on(env, library.WIDTHS[0]).reset(seed)[0]]
    for action in actions:
        states.append(step(env, states[-1], action))
    return states


def fields_of(state):
    above = jax.tree.leaves_with_path(state._replace(engine=None))
    return sim.every_field(state.engine) | {jax.tree_util.keystr(path)[1:]: leaf for path, leaf in above}


def differences(ours, theirs):
    ours, theirs = fields_of(ours), fields_of(theirs)
    return [
        f"{name}{first_difference(np.asarray(values), np.asarray(theirs[name]))}"
        for name, values in ours.items()
        if not np.array_equal(values, theirs[name])
    ]


def first_difference(ours, theirs):
    if ours.shape != theirs.shape:
        return f" has the shape {ours.shape}, not {theirs.shape}"
    index = np.argwhere(ours != theirs)[0].tolist()
    return f"{index} is {ours[*index]!r}, not {theirs[*index]!r}"


def check_against(reference, expected, env, actions):
    """`expected` are the reference's states. A step that differs is taken again, tick by tick."""
    state = expected[0]
    for action, before, after in zip(actions, expected, expected[1:], strict=False):
        state = step(env, state, action)
        if not (found := differences(state, after)):
            continue
        when = f"in the step from tick {before.tick}, but not if that is taken tick by tick"
        pair = before, before
        for tick in range(int(before.tick), int(after.tick)):
            pair = [
                step(replace(one, ticks_per_step=1), own, action)
                for one, own in zip((env, reference), pair, strict=True)
            ]
            if earlier := differences(*pair):
                when, found = f"in tick {tick}", earlier
                break
        pytest.fail("\n  ".join([f"{env.world.kernel} first differs {when}:", *found]), pytrace=False)


def side_by_side(env, seed=1):
    """The JAX tick's states, once every width has been seen to give the same."""
    actions = random_actions(env, seed)
    expected = states_of(env, actions, seed)
    for width in library.widths():
        check_against(env, expected, on(env, width), actions)
    return expected


def events_in(states):
    seen = set()
    for state in states:
        now = sim.every_field(state.engine)
        ledger, on_road = Ledger(*now["ledger"].any(1)), now["motion.on_road"]
        events = {
            "completion": ledger.completed,
            "removal": ledger.removed,
            "abandonment": ledger.abandoned,
            "overflow": now["arrivals.overflowed"],
            "entry queue": ~on_road & (now["drivers.behind_trip"] >= 0),
            "mid-block start": ~on_road & (now["place.position"] > now["drivers.length"] + 5),
            "bus": on_road & (now["drivers.length"] >= 12),
            "lane change": on_road & (now["motion.changed_at"] > now["motion.since"]),
            "stop at a light": now["motion.stopping_for"] >= 0,
            "wait for a gap": now["motion.gap_wait"] > 0,
            "blocked junction": now["motion.blocked_for"] > 0,
        }
        seen |= {name for name, happens in events.items() if np.any(happens)}
    return seen


ALWAYS = {"completion", "removal", "abandonment", "entry queue", "bus", "lane change", "stop at a light"}
IN_A_DISTRICT = {"mid-block start", "wait for a gap", "blocked junction"}


@pytest.mark.jax_tick
@pytest.mark.parametrize("model", [{}, DRIVING], ids=["usual drivers", "other drivers"])
@pytest.mark.parametrize(
    "case", [pytest.param(case, marks=() if case in QUICK else pytest.mark.slow) for case in CASES]
)
def test_the_ticks_agree(case, model):
    events = events_in(side_by_side(make(case, **model)))
    assert events >= ALWAYS | (set() if "timetable" in case else IN_A_DISTRICT) and "overflow" not in events


@pytest.mark.jax_tick
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("case", QUICK)
def test_the_ticks_agree_on_extreme_settings(case, seed):
    rng = np.random.default_rng(seed)
    names = [name for name in DRIVING if name != "min_green" and rng.random() < 0.4]
    side_by_side(make(case, window=90, **{name: float(rng.choice([1e-6, 10_000])) for name in names}), seed)


@pytest.mark.jax_tick
@pytest.mark.parametrize("case", QUICK)
def test_the_ticks_agree_when_fronts_share_a_cell(case):
    """That takes an overlap, which is rare. So these vehicles are shorter than the cells allow for."""
    env = make(case, window=150)
    fleet = env.world.fleet
    env = replace(env, world=replace(env.world, fleet=fleet._replace(body=fleet.body.at[0, :2].set(0.7))))

    def shares_a_cell(state):
        now = sim.every_field(state.engine)
        cells = np.asarray(env.world.roads.views.track)[now["place.view"]], now["place.position"] // 4
        cells = np.transpose(cells)[now["motion.on_road"]]
        return len(np.unique(cells, axis=0)) < len(cells)

    assert any(map(shares_a_cell, side_by_side(env))) and env.world.sizes.cell == 4


@pytest.mark.jax_tick
def test_the_ticks_agree_when_the_slots_run_out():
    env = make("1 s", abandon_after=np.inf, remove_after=np.inf)
    assert "overflow" in events_in(side_by_side(env, seed=2))


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_the_widths_agree(case):
    """This brings every case under the sanitisers."""
    env = on(make(case, **DRIVING), library.WIDTHS[0])
    assert events_in(side_by_side(env, seed=3)) >= ALWAYS


def test_every_setting_is_tried_at_another_value():
    tried, defaults = DRIVING | SHAPING, ModelSettings()
    assert set(tried) == {field.name for field in fields(defaults)}
    assert not [name for name, value in tried.items() if value == getattr(defaults, name)]


@pytest.mark.slow
def test_each_driving_setting_bears_on_the_runs_that_are_compared():
    def last_state(model):
        env = on(make("jam", **model), library.WIDTHS[0])
        return states_of(env, random_actions(env, 1))[-1]

    tried, defaults = last_state(DRIVING), vars(ModelSettings())
    idle = [name for name in DRIVING if not differences(last_state(DRIVING | {name: defaults[name]}), tried)]
    assert not idle


def test_drivers_choose_routes_and_sensors_fail_in_the_runs_that_are_compared():
    env = on(make("1 s"), library.WIDTHS[0])
    runs = [states_of(env, random_actions(env, seed)) for seed in (1, 2)]
    first, second = (
        {
            trip: route
            for now in (sim.every_field(state.engine) for state in states)
            for trip, route in zip(now["drivers.trip"], now["drivers.route"], strict=True)
        }
        for states in runs
    )
    assert any(route != second.get(trip, route) for trip, route in first.items())
    last = runs[0][-1]
    assert 0 < env.sensed(last).incoming.queued.sum() < env.snapshot(last).incoming.queued.sum()
    assert 1.6 < sim.arrival_rate(last.engine) < 2.4


def test_a_difference_is_reported_with_its_first_tick_and_field():
    env = on(make("jam"), library.WIDTHS[0])
    actions = random_actions(env, 1)[:20]
    early = replace(env, world=replace(env.world, window_start=env.world.window_start - 13))
    with pytest.raises(pytest.fail.Exception, match=r"first differs in tick 31[67]:\n  ledger\[\d+, 1\] is"):
        check_against(env, states_of(env, actions), early, actions)
