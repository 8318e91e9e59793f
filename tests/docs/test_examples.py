"""The examples, as a user runs them. Those for Stable-Baselines3 skip unless it is installed."""

import re
import runpy
import sys

import pytest
from releases import short_name, versions_of

import tsc_env
from tsc_env import policies
from tsc_env.evaluation.rollout import simulate


def each_version_of(name):
    return pytest.mark.parametrize("example", versions_of(name), ids=short_name)


def trip_times(example, capsys):
    runpy.run_path(str(example), run_name="__main__")
    return [float(seconds) for seconds in re.findall(r": ([\d.]+) s", capsys.readouterr().out)]


@each_version_of("scripted_controller.py")
def test_scripted_controller(example, capsys):
    (seconds,) = trip_times(example, capsys)
    assert 20 < seconds < 120


@each_version_of("batched_seeds.py")
def test_batched_seeds(example, capsys):
    seconds = trip_times(example, capsys)
    assert len(seconds) == 8 and len(set(seconds)) > 4 and all(20 < each < 120 for each in seconds)


@pytest.fixture
def trained(tmp_path, monkeypatch):
    pytest.importorskip("stable_baselines3")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())

    def train(example, **settings):
        runpy.run_path(str(example))["train"](**settings)
        return policies.make(f"{example}:trained")

    return train


@each_version_of("sb3_intersection.py")
def test_stable_baselines3_beats_fixed_time_on_one_junction(example, trained):
    learned, fixed = (
        [
            record["time_spent_s"]
            for record in simulate(tsc_env.load_scenario("intersection"), policy, [1, 2, 3])
        ]
        for policy in (trained(example), policies.make("fixed-time"))
    )
    assert all(ours < theirs for ours, theirs in zip(learned, fixed, strict=True)), (learned, fixed)


@each_version_of("sb3_all_signals.py")
def test_stable_baselines3_drives_all_signals(example, trained):
    env = tsc_env.parallel_env("grid", warmup=0, window=300, capacity=192)
    controller = trained(example, steps=1).bind(env)
    observations, _ = env.reset(seed=1)
    while env.agents:
        observations, *_ = env.step(controller(observations))
    assert env.summary()["policy"].endswith(":trained") and env.summary()["completed"] > 0
