"""The examples, as a user runs them. Those for a learning library skip unless it is installed."""

import re
import runpy
import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from releases import short_name, versions_of

import tsc_env
from tsc_env import policies
from tsc_env.evaluation.rollout import simulate


def each_version_of(name):
    return pytest.mark.parametrize("example", versions_of(name), ids=short_name)


def skip_without(*libraries):
    """For learning libraries, which no extra installs."""
    if missing := [library for library in libraries if not find_spec(library)]:
        pytest.skip(f"Optional: {missing[0]} is not installed")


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
    skip_without("stable_baselines3")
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


# The examples that run on this share one compiled step. Its sensors could fail, but all but never do.
SOUND = {"sensor_dropout": 1e-9}
DISTRICT = {"scenario": "demo", "arrival_rate": 0.4, "warmup": 0, "window": 180, "decision_interval": 5}


@pytest.fixture
def load(monkeypatch):
    """Imports an example, or skips without the libraries that it needs."""

    def module(example, *libraries):
        skip_without(*libraries)
        monkeypatch.syspath_prepend(example.parent)
        for beside in example.parent.glob("*.py"):  # another release's module may have its name
            sys.modules.pop(beside.stem, None)
        return import_module(example.stem)

    return module


@pytest.fixture
def run_to_the_end(monkeypatch):
    """Runs an example's `main`, and gives its result and the last snapshot.

    The observation and the reward are traced, but run in Python, so that the simulator's step is the one that
    other tests use too.
    """

    def run(example, **settings):
        own = {name: getattr(example, name) for name in ("observation", "reward") if hasattr(example, name)}
        tsc_env.make(**settings, **own)
        snapshots = []

        def observation(snapshot):
            snapshots.append(snapshot)
            return own["observation"](snapshot)

        with monkeypatch.context() as patch:
            for name, function in (own | {"observation": observation}).items():
                patch.setattr(example, name, tsc_env.in_python(function))
            return example.main(**settings), snapshots[-1]

    return run


@each_version_of("mplight.py")
def test_mplight_has_each_movements_pressure_in_its_place(example, load, run_to_the_end):
    mplight = load(example)
    record, last = run_to_the_end(mplight, **DISTRICT, model=SOUND)
    movements, seen = last.movements, mplight.observation(last)
    expected, served = np.zeros(seen["pressure"].shape), np.zeros(seen["served"].shape, bool)
    names = [approach + turn for approach in "NESW" for turn in "TLR"]
    for agent, movement in np.argwhere(movements.exists):
        place = names.index(
            "NESW"[movements.approach[agent, movement]] + "TLRL"[movements.turn[agent, movement]]
        )
        expected[agent, place] += movements.queued[agent, movement]
        served[agent, :, place] |= movements.served[agent, :, movement]
        for lane in np.flatnonzero(movements.to_lanes[agent, movement]):
            expected[agent, place] -= (
                last.outgoing.queued[agent, lane] / movements.to_lanes[agent, :, lane].sum()
            )
    assert expected.min() < 0 < expected.max() and record["greens"] > 0
    np.testing.assert_allclose(seen["pressure"], expected, atol=1e-5)
    np.testing.assert_array_equal(seen["served"], served)
    difference = movements.queued.sum(1) - last.outgoing.queued.sum(1)
    np.testing.assert_allclose(mplight.reward(last, last), -abs(difference), atol=1e-5)


@each_version_of("colight.py")
def test_colight_sees_the_nearest_neighbours(example, load, run_to_the_end):
    seen, last = run_to_the_end(load(example), **DISTRICT, model=SOUND)
    own = np.column_stack([np.eye(2)[last.phase], last.incoming.vehicles])
    for agent, observation in enumerate(seen.values()):
        distance = np.linalg.norm(last.position - last.position[agent], axis=1)
        rows = [agent, *sorted(last.neighbours[agent][last.neighbours[agent] >= 0], key=distance.item)[:4]]
        np.testing.assert_array_equal(observation["exists"], np.arange(5) < len(rows))
        np.testing.assert_array_equal(observation["signals"], np.pad(own[rows], ((0, 5 - len(rows)), (0, 0))))
    assert last.incoming.vehicles.any() and {one["exists"].sum() for one in seen.values()} == {3, 4, 5}


@each_version_of("cell_grid.py")
def test_the_cell_grid_agrees_with_counts_by_distance(example, load, run_to_the_end):
    (counts, speeds), last = run_to_the_end(load(example), scenario="intersection", warmup=0, window=60)
    assert counts.shape == (8, 20) and counts.sum() > 3 and speeds.any()
    for cell in range(20):
        lanes = last.incoming.within(7.5 * (cell + 1), beyond=7.5 * cell)
        np.testing.assert_array_equal(counts[:, cell], lanes.vehicles[0])
        np.testing.assert_allclose(speeds[:, cell], (lanes.mean_speed / lanes.speed_limit)[0], atol=1e-3)


@each_version_of("ippo.py")
def test_ippo_learns_over_randomised_demand(example, load, monkeypatch):
    pytest.importorskip("optax")
    ippo = load(example)
    settings = {"updates": 50, "runs": 4, "arrival_rate": (0.3, 0.5), "capacity": 64}
    _, learning = ippo.main("intersection", **settings)
    update = ippo.update
    monkeypatch.setattr(ippo, "update", lambda env, layers, *rest: (layers, *update(env, layers, *rest)[1:]))
    _, frozen = ippo.main("intersection", **settings)  # the same traffic, and the first network throughout
    rates = learning["arrival_rate"]
    assert len(set(rates)) == 100 and 0.3 <= rates.min() < 0.32 and 0.48 < rates.max() <= 0.5
    assert learning["mean_waiting_time_s"][50:].mean() < 0.87 * frozen["mean_waiting_time_s"][50:].mean()


@each_version_of("sensor_failure.py")
def test_dead_sensors_cost_time_on_the_same_trips(example, load):
    def busiest(observations):
        seen = policies.DetectorView.of(np.stack(list(observations.values())))
        return dict(zip(observations, seen.approaching.argmax(0), strict=True))

    faults = {"sound": SOUND, "dead": {"sensor_dropout": 1}}
    runs, table = load(example).main(policy=busiest, faults=faults, seeds=[1, 2], **DISTRICT)
    sound, dead = (runs[runs["policy"] == name] for name in faults)
    assert list(sound["offered"]) == list(dead["offered"]) and list(table["policy"]) == ["dead"]
    lost = dead["time_spent_s"] - sound["time_spent_s"]
    assert lost.min() > 5 and table["difference_s"].item() == pytest.approx(lost.mean())


@pytest.mark.filterwarnings("ignore::tsc_env.errors.NotModelledWarning")
def test_sumo_rls_loops_need_only_another_constructor():
    if not (package := find_spec("sumo_rl")):  # importing it would need SUMO_HOME
        pytest.skip("sumo_rl is not installed")
    stem = Path(package.origin).parent / "nets/single-intersection/single-intersection"
    files = {"net_file": f"{stem}.net.xml", "route_file": f"{stem}.rou.xml", "window": 60, "capacity": 64}
    one, several = gymnasium.make("tsc_env/Intersection-v0", **files), tsc_env.parallel_env(**files)
    one.reset()
    several.reset()
    for step in range(1, 13):
        _, _, terminated, truncated, info = one.step(one.action_space.sample())
        several.step({agent: several.action_space(agent).sample() for agent in several.agents})
        assert not terminated and truncated == (not several.agents) == (step == 12)
    assert several.ids.signals == {"signal_0": "t"}
    for record in (info["record"], several.summary()):
        assert record["measured_s"] == 60 and record["offered"] > 10  # the flows come to 42 a minute


@each_version_of("supersuit_sb3.py")
def test_supersuits_copies_have_new_traffic_in_every_episode(example, load):
    module = load(example, "supersuit", "stable_baselines3")

    def seeds(seed):
        env = tsc_env.parallel_env("grid", warmup=0, window=30, capacity=192, infos=True)
        rows = module.copies_of(env, 3, seed)
        rows.reset()
        infos = [info for _ in range(3 * 6) for info in rows.step(np.zeros(3 * 16, int))[3][::16]]
        return [info["record_seed"] for info in infos if info["record_seed"] >= 0]

    assert len({*seeds(None), *seeds(None), *seeds(1)}) == 3 * 3 * 3 and seeds(1) == seeds(1)
    model = module.main(steps=1, window=100)
    assert [episode["l"] for episode in model.ep_info_buffer] == [20] * (3 * 2 * 16)


@each_version_of("sb3_maskable.py")
def test_maskable_ppo_asks_for_no_missing_phase(example, load):
    model = load(example, "sb3_contrib").main(steps=1, window=100)
    phases = [
        len(signal.phases)
        for signal in tsc_env.load_scenario("demo", signals={"permitted_turns": False}).network.signals
    ]
    highest = model.rollout_buffer.actions.reshape(len(phases), -1).max(1)
    assert set(phases) == {3, 4} and list(highest + 1) == phases


@each_version_of("torchrl_ppo.py")
def test_torchrl_shortens_the_queues(example, load):
    _, rewards = load(example, "torchrl").main(updates=10)
    assert -0.033 < np.mean(rewards[-4:]) < 0  # random actions earn about -0.035


@each_version_of("rllib_ppo.py")
def test_rllib_shortens_the_queues_without_starting_ray(example, load):
    _, returns = load(example, "ray", "torch").main(updates=5)
    assert returns[0] < 0 and returns[-1] > 0.95 * returns[0] and not sys.modules["ray"].is_initialized()
