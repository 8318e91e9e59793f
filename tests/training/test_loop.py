import csv
import json
import shutil
from dataclasses import replace

import jax
import numpy as np
import pytest
from driving import brief

import tsc_env
from tsc_env import policies
from tsc_env.cli import main
from tsc_env.errors import InputError
from tsc_env.training import experience, loop
from tsc_env.training.settings import Budget, TrainingSettings
from tsc_env.training.update import new_learner

SETTINGS = TrainingSettings(
    validation_seeds=(7, 8), validations=3, width=16, minibatches=16, minibatch_size=256
)
BUDGET = Budget(iterations=30)


@pytest.fixture(scope="module")
def scenario():
    return tsc_env.load_scenario("intersection", arrival_rate=0.12, warmup=0, window=600)


@pytest.fixture(scope="module")
def trained(scenario, tmp_path_factory):
    out = tmp_path_factory.mktemp("trained")
    loop.train([scenario], out, SETTINGS, BUDGET)
    return out


def curve_of(out):
    with (out / "curve.csv").open() as file:
        return [
            {name: cell for name, cell in row.items() if name != "seconds"} for row in csv.DictReader(file)
        ]


def test_training_lowers_the_delay_and_keeps_the_checkpoint_that_validated_best(scenario, trained):
    curve = curve_of(trained)
    delays = [float(row["delay"]) for row in curve]
    assert np.mean(delays[-8:]) < 0.6 * np.mean(delays[:2])
    validated = {int(row["iteration"]): float(row["validation_s"]) for row in curve if row["validation_s"]}
    assert list(validated) == [10, 20, 30]
    env = experience.validation_env(scenario, SETTINGS)
    again = loop.validate(policies.make(trained), [env], SETTINGS.validation_seeds)
    assert again == pytest.approx(min(validated.values()), rel=1e-6)
    assert (trained / "curve.png").read_bytes().startswith(b"\x89PNG")


def test_a_later_and_worse_policy_does_not_replace_the_checkpoint(scenario, tmp_path, monkeypatch):
    results = iter([50.0, 40.0, 45.0])
    monkeypatch.setattr(loop, "validate", lambda *_: next(results))
    loop.train([scenario], tmp_path, SETTINGS, Budget(iterations=3))
    assert json.loads((tmp_path / "policy.json").read_text())["training"]["iteration"] == 2


def test_a_training_that_is_cut_short_resumes_to_the_same_result(scenario, trained, tmp_path):
    def kill(point, spent):
        if point.iteration == 14:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        loop.train([scenario], tmp_path, SETTINGS, BUDGET, kill)
    redone = []
    loop.train([scenario], tmp_path, SETTINGS, BUDGET, lambda point, spent: redone.append(point.iteration))
    assert redone[0] > 10
    assert curve_of(tmp_path) == curve_of(trained)
    assert (tmp_path / "policy.json").read_text() == (trained / "policy.json").read_text()


def test_a_training_resumed_with_a_budget_already_spent_is_validated(scenario, tmp_path, monkeypatch):
    def kill(point, spent):
        raise KeyboardInterrupt

    monkeypatch.setattr(loop, "SAVE_EVERY", -1)
    with pytest.raises(KeyboardInterrupt):
        loop.train([scenario], tmp_path, SETTINGS, BUDGET, kill)
    assert not (tmp_path / "policy.json").exists()
    loop.train([scenario], tmp_path, SETTINGS, Budget(iterations=1))
    assert (tmp_path / "policy.json").exists()


def test_a_time_budget_that_has_run_out_still_leaves_a_checkpoint(scenario, tmp_path):
    assert len(loop.train([scenario], tmp_path, SETTINGS, Budget(minutes=1e-9))) == 1
    assert policies.make(tmp_path).decision_interval == 1


def test_a_folder_that_cannot_be_resumed_is_refused_and_left_alone(scenario, trained, tmp_path):
    out = shutil.copytree(trained, tmp_path / "copy")
    with pytest.raises(InputError, match="another training: seed was 1 and is now 2"):
        loop.train([scenario], out, replace(SETTINGS, seed=2), BUDGET)
    with pytest.raises(InputError, match=r"arrival_rate was 0\.12 and is now 0\.11"):
        loop.train([tsc_env.load_scenario(scenario, arrival_rate=0.11)], out, SETTINGS, BUDGET)
    (out / "resume.npz").write_bytes((out / "resume.npz").read_bytes()[:5000])
    with pytest.raises(InputError, match=r"resume\.npz is damaged"):
        loop.train([scenario], out, SETTINGS, BUDGET)
    (out / "resume.npz").unlink()
    with pytest.raises(InputError, match=r"has a policy\.json but no resume\.npz"):
        loop.train([scenario], out, SETTINGS, BUDGET)
    assert (out / "policy.json").read_text() == (trained / "policy.json").read_text()


def test_a_rollout_that_overflows_is_made_again_as_if_there_had_been_room():
    scenario = brief("intersection", warmup=0, window=600)
    small = replace(experience.training_env(scenario, SETTINGS), capacity=16)
    busy = experience.training_env(tsc_env.load_scenario(scenario, arrival_rate=0.3), SETTINGS)
    key, actor = jax.random.key(0), new_learner(jax.random.key(0), SETTINGS.width).actor
    start = experience.new_episodes(small, key, SETTINGS.runs)
    after, cramped = experience.explore(replace(busy, capacity=16), actor, start, key, SETTINGS)
    assert after.capacity > 16 and not after.overflowed.any()
    _, roomy = experience.explore(replace(busy, capacity=after.capacity), actor, start, key, SETTINGS)
    jax.tree.map(np.testing.assert_array_equal, cramped, roomy)


def test_no_rollout_runs_past_the_end_of_an_episode_where_an_overflow_would_go_unseen(scenario):
    env = experience.training_env(scenario, SETTINGS)
    actor, ends = new_learner(jax.random.key(0), SETTINGS.width).actor, []
    state = experience.new_episodes(env, jax.random.key(0), SETTINGS.runs)
    for n in range(5):
        state, _ = experience.explore(env, actor, state, jax.random.key(n), SETTINGS)
        ends.append(int(state.tick[0]) // 10)
    assert ends == [128, 256, 384, 512, 128]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--iterations 0", "iterations must be at least 1"),
        ("--minutes nan", "minutes must be a finite number"),
        ("--validation-seeds 3 3", "holds 3 twice"),
        ("--arrival-rate 0.1 0.2", "give one arrival rate"),
        ("--decision-interval 0.25", "multiple of the 0.1 s time step"),
        ("--time-step 0.3", "multiple of the 0.3 s time step"),
    ],
)
def test_the_command_explains_a_bad_option_and_writes_nothing(
    options, message, tmp_path, capsys, monkeypatch
):
    monkeypatch.setattr("tsc_env.runtime.configure_jax", lambda: None)
    assert main(["train", "intersection", "--out", str(tmp_path / "out"), *options.split()]) == 1
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_a_users_own_features_and_reward_are_learned_from_and_named_again_to_load(tmp_path, monkeypatch):
    scenario = brief("intersection", arrival_rate=0.3, warmup=0, window=20)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "my_design.py").write_text(
        "def features(now):\n    return -now.queued[..., None]\n"
        "def reward(before, after):\n    return 0 * after.phase - 7\n"
    )
    own = replace(SETTINGS, observation="my_design.py:features", reward="my_design.py:reward")
    assert loop.train([scenario], tmp_path / "out", own, Budget(iterations=1))[0].delay == 7
    with pytest.raises(tsc_env.InputError, match="Give that as its setting"):
        policies.make(tmp_path / "out")
    assert policies.make(tmp_path / "out", observation=own.observation).weights.encode.shape[0] == 11 + 1 + 2
