"""The examples, as a user runs them. Those for Stable-Baselines3 skip unless it is installed."""

import re
import runpy
import sys
from pathlib import Path

import pytest

import tsc_env
from tsc_env import policies
from tsc_env.evaluation.rollout import simulate

EXAMPLES = Path(__file__).parent.parent / "examples"


def trip_times(name, capsys):
    runpy.run_path(str(EXAMPLES / name), run_name="__main__")
    return [float(seconds) for seconds in re.findall(r": ([\d.]+) s", capsys.readouterr().out)]


def test_scripted_controller(capsys):
    (seconds,) = trip_times("scripted_controller.py", capsys)
    assert 20 < seconds < 120


def test_batched_seeds(capsys):
    seconds = trip_times("batched_seeds.py", capsys)
    assert len(seconds) == 8 and len(set(seconds)) > 4 and all(20 < each < 120 for each in seconds)


@pytest.fixture
def trained(tmp_path, monkeypatch):
    pytest.importorskip("stable_baselines3")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())

    def train(name, **settings):
        runpy.run_path(str(EXAMPLES / name))["train"](**settings)
        return policies.make(f"{EXAMPLES / name}:trained")

    return train


def test_stable_baselines3_beats_fixed_time_on_one_junction(trained):
    learned, fixed = (
        [
            record["time_spent_s"]
            for record in simulate(tsc_env.load_scenario("intersection"), policy, [1, 2, 3])
        ]
        for policy in (trained("sb3_intersection.py"), policies.make("fixed-time"))
    )
    assert all(ours < theirs for ours, theirs in zip(learned, fixed, strict=True)), (learned, fixed)


def test_stable_baselines3_drives_all_signals(trained):
    env = tsc_env.parallel_env("grid", warmup=0, window=300, capacity=192)
    controller = trained("sb3_all_signals.py", steps=1).bind(env)
    observations, _ = env.reset(seed=1)
    while env.agents:
        observations, *_ = env.step(controller(observations))
    assert env.summary()["policy"].endswith(":trained") and env.summary()["completed"] > 0
