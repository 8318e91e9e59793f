"""A campaign's record as it is committed: its map's origin, its export, and one of its runs made again."""

import hashlib
import sys
from dataclasses import replace
from types import SimpleNamespace

import pytest
from releases import RELEASES
from sketch import CROSSROADS
from synthetic_runs import manifest, record

from tsc_env import load_scenario
from tsc_env.benchmarks.campaign import verify
from tsc_env.benchmarks.campaign.design import Campaign, load_campaign
from tsc_env.benchmarks.campaign.map_origin import map_origin
from tsc_env.benchmarks.campaign.plan import plan_campaign
from tsc_env.benchmarks.campaign.store.folder import Folder
from tsc_env.cli import main
from tsc_env.support.fingerprints import differences


@pytest.mark.parametrize(
    ("note", "date"), [('<meta osm_base="2021-03-04T05:06:07Z"/>', {"date": "2021-03-04"}), ("", {})]
)
def test_the_manifest_names_the_map_but_not_its_folder(tmp_path, note, date):
    path = tmp_path / "corner.osm"
    path.write_text(CROSSROADS.replace("<node", note + "<node", 1))
    design = Campaign(("actuated",), map=str(path), network={"date": "2023-04-07"})
    planned = plan_campaign(design).manifest
    checksum = hashlib.sha256(path.read_bytes()).hexdigest()
    credit = "© OpenStreetMap contributors"
    assert planned.map == {"file": "corner.osm", "sha256": checksum, "credit": credit} | date
    assert tmp_path.name not in planned.to_json()


@pytest.mark.parametrize(("own", "date"), [({}, "2019-10-28"), ({"date": "2023-04-07"}, "2023-04-07")])
def test_a_download_has_the_date_that_was_asked_for(tmp_path, monkeypatch, own, date):
    path = tmp_path / "corner.osm"
    path.write_text(CROSSROADS.replace("<node", '<meta osm_base="2025-03-04T05:06:07Z"/><node', 1))
    monkeypatch.setattr("tsc_env.network.osm.online.download.download_map", lambda **_: path)
    settings = SimpleNamespace(overpass_url="http://127.0.0.1", overpass_settings='[date:"2019-10-28"]')
    monkeypatch.setitem(sys.modules, "osmnx.settings", settings)
    scenario = load_scenario(path)
    downloaded = replace(scenario, settings={"network": {"place": "Corner"} | own})
    assert (map_origin(downloaded)["date"], map_origin(scenario)["date"]) == (date, "2025-03-04")


def test_an_export_drops_only_the_signals_and_replaces_nothing(tmp_path, capsys):
    design, out = manifest(["fixed-time"], [0.12], seeds=[1]), tmp_path / "kept"
    with Folder.open(tmp_path / "all", design) as folder:
        folder.add([record(stopped_by_signal=[0.5, 2])])
    command = ["report", str(folder.path), "--export", str(out)]
    assert main(command) == 0
    assert (Folder.read(out).manifest, [*Folder.read(out).runs.values()]) == (design, [record()])
    assert main(command) == 1 and "already holds" in capsys.readouterr().err
    (out / "runs.csv").unlink()
    (out / "summary.csv").write_text("mine")
    assert main(command) == 1 and (out / "summary.csv").read_text() == "mine"


def test_a_late_difference_in_a_list_is_shown():
    old, new = ({"population": [5] * 59 + [last]} for last in (6, 7))
    assert list(differences(old, new)) == ["population.59 was 6 and is now 7"]


@pytest.fixture
def saved(tmp_path, monkeypatch):
    """The command to rerun one of two made-up runs by an older simulator. The first has since changed."""

    def simulate(scenario, policy, seeds):
        return [record(policy.name, scenario.arrival_rate, seed, newer_field=1) for seed in seeds]

    monkeypatch.setattr(verify, "simulate", simulate)
    design = tmp_path / "mine.toml"
    design.write_text('scenario = "intersection"\npolicies = ["actuated"]\nseeds = [4, 5]\n')
    planned = plan_campaign(load_campaign(design)).manifest
    older = replace(planned, versions={"simulator": "older"})
    with Folder.open(tmp_path, older) as folder:
        folder.add([record("actuated", 0.3, 4, offered=399), record("actuated", 0.3, 5, notes="checked")])
    return ["rerun", str(tmp_path), "--campaign", str(design), "--row"]


def test_a_rerun_says_whether_the_row_is_the_same(saved, capsys):
    assert main([*saved, "2"]) == 0
    assert capsys.readouterr().out == "actuated at 0.3 arrivals/s, seed 5: the same\n"
    with pytest.raises(SystemExit, match="3"):
        main([*saved, "1"])
    assert "offered was 399 and is now 400" in capsys.readouterr().out


def test_a_paper_folder_from_before_merging_was_a_choice_is_rerun_merged(saved, capsys, tmp_path):
    (corner := tmp_path / "corner.osm").write_text(CROSSROADS)
    merged = replace(load_campaign("paper"), network={}, scenario=str(corner))
    planned = plan_campaign(merged).manifest
    for condition in planned.conditions:
        del condition.scenario["model"]["squeeze_after"]
    with Folder.open(tmp_path / "old", planned) as folder:
        folder.add([record("actuated", 0.12, 1)])
    designs = []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            "tsc_env.benchmarks.campaign.plan.plan_campaign", lambda d: designs.append(d) or plan_campaign(d)
        )
        assert main(["rerun", str(folder.path), "--row", "1", "--scenario", str(corner)]) == 0
    assert designs[0].network == {} and "the same" in capsys.readouterr().out


def test_settings_that_are_newer_than_the_folder_had_their_defaults(saved, capsys, tmp_path):
    released = Folder.read(RELEASES[0] / "study").manifest.conditions[0].scenario
    older = Folder.read(tmp_path).manifest
    scenario = older.conditions[0].scenario
    for table in ("model", "signals", "demand"):
        scenario[table] = {name: scenario[table][name] for name in released[table]}
    (tmp_path / "manifest.json").write_text(older.to_json())
    assert main([*saved, "2"]) == 0 and "the same" in capsys.readouterr().out
    with (tmp_path / "mine.toml").open("a") as design:
        design.write("model.max_green = 50")
    assert main([*saved, "2"]) == 1 and "model.max_green" in capsys.readouterr().err


def test_a_saved_name_is_never_taken_for_a_file(saved, capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine").write_text((tmp_path / "mine.toml").read_text())
    assert main(["rerun", ".", "--row", "2"]) == 1 and "--campaign" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["3"], "no row 3"),
        (["0"], "no row 0"),
        (["1", "--preset", "calibrated"], "preset was paper and is now calibrated"),
        (["1", "--scenario", "demo"], "does not run actuated at 0.3"),
    ],
)
def test_a_rerun_of_something_else_is_refused(saved, capsys, options, cause):
    assert main([*saved, *options]) == 1
    assert cause in capsys.readouterr().err


@pytest.mark.parametrize(
    "name",
    [
        "load",
        "green-times",
        "start-up-loss",
        "timers",
        "removal",
        "peak",
        "controllers",
        "warm-up",
        "long-runs",
        "paper-merged",
    ],
)
def test_each_study_can_be_planned_and_sweeps_no_point_twice(name):
    planned = plan_campaign(load_campaign(name).overridden(scenario="intersection")).manifest
    assert planned.name == name  # by which a rerun finds its design
    assert all(len({point.label for point in s.points}) == len(s.points) for s in planned.sweeps)
