import json
import pickle
import subprocess
import sys

import jax
import numpy as np
import pytest
from releases import ROOT

import tsc_env
from tsc_env import policies
from tsc_env.benchmarks.campaign.design import load_campaign
from tsc_env.benchmarks.campaign.plan import plan_campaign
from tsc_env.envs.sensing.phase_features import FEATURES
from tsc_env.errors import InputError
from tsc_env.policies.common.ppo_checkpoint import learned, to_json
from tsc_env.policies.common.ppo_network import WEIGHT_STEP, Weights, exact_scores, scores, shapes

SHIPPED = ROOT / "policies" / "ppo.json"


def some_policy(seed=0):
    random = np.random.default_rng(seed)
    return learned(Weights(*(random.normal(0, 0.3, shape) for shape in shapes(8))), 2.0)


def weights_of(policy):
    return jax.tree.map(lambda layer: np.float32(layer * WEIGHT_STEP), policy.weights)


def some_rows(signals, phases):
    rows = np.random.default_rng(1).exponential(1, (signals, phases, len(FEATURES) + 1)).astype("f4")
    rows[..., FEATURES.index("exists")], rows[..., FEATURES.index("current")] = 1, np.arange(phases) == 0
    return rows


@pytest.fixture
def checkpoint(tmp_path):
    (tmp_path / "policy.json").write_text(to_json(some_policy(), {}))
    return tmp_path / "policy.json"


def test_scores_follow_their_phases_when_these_are_reordered_or_padded():
    weights, rows, order = weights_of(some_policy()), some_rows(50, 4), [2, 0, 3, 1]
    score = np.asarray(jax.jit(scores)(weights, rows))
    assert np.ptp(score[:, 1:], axis=1).mean() > 0.05
    other = jax.jit(scores)(weights, np.pad(rows[:, order], ((0, 0), (0, 3), (0, 0))))
    np.testing.assert_allclose(other[:, :4], score[:, order], atol=1e-5)
    assert (np.argmax(other, 1) < 4).all()


def test_fixed_point_scores_are_near_the_trained_ones_and_the_same_in_any_batch():
    weights, rows = weights_of(some_policy()), some_rows(64, 3)
    together = jax.jit(exact_scores)(weights, rows)
    np.testing.assert_allclose(together, jax.jit(scores)(weights, rows), atol=0.03)
    np.testing.assert_array_equal(together, [jax.jit(exact_scores)(weights, row) for row in rows])


def asked(policy, other, seconds=1, current=None):
    """What a signal in its first phase, with 30 s of green behind it, is asked for."""
    env = tsc_env.make("intersection", observation="phases", decision_interval=1)
    rows = np.zeros((2, len(FEATURES)), "f4")
    both = {"exists": 1, "planned_share": 0.5, "min_green": 7 / 8, "yellow": 3 / 8, "all_red": 4 / 8}
    both |= {"may_switch": 1, "green_time": 30 / 32, "idle_time": 1 / 32}
    for row, features in zip(rows, (both | {"current": 1} | (current or {}), both | other), strict=True):
        row[[FEATURES.index(name) for name in features]] = list(features.values())
    steps = np.tile(rows.ravel(), (seconds, 1, 1))
    return jax.lax.scan(policy.act, policy.start(env, jax.random.key(0)), steps)[1][:, 0].tolist()


def test_a_queue_is_served_after_the_longest_wait_whatever_the_network_says():
    always_holds = learned(Weights(*map(np.zeros, shapes(4))), 1.0)
    assert asked(always_holds, {"standing": 1}, 120) == [0] * 119 + [1]


def test_the_shipped_policy_serves_a_lone_queue_and_lets_a_platoon_through_first():
    queue = {"standing": 1, "slowness": 1, "waited": 0.25}
    assert asked(policies.make("ppo"), queue) == [1]
    assert asked(policies.make("ppo"), queue, current={"arriving_4s": 2, "arriving_6s": 2}) == [0]
    assert "ppo" in policies.names()


def test_a_checkpoint_of_version_1_takes_no_notice_of_the_decision_interval():
    stored, encode = json.loads(SHIPPED.read_text()), policies.make("ppo").weights.encode
    assert stored["version"] == 1 and not encode[-2].any()
    assert np.delete(encode, -2, 0).tolist() == stored["weights"]["encode"]


def test_the_shipped_policy_records_its_command_and_loads_without_the_train_extra():
    assert json.loads(SHIPPED.read_text())["training"]["command"].startswith("tsc-env train ")
    code = "import sys, tsc_env.cli.train; sys.modules['optax'] = None; tsc_env.policies.make('ppo')"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_a_checkpoint_comes_back_by_path_text_or_folder_and_survives_the_way_to_a_worker(checkpoint):
    for name in (checkpoint, str(checkpoint), str(checkpoint.parent)):
        policy = pickle.loads(pickle.dumps(policies.make(name)))
        assert (policy.name, policy.decision_interval, policy.observation) == (str(name), 2, "phases")
        jax.tree.map(np.testing.assert_array_equal, policy.weights, some_policy().weights)


def test_settings_change_the_interval_but_not_the_weights(checkpoint):
    assert policies.make(checkpoint, decision_interval=1).decision_interval == 1
    with pytest.raises(InputError, match="unknown key 'weights'"):
        policies.make(checkpoint, weights=[])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda table: table.pop("format"), "is not a checkpoint"),
        (lambda table: table.update(version=3), "version 3.*Upgrade"),
        (lambda table: table.pop("decision_interval"), "'decision_interval' is missing"),
        (lambda table: table.update(decision_interval=0), "must be positive"),
        (lambda table: table["observation"]["features"].reverse(), "other features"),
        (lambda table: table["weights"].pop("context"), "its layers must be"),
        (lambda table: table["weights"]["encode"][3].pop(), "layer encode must have"),
        (lambda table: table["weights"]["output"].__setitem__(0, [float("nan")]), "finite"),
        (lambda table: table["weights"]["output"].__setitem__(0, [0.5]), "whole number"),
    ],
)
def test_a_bad_checkpoint_is_named_with_its_fault(checkpoint, change, message):
    change(table := json.loads(checkpoint.read_text()))
    checkpoint.write_text(json.dumps(table))
    with pytest.raises(InputError, match=rf"policy\.json.*{message}"):
        policies.make(checkpoint)


def test_files_that_are_no_checkpoints(checkpoint):
    for contents, message in [
        (checkpoint.read_bytes()[:900], "cut off"),
        (b"[]", "not a checkpoint"),
        (b"", "empty"),
        (pickle.dumps(np.zeros(3)), "not a text file"),
    ]:
        checkpoint.write_bytes(contents)
        with pytest.raises(InputError, match=message):
            policies.make(checkpoint)
    with pytest.raises(InputError, match=r"missing\.json: cannot be read"):
        policies.make("missing.json")


def test_a_campaign_finds_a_checkpoint_beside_its_file_and_notices_new_weights(checkpoint):
    file = checkpoint.with_name("mine.toml")
    file.write_text('scenario = "intersection"\npolicies = ["fixed-time", "policy.json"]')
    before = plan_campaign(load_campaign(file)).manifest
    checkpoint.write_text(to_json(some_policy(), {"command": "only a note"}))
    before.extended_by(plan_campaign(load_campaign(file)).manifest)
    checkpoint.write_text(to_json(some_policy(seed=1), {}))
    with pytest.raises(InputError, match=r"policy\.json's settings\.weights was"):
        before.extended_by(plan_campaign(load_campaign(file)).manifest)
