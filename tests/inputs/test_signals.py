"""A user's clearances and minimum green, and programs whose own clearances are unfit for policies."""

import json

import numpy as np
import pytest
from cityflow_files import flow, roadnet
from driving import brief
from releases import ROOT

import tsc_env
from tsc_env import NotModelledWarning, load_scenario, policies

pytestmark = pytest.mark.filterwarnings("ignore:.*not modelled")


@pytest.fixture
def program(tmp_path):
    def write(*steps):
        phases = "".join(f'<phase state="{state}" duration="{time}"/>' for state, time in steps)
        (tmp_path / "a.xml").write_text(
            f'<routes><tlLogic id="J" programID="new">{phases}</tlLogic>'
            '<trip id="t" depart="0" from="w" to="e"/></routes>'
        )
        (tmp_path / "a.sumocfg").write_text(
            f'<configuration><net-file value="{ROOT}/tests/network/sumo/crossing.net.xml"/>'
            '<additional-files value="a.xml"/><end value="300"/></configuration>'
        )
        return tmp_path / "a.sumocfg"

    return write


def times(scenario):
    return [(phase.green, phase.yellow, phase.all_red) for phase in scenario.network.signals[0].phases]


STEPS = ("GGGrr", 30), ("yyyrr", 3), ("rrGrr", 6), ("rryrr", 3), ("rrrGG", 20), ("rrryy", 3)


def test_clearances_come_out_of_a_timed_plans_splits(program, tmp_path):
    assert times(load_scenario(program(*STEPS), signals={"yellow": 4, "all_red": 1})) == [
        (28, 4, 1),
        (4, 4, 1),
        (18, 4, 1),
    ]
    with pytest.warns(NotModelledWarning, match="cycles grow"):
        load_scenario(program(*STEPS), signals={"all_red": 7})
    (tmp_path / "roadnet.json").write_text(json.dumps(roadnet([(30, [0]), (20, [1])])))
    (tmp_path / "flow.json").write_text(json.dumps([flow()]))
    assert times(load_scenario(tmp_path, signals={"yellow": 0, "all_red": 0})) == [(30, 0, 0), (20, 0, 0)]


def test_a_synthesised_plan_keeps_its_greens():
    before, after = (times(load_scenario("intersection", signals=given)) for given in ({}, {"yellow": 2.5}))
    assert after == [(green, 2.5, all_red) for green, _, all_red in before]


def test_a_minimum_green_that_the_user_sets_binds_every_phase(program):
    plain = load_scenario(program(*STEPS))
    np.testing.assert_allclose(tsc_env.make(plain).plans.min_green[0], [7, 6, 7])
    for source in (program(*STEPS), plain):
        with pytest.warns(NotModelledWarning, match="below 10 s"):
            raised = load_scenario(source, model={"min_green": 10})
        np.testing.assert_allclose(tsc_env.make(raised).plans.min_green[0], 10)
        assert raised.network.signals[0].cycle == pytest.approx(65)
    assert times(load_scenario(raised, model={"min_green": 5})) == times(plain)


def test_only_the_scenarios_own_plan_plays_a_placeholder_yellow(program):
    config = program(("GGGrr", 10), ("yyyrr", 100), ("rrrGG", 10), ("rrryy", 100))
    env = tsc_env.parallel_env(brief(config, warmup=0, window=300), decision_interval=1)

    def seconds_of_clearance(controller, handed_over_at=np.inf):
        observations, count = env.reset(seed=1)[0], 0
        for second in range(115):
            actions = controller(observations) if second < handed_over_at else {"signal_0": 1}
            assert actions["signal_0"] in env.action_space("signal_0")
            observations = env.step(actions)[0]
            count += observations["signal_0"][2]
        return count

    plan = policies.make("scenario-plan", decision_interval=1).bind(env)
    # The observation at the instant that a clearance ends already shows the green.
    assert [seconds_of_clearance(plan, time) for time in (np.inf, 0, 40)] == [99, 2, 30]


def test_a_sheet_that_is_a_policy_obeys_the_users_minimum_green(tmp_path):
    (sheet := tmp_path / "offset.csv").write_text("signal,offset\nsignal_0,10")
    scenario = load_scenario("intersection", model={"min_green": 35})
    with pytest.warns(NotModelledWarning, match="raised"):
        timed, _ = policies.make(str(sheet)).applied_to(scenario)
    assert [phase.green for phase in timed.network.signals[0].phases] == [35, 35]


def test_a_sheet_says_when_it_replaces_the_users_yellow(tmp_path):
    (sheet := tmp_path / "plan.csv").write_text("signal,phase,green,yellow\nsignal_0,0,30,4")
    with pytest.warns(NotModelledWarning, match="yellow replaces the setting of 6 s"):
        scenario = load_scenario("intersection", signals={"timings": sheet, "yellow": 6})
    assert [phase.yellow for phase in scenario.network.signals[0].phases] == [4, 6]
