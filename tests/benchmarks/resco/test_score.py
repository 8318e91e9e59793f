"""RESCO's rules and its score."""

import json

import numpy as np
import pytest

import tsc_env
from tsc_env import cli
from tsc_env.benchmarks.resco import rules, score

pytestmark = pytest.mark.filterwarnings("ignore::tsc_env.NotModelledWarning")


def test_the_rules_are_a_scenario(data):
    scenario = rules.with_rules(data / "sumo/cologne1/cologne1.sumocfg")
    assert {(phase.yellow, phase.all_red) for phase in scenario.network.signals[0].phases} == {(3, 0)}
    assert not scenario.demand.arrivals.speed.any() and not scenario.demand.arrivals.lane.any()
    assert (scenario.model.remove_after, scenario.model.sensor_range, scenario.window) == (np.inf, 200, 3600)


def test_the_fixed_plan_scores_what_was_measured_with_plain_sumo(data, tmp_path, capfd):
    pytest.importorskip("libsumo")
    arguments = [
        "--policy",
        "scenario-plan",
        "--scenarios",
        "cologne1",
        "--seeds",
        "1",
        "--workers",
        "1",
        "--json",
    ]
    cli.main(["resco", str(data), "--out", str(tmp_path), *arguments])
    (run,) = map(json.loads, capfd.readouterr().out.splitlines())
    assert run["delay_s"] == pytest.approx(54.3, abs=0.05) == score.mean_delay(run["tripinfo"])
    assert score.table([run], ["scenario-plan"])[1] == [["cologne1", "54.3", "56.6", "26.1 (IDQN)"]]


def test_a_missing_scenario_is_named(tmp_path):
    with pytest.raises(tsc_env.InputError, match=r"holds no grid4x4\.sumocfg"):
        score.find_scenarios(tmp_path, ["grid4x4"])
