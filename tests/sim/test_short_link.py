"""A short link's capacity against theory. docs/short-links.md derives the formula."""

from dataclasses import replace
from math import floor

import pytest

import tsc_env
from tsc_env import policies
from tsc_env.envs.compiled_runs import CompiledRuns
from tsc_env.evaluation.rollout import environment

CAR, GAP, SETBACK = 4.5, 2.0, 1.0  # m
FILLING, COUNTED = 3, 20  # cycles
SLOTS, CELLS = 48, 512  # enough for every length, so that they share compiled code


def storage(length):
    """Cars that can wait at the second line with their rears clear of the first junction, or else one."""
    return max(1, floor((length - SETBACK + GAP) / (CAR + GAP)))


def saturated(folder, length, total_green):
    """The cycle, and the record of whole cycles in which the side street's queue never empties."""
    (flows := folder / "flows.csv").write_text("origin,destination,arrival_rate\n1#0,4#0,0.3\n")
    scenario = tsc_env.load_scenario(
        "short-link",
        network={"options": {"length": length}},
        demand={"flows": flows},
        model={"abandon_after": 5},  # keeps the entry queue within the slots
    )
    (signal,) = scenario.network.signals
    cycle = total_green + sum(phase.yellow + phase.all_red for phase in signal.phases)
    scenario = tsc_env.load_scenario(scenario, warmup=FILLING * cycle, window=COUNTED * cycle)
    policy = policies.make("fixed-time", total_green=total_green)
    env = environment(scenario, policy, capacity=SLOTS)
    assert env.world.sizes.cells <= CELLS
    env = replace(env, world=replace(env.world, sizes=replace(env.world.sizes, cells=CELLS)))
    runs = CompiledRuns(env, policy, [1])
    runs.advance_to(env.num_steps)
    (record,) = env.summaries(runs.states)
    return cycle, record


@pytest.mark.parametrize("total_green", [40, 60, 90])
@pytest.mark.parametrize("length", [5, 22, 48])
def test_a_short_link_passes_its_storage_once_a_cycle(tmp_path, length, total_green):
    _, record = saturated(tmp_path, length, total_green)
    assert record["abandoned"] > 0
    # Half a vehicle, so that a formula that is one out fails.
    assert record["completed"] / COUNTED == pytest.approx(storage(length), abs=0.5)
