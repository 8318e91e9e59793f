"""The search on an arterial whose traffic all goes east, past four signals 300 m apart at 50 km/h."""

import json
from dataclasses import replace

import numpy as np
import pytest

import tsc_env
from tsc_env import InputError, policies
from tsc_env.benchmarks.campaign.pools.inline import InlinePool
from tsc_env.benchmarks.optimise import folder, search, trials
from tsc_env.benchmarks.optimise.settings import Search
from tsc_env.evaluation import rollout
from tsc_env.policies.common.coordination import Coordination

TRAVEL_TIME = 300 / (50 / 3.6)


@pytest.fixture(scope="module")
def arterial(tmp_path_factory):
    roads = {"options": {"rows": 1, "columns": 4, "spacing": 300, "lanes": 1}}
    flows = tmp_path_factory.mktemp("arterial") / "flows.csv"
    rows = ["1#0,1#4,500", *(f"{avenue}#1,{avenue}#0,250" for avenue in range(2, 6))]
    flows.write_text("\n".join(["origin,destination,vehicles_per_hour", *rows]))
    # The theory has everybody drive at the limit.
    fleet = {"car": {"speed_factor": 1, "acceleration": 2}, "bus": {"share": 0}, "truck": {"share": 0}}
    settings = {"warmup": 0, "window": 480, "model": {"time_step": 1}}
    return tsc_env.load_scenario("grid", network=roads, demand={"flows": flows, "fleet": fleet}, **settings)


@pytest.fixture(autouse=True)
def _one_compilation(monkeypatch):
    monkeypatch.setattr(rollout, "expected_capacity", lambda scenario: 128)


def lags(network):
    """s from the start of the arterial's green at each signal to its start at the next."""
    starts = []
    for signal in network.signals:
        position = next(n for n, c in enumerate(signal.connections) if on_the_arterial(network, c))
        phase = next(n for n, phase in enumerate(signal.phases) if phase.aspects[position])
        starts.append(signal.offset + sum(earlier.split for earlier in signal.phases[:phase]))
    return np.diff(starts) % signal.cycle


def on_the_arterial(network, connection):
    return network.segments[network.lanes[network.connections[connection].from_lane].segment].id[0] == "1"


def test_the_formula_gives_a_green_wave(arterial):
    coordination = Coordination.of(arterial)
    assert lags(coordination.timed(coordination.by_formula(60))) == pytest.approx([TRAVEL_TIME] * 3, abs=0.2)


def test_the_search_finds_the_green_wave_from_simultaneous_greens(arterial):
    coordination = Coordination.of(arterial)
    start = coordination.by_formula(60)._replace(lags=np.zeros(3))
    scenario = replace(arterial, network=coordination.timed(start))

    def judge(candidates, generation):
        return trials.scores(scenario, candidates, generation, InlinePool()) if generation <= 25 else None

    found = search.improved(coordination, start, 150, judge)
    wave = found._replace(lags=np.full(3, TRAVEL_TIME))
    plans = [coordination.timed(plan) for plan in (found, wave, found._replace(lags=start.lags))]
    ours, theory, together = np.mean(
        [trials.scores(scenario, plans, s, InlinePool()) for s in range(50, 55)], 0
    )
    assert together - theory > 10  # s: there was a wave to find
    assert ours < 1.01 * theory
    # A green may begin later than the travel time by as long as the platoon took to reach its speed.
    assert TRAVEL_TIME < lags(plans[0]).mean() < TRAVEL_TIME + 50 / 3.6 / 2


def test_a_killed_search_resumes_to_the_same_sheet_which_plays_as_it_was_scored(arterial, tmp_path):
    def run(out, report=lambda log: None, settings=Search(generations=3)):  # noqa: B008
        (tmp_path / out).mkdir(exist_ok=True)
        folder.optimise(arterial, tmp_path / out, settings, InlinePool(), report)
        return tmp_path / out / "timings.csv"

    def kill(log):
        if len(log.scores) == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run("killed", kill)
    redone = []
    assert run("killed", redone.append).read_text() == run("whole").read_text() and len(redone) == 2
    with pytest.raises(InputError, match="another search: max_cycle was 150 and is now 90"):
        run("whole", settings=Search(max_cycle=90))

    plan = policies.make("scenario-plan", timings=run("scan", settings=Search(generations=0)))
    (scan,) = json.loads((tmp_path / "scan/search.json").read_text())["scores"]
    assert rollout.simulate(arterial, plan, [folder.FIRST_SEED])[0]["time_spent_s"] == min(scan)
    with pytest.raises(InputError, match="already made"):
        plan.start(tsc_env.make(arterial), None)


def test_a_plan_with_far_shorter_phases_is_scored_as_it_plays():
    """The scenario's own plan allows steps of 5 s, in which this one changes twice."""
    scenario = tsc_env.load_scenario("intersection", warmup=0, window=200)
    (signal,) = scenario.network.signals
    phases = tuple(replace(phase, green=1.5, yellow=0.5, all_red=0.0) for phase in signal.phases)
    brisk = replace(scenario.network, signals=(replace(signal, phases=phases, timed=True),))
    (record,) = rollout.simulate(
        replace(scenario, network=brisk), policies.make("scenario-plan"), [1], engine="pettingzoo"
    )
    assert record["mean_green_s"] == pytest.approx(1.5)
    assert trials.scores(scenario, [brisk], 1, InlinePool()).tolist() == [record["time_spent_s"]]
