"""Coordinated-actuated control on three phases of 30, 20 and 20 s, each with 5 s of clearance."""

from dataclasses import replace

import jax
import numpy as np
import pytest
from driving import detector_row, three_phases

import tsc_env
from tsc_env import policies
from tsc_env.policies.common.coordination import Coordination

CYCLE = 85


def greens(calls, offset=0):
    """Each green's phase, start and end over three cycles. `calls` gives the occupied detectors by time."""
    env, policy = three_phases(1.0, offset=10 * offset), policies.make("coordinated-actuated")
    plans = env.world.plans._replace(green=np.int32([[300], [200], [200]]))
    (signal,) = env.scenario.network.signals
    scenario = replace(
        env.scenario, network=replace(env.scenario.network, signals=(replace(signal, timed=True),))
    )
    env = replace(env, world=replace(env.world, plans=plans), scenario=scenario)
    state, act, phase, began, served = policy.start(env, None), jax.jit(policy.act), 0, 0, []
    for now in range(3 * CYCLE):
        row = detector_row(phase, max(now - began, 0), planned=(30, 20, 20), near=calls(now))
        state, (wanted,) = act(state, row[None])
        if wanted != phase:
            served.append((phase, began, now))
            phase, began = int(wanted), now + 5
    return served


def test_under_constant_demand_it_plays_the_plan():
    assert greens(lambda now: [1, 1, 1])[:4] == [(0, 0, 30), (1, 35, 55), (2, 60, 80), (0, 85, 115)]
    assert greens(lambda now: [1, 1, 1], offset=10)[:2] == [(0, 0, 40), (1, 45, 65)]


def test_without_calls_the_main_street_keeps_its_green():
    assert greens(lambda now: [0, 0, 0]) == []


def test_unused_green_goes_to_the_main_street_which_still_ends_on_time():
    served = greens(lambda now: [0, now % CYCLE < 36, 0])
    assert served[:3] == [(0, 0, 30), (1, 35, 42), (0, 47, 115)]


def test_a_later_phase_may_use_what_an_earlier_one_leaves_up_to_its_own_force_off():
    assert greens(lambda now: [0, 0, 1])[:3] == [(0, 0, 30), (2, 35, 80), (0, 85, 115)]


@pytest.mark.parametrize(("called_at", "leaves_at"), [(43, 43), (44, 115)])
def test_a_call_that_is_too_late_for_a_minimum_green_waits_for_the_next_cycle(called_at, leaves_at):
    assert greens(lambda now: [0, now >= called_at, 0])[0] == (0, 0, leaves_at)


def test_the_plan_by_formula_has_one_cycle_and_no_green_below_the_minimum():
    coordination = Coordination.of(tsc_env.load_scenario("demo", signals={"permitted_turns": False}))
    for cycle in (1, 90):
        signals = coordination.timed(coordination.by_formula(cycle)).signals
        assert {round(signal.cycle, 6) for signal in signals} == {max(cycle, coordination.shortest_cycle)}
        assert min(phase.green for signal in signals for phase in signal.phases) >= 7
    assert len(coordination.links) == len(signals) - 1


def started(tmp_path, sheet):
    (tmp_path / "plan.csv").write_text(sheet)
    pair = {"network": {"options": {"rows": 1, "columns": 2}}, "signals": {"timings": tmp_path / "plan.csv"}}
    policy = policies.make("coordinated-actuated")
    return policy.start(tsc_env.make("grid", observation=policy.observation, **pair), None)


@pytest.mark.filterwarnings("ignore:.*only scenario-plan keeps")
def test_a_safe_yellow_does_not_lengthen_the_cycle(tmp_path):
    sheet = "signal,split_1,split_2,yellow,all_red,offset\nsignal_0,35,25,4,1,0\nsignal_1,35,25,1,1,9"
    assert started(tmp_path, sheet).force_off.max(0).tolist() == [60_000, 60_000]


@pytest.mark.parametrize(
    ("rows", "said"),
    [
        ("signal_0,35,25,", "a plan of its own"),
        ("signal_0,35,25,0", "1 of 2 signals have no offset"),
        ("signal_0,35,25,0\nsignal_1,45,45,0", "from 60 to 90 s"),
    ],
)
def test_a_plan_that_cannot_coordinate_is_said(tmp_path, rows, said):
    with pytest.warns(UserWarning, match=said):
        started(tmp_path, f"signal,split_1,split_2,offset\n{rows}")
