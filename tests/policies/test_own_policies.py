"""Users' own policies: binding them, and naming them as module:factory."""

import pickle
import subprocess
import sys
from dataclasses import dataclass

import gymnasium
import pytest
from driving import CAPACITY, brief, busy_demo, clock_and_crowd, driven, every_tick

import tsc_env
from tsc_env import policies
from tsc_env.adapters import stepped_runs
from tsc_env.envs import engine
from tsc_env.evaluation import rollout

SOURCE = '''
import numpy as np
from tsc_env import policies

def scripted(factor=2.0):
    return policies.make("actuated", name="custom", max_green_factor=factor)

def counting(answer=None):
    """Keeps a count of its own, which must not leak from one run to the next."""
    calls = []
    def control(observations):
        calls.append(None)
        return dict.fromkeys(observations, int(len(calls) > 100) if answer is None else answer)
    return control

class Wide:
    decision_interval, observation = 2.0, "sumo-rl"
    def __call__(self, observations):
        return {}

def nothing():
    return 3
'''


@pytest.fixture
def mine(tmp_path, monkeypatch):
    (tmp_path / "my_control.py").write_text(SOURCE)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    yield tmp_path / "my_control.py"
    sys.modules.pop("my_control", None)


def test_a_jax_factory_runs_batched_into_the_same_record(mine, monkeypatch):
    monkeypatch.setattr(rollout, "expected_capacity", lambda scenario: CAPACITY)
    monkeypatch.setattr(stepped_runs, "SteppedRun", None)
    records = rollout.simulate(busy_demo(), policies.make("my_control:scripted", factor=1.25), [1, 2])
    del records[0]["population"], records[0]["stopped_by_signal"]
    assert records[0] == driven("actuated-max125")[0] | {"policy": "my_control:scripted"}


def test_a_python_callable_runs_through_the_loop_and_afresh_for_each_seed(mine, monkeypatch):
    monkeypatch.setattr(engine, "expected_capacity", lambda scenario: CAPACITY / 1.5)
    scenario = tsc_env.load_scenario(busy_demo(), warmup=0, window=20)
    first, again = rollout.simulate(
        scenario, policies.make(f"{mine}:counting", decision_interval=0.1), [1, 1]
    )
    assert first == again and first.keys() == {"population", "stopped_by_signal", *driven("fixed-time")[0]}
    assert first["mean_green_s"] == 10 and first["greens"] == len(scenario.network.signals)


def test_a_callable_says_what_it_needs(mine):
    plain, wide = policies.make("my_control:counting"), policies.make("my_control:Wide")
    assert (plain.decision_interval, plain.observation, plain.jittable) == (5, "detectors", False)
    assert (wide.decision_interval, wide.observation) == (2, "sumo-rl")
    assert policies.make("my_control:Wide", observation="detectors").observation == "detectors"


def test_it_reaches_a_process_that_has_not_imported_it(mine):
    code = "import pickle, sys; print(pickle.load(sys.stdin.buffer).decision_interval)"
    sent = pickle.dumps(policies.make("my_control:counting", decision_interval=3))
    (mine.parent / "elsewhere").mkdir()
    done = subprocess.run([sys.executable, "-c", code], input=sent, cwd="elsewhere", capture_output=True)
    assert done.stdout.strip() == b"3.0", done.stderr


def test_an_edit_changes_its_description(mine):
    before = policies.make("my_control:counting")
    mine.write_text(SOURCE.replace("100", "200"))
    assert policies.make("my_control:counting").code != before.code


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("my_contrl:scripted", {}, "cannot import my_contrl"),
        ("my_control:scriptd", {}, "Did you mean 'scripted'"),
        ("my_control:", {}, "module:factory"),
        (":scripted", {}, "module:factory"),
        ("absent.py:scripted", {}, "there is no file"),
        ("my_control:nothing", {}, "must return a Policy or a callable, not int"),
        ("my_control:scripted", {"facter": 1}, "unexpected keyword argument 'facter'"),
        ("my_control:scripted", {"observation": "sumo-rl"}, "unknown key 'observation'"),
        ("my_control:counting", {"observation": "lanes"}, "unknown observation"),
        ("my_control:counting", {"decision_interval": "1"}, "must be a number"),
    ],
)
def test_mistakes(mine, name, settings, message):
    with pytest.raises(tsc_env.InputError, match=message):
        policies.make(name, **settings)


def test_a_file_is_never_mistaken_for_another_module(mine):
    mine.rename("random.py")
    with pytest.raises(tsc_env.InputError, match="another module is already called random"):
        policies.make("random.py:scripted")


@pytest.mark.parametrize("answer", [0.5, 99, "go"])
def test_a_callables_malformed_action_names_the_policy(mine, answer):
    env = every_tick()
    with pytest.raises(
        tsc_env.InputError, match="my_control:counting: signal_0: an action is a whole number"
    ):
        policies.make("my_control:counting", answer=answer).bind(env)(env.reset(seed=1)[0])


@dataclass(frozen=True, kw_only=True)
class Diary(policies.Policy):
    decision_interval: float = 10.0
    observation = staticmethod(clock_and_crowd)
    jittable = False

    def start(self, env, key):
        return [env.decision_interval]

    def act(self, state, observation):
        return [*state, observation[0, 0]], [0]

    def telemetry(self, state, record):
        return {"diary": state}


def test_bind_gives_a_policy_its_own_observation_and_interval_and_restarts_it():
    env = gymnasium.make("tsc_env/Intersection-v0", scenario=brief("intersection", window=20))
    controller = Diary().bind(env)
    for seed in (1, 2):
        observation, truncated = env.reset(seed=seed)[0], False
        while not truncated:
            observation, _, _, truncated, info = env.step(controller(observation))
        assert info["record"]["diary"] == [10, 0, 10, 20]


def test_bind_refuses_the_functional_environment():
    with pytest.raises(TypeError, match="call start and act"):
        Diary().bind(every_tick(tsc_env.make))


def test_a_setting_that_would_be_ignored_is_refused():
    class Forgetful(policies.Policy):
        decision_interval = 2.0

    with pytest.raises(TypeError, match="decision_interval would be ignored"):
        Forgetful()
