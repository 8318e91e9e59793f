"""What users stored with an earlier release still opens whole."""

import csv
import json
import re
import shutil
from pathlib import Path

import jax
import numpy as np
import pytest
from releases import RELEASES

import tsc_env
from tsc_env import policies
from tsc_env.benchmarks.campaign.store.folder import Folder
from tsc_env.cli import main
from tsc_env.envs.sensing.phase_features import FEATURES

each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)


def rows(path):
    return list(csv.DictReader(Path(path).read_text("utf-8").splitlines()))


def lines(text):
    return [json.loads(line) for line in text.splitlines()]


def stored(path):
    return Path(path).read_text("utf-8")


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def keeps_fields(old, new):
    """Of two lists of rows. Fields may be added, and values may be corrected."""
    return bool(old and new) and all(set(old[0]) <= set(row) for row in new)


@pytest.fixture(params=RELEASES[1:], ids=lambda release: release.name)
def copy(request, tmp_path, monkeypatch):
    """Works in a copy of a release's folder. 0.1.0 has too few kinds of file."""
    shutil.copytree(request.param, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def test_a_folder_in_format_1_gives_its_comparisons(tmp_path, capsys):
    shutil.copytree(RELEASES[0] / "campaign", tmp_path, dirs_exist_ok=True)
    assert main(["report", str(tmp_path)]) == 0
    assert capsys.readouterr().out.endswith(f"{tmp_path / 'report.html'}\n")
    found = [(row["family"], row["difference_s"]) for row in rows(tmp_path / "comparisons.csv")]
    assert found[0] == ("reference", "-25.0") and found[-1] == ("confirmation", "-20.0")


@each_release
def test_a_real_campaign_is_read_and_written_again_without_loss(release, tmp_path):
    Folder.read(release / "study").export(tmp_path)
    saved = rows(release / "study/runs.csv")
    for row in saved:
        row.pop("stopped_by_signal", None)  # an export leaves it out
    assert rows(tmp_path / "runs.csv") == saved
    assert Folder.read(tmp_path).manifest == Folder.read(release / "study").manifest


@each_release
def test_a_checkpoint_still_serves_the_phase_where_the_traffic_waits(release):
    policy = policies.make(release / "checkpoint.json")
    env = tsc_env.make("intersection", observation=policy.observation, decision_interval=1)
    for busy in (0, 1):
        seen = np.zeros((env.num_actions, len(FEATURES)), np.float32)
        for name, value in {"exists": 1, "may_switch": 1, "planned_share": 0.5, "green_time": 0.5}.items():
            seen[:2, FEATURES.index(name)] = value
        seen[1 - busy, FEATURES.index("current")] = 1
        seen[busy, [FEATURES.index(name) for name in ("standing", "waited", "slowness")]] = 8
        assert policy.act(policy.start(env, None), seen.reshape(1, -1))[1].tolist() == [busy]


def test_a_scenario_file_means_what_it_meant(copy):
    scenario = tsc_env.load_scenario("scenario.toml")
    assert (scenario.name, scenario.default_policy) == ("high-street", "webster")
    assert (scenario.arrival_rate, scenario.warmup, scenario.window) == pytest.approx((0.2, 30, 120))
    env = tsc_env.make(scenario)
    assert env.ids.vehicle_types == ["car", "bus", "van"]
    np.testing.assert_allclose(env.plans.green, [[30, 15], [20, 20]])


def test_a_timing_sheet_gives_its_plan(copy):
    network = {"options": {"rows": 1, "columns": 2, "lanes": 1}}
    env = tsc_env.make("grid", network=network, driving_side="left", signals={"timings": "timings.csv"})
    for name in ("green", "yellow", "all_red"):
        written = [float(row[name]) for row in rows("timings.csv")]
        np.testing.assert_allclose(np.ravel(getattr(env.plans, name)), written, rtol=1e-6)


def test_a_network_is_written_with_the_same_fields(copy):
    assert main(["network", "scenario.toml", "--geojson", "new.geojson", "--timings", "new.csv"]) == 0
    assert keeps_fields(rows("timings.csv"), rows("new.csv"))
    old, new = (json.loads(stored(name)) for name in ("network.geojson", "new.geojson"))
    assert keeps_fields([old], [new])
    for kind in ("lane", "connection", "signal"):
        features = ([feature["properties"] for feature in file["features"]] for file in (old, new))
        assert keeps_fields(*([row for row in each if row["kind"] == kind] for each in features))


def test_a_run_is_written_with_the_same_fields(copy, capfd):
    files = ["--trips", "new-trips.csv", "--movements", "new-movements.csv"]
    assert main(["run", "scenario.toml", "--workers", "1", "--json", *files]) == 0
    assert keeps_fields(lines(stored("run.jsonl")), lines(capfd.readouterr().out))
    for name in ("trips.csv", "movements.csv"):
        assert keeps_fields(rows(name), rows(f"new-{name}"))


def test_a_check_is_written_with_the_same_fields(copy, capfd):
    assert main(["check", "overlaps", "--scenario", "scenario.toml", "--json"]) == 0
    assert keeps_fields(lines(stored("check.jsonl")), lines(capfd.readouterr().out))


@pytest.mark.parametrize("folder", ["study", "optimise/confirmation-1"])
def test_a_campaigns_tables_are_rebuilt_from_its_runs(copy, folder):
    tables = {path: rows(path) for path in Path(folder).glob("*.csv") if path.name != "runs.csv"}
    for path in tables:
        path.unlink()
    assert main(["report", folder]) == 0 and len(tables) == 3
    for path, old in tables.items():
        for before, after in zip(old, rows(path), strict=True):
            assert {name: number_or_text(after[name]) for name in before} == pytest.approx(
                {name: number_or_text(cell) for name, cell in before.items()}, nan_ok=True
            )


def number_or_text(cell):
    try:
        return float(cell)
    except ValueError:
        return cell


@pytest.mark.parametrize("policy", ["webster", "fixed-time"])
def test_a_campaign_file_still_describes_its_saved_runs(copy, policy):
    """`rerun` refuses other settings, roads or demand. Status 3 is a result that has since been corrected."""
    row = 1 + [run["policy"] for run in rows("study/runs.csv")].index(policy)
    try:
        assert main(["rerun", "study", "--row", str(row), "--campaign", "campaign.toml"]) == 0
    except SystemExit as stop:
        assert stop.code == 3


def test_a_training_folder_gives_its_policy(copy):
    policy = policies.make(Path("training"))
    env = tsc_env.make("scenario.toml", observation=policy.observation, decision_interval=1)
    seen = jax.eval_shape(env.reset, 0)[1].observation
    _, phases = policy.act(policy.start(env, None), np.ones(seen.shape, seen.dtype))
    assert phases.shape == (2,) and policy.decision_interval == 1


def test_a_search_folder_gives_its_plan(copy):
    env = tsc_env.make("scenario.toml", signals={"timings": "optimise/timings.csv"})
    written = [float(row["green"]) for row in rows("optimise/timings.csv")]
    np.testing.assert_allclose(np.ravel(env.plans.green), written, rtol=1e-6)


@pytest.mark.parametrize("folder", ["study", "training", "optimise"])
def test_a_folder_resumes_or_is_refused_for_its_version_and_loses_nothing(copy, folder, capfd):
    """Only the code that began a folder may add to it. Its work is done, so that code has nothing to add."""
    command = {
        "study": "campaign campaign.toml --workers 1",
        "training": json.loads(stored("training/policy.json"))["training"]["command"].removeprefix("tsc-env"),
        "optimise": "optimise scenario.toml --generations 1 --seeds 1 2 --against webster --workers 1",
    }[folder]
    before = contents(folder)
    status = main([*command.split(), "--out", folder])
    if status:
        assert status == 1 and re.search(r"(simulator|tsc-env|jax|numpy|cmaes) was ", capfd.readouterr().err)
    assert before.items() <= contents(folder).items()


def test_a_resco_folder_keeps_its_runs_and_gains_more(copy):
    pytest.importorskip("libsumo")
    before = stored("resco/runs.jsonl"), contents("resco/cologne1")
    options = ["--policy", "scenario-plan", "--seeds", "2", "--workers", "1", "--out", "resco"]
    assert main(["resco", "resco-data", *options]) == 0
    old, new = lines(stored("resco/runs.jsonl"))
    assert [old] == lines(before[0]) and keeps_fields([old], [new]) and new["seed"] == 2
    assert before[1].items() < contents("resco/cologne1").items()
