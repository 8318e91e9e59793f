"""Every kind of controller goes through one loop, and every engine gives the same kinds of result."""

import subprocess
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import tsc_env
from tsc_env import policies

pytestmark = [
    pytest.mark.filterwarnings("ignore::tsc_env.NotModelledWarning"),
]
SHORT = {"warmup": 30, "window": 240, "model": {"time_step": 1.0}}
WANTED = {"trips": True, "movements": True, "progress": False}


@dataclass(frozen=True, kw_only=True)
class Busiest(policies.Policy):
    decision_interval: float = 10.0

    @staticmethod
    def act(state, observation):
        return state, policies.DetectorView.of(observation).approaching.argmax(0)


def busiest(observations):
    (row,) = observations.values()
    return {"signal_0": int(np.argmax(row[-2:]))}


@cache
def both(engine):
    given = {"policy": Busiest(), "callable": busiest}
    runs = tsc_env.evaluate("intersection", given, [1], decision_interval=10, engine=engine, **SHORT | WANTED)
    return runs.drop(columns="policy").to_dict("records")


def test_a_callable_and_a_policy_get_the_same_record():
    """Their decisions are 10 s apart, so the movements come from looks within the steps."""
    policy, plain = both("jax")
    assert policy == plain
    assert len(plain["population"]) == 24 and plain["stopped_by_signal"][0] > 0
    assert plain["movements"][-1]["delay_s"] > 0 and plain["trips"]


def test_watching_changes_no_record():
    (record,) = (
        tsc_env.evaluate("intersection", Busiest(), [1], **SHORT).drop(columns="policy").to_dict("records")
    )
    assert {name: both("jax")[0][name] for name in record} == record


def test_on_sumo_they_do_too_and_the_movements_agree_with_its_trips():
    pytest.importorskip("libsumo")
    policy, plain = both("sumo")
    assert policy == plain
    assert plain.keys() == both("jax")[0].keys() | {"engine", "teleported"}
    whole, done = plain["movements"][-1], [trip for trip in plain["trips"] if trip["outcome"] == "completed"]
    # Whoever crossed in the window has finished in it, or is still on the way out, or began before it.
    assert whole["volume"] * SHORT["window"] / 3600 == pytest.approx(len(done), abs=12)
    # SUMO's time loss also counts slowing for the turn, which control delay leaves out.
    assert whole["delay_s"] == pytest.approx(np.mean([trip["delay_s"] for trip in done]), rel=0.25)
    assert whole["queue_95_m"] > 7


def test_on_sumo_the_movements_own_up_to_stops_and_teleports(tmp_path):
    """A bus calls at a stop, and cars are teleported after 5 s at a red."""
    pytest.importorskip("libsumo")
    roads = Path(__file__).parents[1] / "golden/inputs/sumo/roads.net.xml"
    (tmp_path / "a.rou.xml").write_text(
        '<routes><route id="r" edges="WJ JK KE"/><vehicle id="bus" route="r" depart="0">'
        '<stop lane="WJ_0" endPos="60" duration="10"/></vehicle>'
        '<flow id="cars" from="NJ" to="JS" begin="0" end="90" period="10"/></routes>'
    )
    scenario = tsc_env.load_scenario("demo", net_file=roads, route_file=tmp_path / "a.rou.xml", window=120)
    options = {"engine": "sumo", "sumo_options": ["--time-to-teleport", "5"], "model": SHORT["model"]}
    with pytest.warns(tsc_env.NotModelledWarning) as warned:
        tsc_env.evaluate(scenario, "scenario-plan", [1], movements=True, progress=False, **options)
    said = " ".join(str(warning.message) for warning in warned)
    assert "take a teleport for driving on" in said and "take a stop for delay" in said


def test_on_sumo_a_lost_trip_is_charged_to_its_zone():
    pytest.importorskip("libsumo")
    model = {"time_step": 1.0, "remove_after": 30, "abandon_after": 10}
    settings = {"warmup": 0, "window": 300, "arrival_rate": 2, "model": model, "reward": "time-spent"}
    env = tsc_env.parallel_env("intersection", engine="sumo", infos=True, **settings)
    env.reset(seed=1)
    charged = 0
    while env.agents:
        _, rewards, _, _, infos = env.step({"signal_0": 0})
        charged -= rewards["signal_0"]
    record = env.summary()
    env.close()
    assert record["removed"] > 5 and record["abandoned"] > 5
    assert infos["signal_0"]["junction_lost"] == record["removed"] + record["abandoned"]
    assert charged == pytest.approx(record["time_spent_s"] * record["offered"], rel=0.02)


def test_on_sumo_each_episode_has_a_process_of_its_own(monkeypatch):
    """libsumo keeps something from one simulation to the next, which now and then changes a seed's run."""
    pytest.importorskip("libsumo")
    started, start = [], subprocess.Popen
    monkeypatch.setattr(subprocess, "Popen", lambda *a, **k: started.append(start(*a, **k)) or started[-1])
    tsc_env.evaluate("intersection", busiest, [1, 2], decision_interval=10, engine="sumo", **SHORT)
    workers = [process for process in started if process.args[-1].endswith("worker.py")]
    assert [process.poll() for process in workers] == [0, 0]
