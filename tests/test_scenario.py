import json
import os
import pickle
import subprocess
import sys
from dataclasses import replace
from math import inf, nan

import networkx as nx
import pytest
from sketch import CROSSROADS

from tsc_env.errors import InputError, NotModelledWarning
from tsc_env.evaluation.provenance import describe
from tsc_env.inputs import roads
from tsc_env.inputs.model_settings import ModelSettings
from tsc_env.network.fingerprint import fingerprint
from tsc_env.network.imported import ImportedFiles
from tsc_env.scenario import Scenario, load_scenario


@pytest.fixture
def crossroads(tmp_path):
    (tmp_path / "cross.osm").write_text(CROSSROADS)
    return tmp_path / "cross.osm"


@pytest.fixture
def sumo(tmp_path, monkeypatch):
    """A .sumocfg that stands for 60 trips in 600 s, read by a stand-in for the importer."""
    network = load_scenario("intersection").network
    ids = [segment.id for segment in network.segments]
    path = [ids[step] for step in load_scenario("intersection").demand.routes.path(0)]
    rows = "".join(f"{time},{path[0]},{path[-1]}\n" for time in range(0, 600, 10))
    (tmp_path / "trips.csv").write_text("depart,origin,destination\n" + rows)
    demand = load_scenario("intersection", demand={"trips": tmp_path / "trips.csv"}).demand
    network = replace(network, report={"not_modelled": {"pedestrians": 3, "bus stops": 1}})
    imported = pickle.dumps(ImportedFiles(network, demand, 600.0, {"abandon_after": inf}))
    monkeypatch.setattr("tsc_env.network.sumo.load_sumo", lambda path: pickle.loads(imported))
    return tmp_path / "town.sumocfg"


@pytest.mark.parametrize(("name", "signals"), [("intersection", 1), ("grid", 16)])
def test_built_in_scenarios(name, signals):
    scenario = load_scenario(name, arrival_rate=0.123, warmup=0, window=50)
    assert (scenario.name, len(scenario.network.signals), scenario.model) == (name, signals, ModelSettings())
    assert (scenario.arrival_rate, scenario.warmup, scenario.window) == (0.123, 0, 50)
    assert scenario.demand.arrivals.rates.tolist() == [0.123]


@pytest.mark.parametrize(
    "changes", [{"arrival_rate": 0.05}, {"warmup": 1, "window": 2}, {"model": {"politeness": 0}}]
)
def test_light_changes_keep_the_network_and_routes(changes, crossroads):
    for source in ("intersection", crossroads):
        first = load_scenario(source)
        for again in (load_scenario(source, **changes), load_scenario(first, **changes)):
            assert again.network is first.network and again.demand.routes is first.demand.routes
            assert describe(again) != describe(first)


@pytest.mark.parametrize(
    "changes",
    [
        {"arrival_rate": 0.05},
        {"preset": "calibrated"},
        {"driving_side": "left"},
        {"model": {"remove_after": inf}},
        {"signals": {"total_green": 40}},
        {"signals": {"timings": {"signal_0": {"offset": 5}}}},
        {"demand": {"fleet": {"truck": {"share": 0}}}},
        {"demand": {"rates": [[0, 0.1], [900, 0.2]]}},
        {"demand": {"peaks": [{"toward": "north"}]}},
        {"network": {"options": {"lanes": 1}}},
    ],
)
def test_overriding_a_scenario_is_loading_it_with_those_settings(changes):
    first = load_scenario("intersection", warmup=10, model={"politeness": 0.1})
    later = describe(load_scenario(pickle.loads(pickle.dumps(first)), **changes))
    together = changes | {"model": {"politeness": 0.1, **changes.get("model", {})}}
    assert later == describe(load_scenario("intersection", warmup=10, **together)) != describe(first)
    assert json.loads(json.dumps(later, allow_nan=False)) == later


def test_a_scenario_made_by_hand_takes_overrides():
    parts = load_scenario("intersection")
    scenario = Scenario(
        "mine", parts.network, parts.demand, ModelSettings(politeness=0.2), 5, 50, 0.3, "actuated"
    )
    for changes in ({"window": 70}, {"window": 70, "preset": "calibrated"}):
        new = load_scenario(scenario, **changes)
        assert (new.name, new.warmup, new.window, new.arrival_rate) == ("mine", 5, 70, 0.3)
        assert (new.model.politeness, new.default_policy) == (0.2, "actuated")
        assert new.network is parts.network
    assert new.model.start_up_delay > 0
    with pytest.raises(InputError, match="came from memory"):
        load_scenario(scenario, driving_side="left")


def test_a_toml_names_its_files_from_its_own_folder(crossroads, tmp_path):
    text = "version = 1\narrival_rate = 0.1\n[network]\nmap = '.\\cross.osm'\n[model]\nmin_green = 5\n"
    (tmp_path / "town.toml").write_text(text, "utf-16")
    scenario = load_scenario(tmp_path / "town.toml", model={"politeness": 0})
    assert (scenario.name, scenario.arrival_rate) == ("town", 0.1)
    assert scenario.model == ModelSettings(min_green=5, politeness=0)
    assert scenario.network is load_scenario(crossroads).network


def test_a_map_takes_the_place_of_a_generator(crossroads):
    scenario = load_scenario("demo", map=crossroads)
    assert scenario.name == "cross" and scenario.network is load_scenario(crossroads).network


def test_a_graph_is_a_source_and_its_box_is_never_downloaded(monkeypatch):
    monkeypatch.delattr(roads, "_download")
    graph = nx.MultiDiGraph(crs="epsg:4326")
    graph.add_node(9, x=34.78, y=32.07, highway="traffic_signals")
    for arm, (east, north) in enumerate([(0, 0.002), (0.002, 0), (0, -0.002), (-0.002, 0)], 1):
        graph.add_node(arm, x=34.78 + east, y=32.07 + north)
        graph.add_edge(9, arm, osmid=arm, highway="primary", oneway=False, reversed=False)
        graph.add_edge(arm, 9, osmid=arm, highway="primary", oneway=False, reversed=True)
    scenario = load_scenario(graph, bbox=(34, 32, 35, 33))
    assert (len(scenario.network.signals), len(scenario.demand.routes)) == (1, 12)
    assert load_scenario(graph, window=5).network is load_scenario(graph).network
    assert load_scenario(scenario, preset="calibrated").network is scenario.network


def test_an_edited_map_is_built_again(crossroads):
    assert len(load_scenario(crossroads).network.signals) == 1
    crossroads.write_text(CROSSROADS.replace("traffic_signals", "crossing"))
    assert len(load_scenario(crossroads).network.signals) == 0


def test_tel_aviv_downloads_its_box_and_date_unless_given_a_map(crossroads, monkeypatch):
    asked = []
    monkeypatch.setattr(roads, "_download", lambda settings: asked.append(settings) or crossroads)
    scenario = load_scenario("tel-aviv")
    assert (scenario.arrival_rate, scenario.warmup, scenario.window) == (0.24, 32400, 3600)
    assert describe(load_scenario("tel-aviv", map=crossroads)) == describe(scenario)
    assert [(s.bbox, str(s.date)) for s in asked] == [((34.77, 32.06, 34.79, 32.08), "2023-04-07")]
    assert load_scenario("tel-aviv", place="Jaffa").name == "Jaffa"
    assert (asked[1].place, asked[1].bbox, asked[1].date) == ("Jaffa", None, None)


def test_a_second_process_reads_the_cache_without_the_heavy_libraries(crossroads, tmp_path):
    script = (
        "import sys, tsc_env; from tsc_env.evaluation.provenance import describe;"
        "print(describe(tsc_env.load_scenario(sys.argv[1])));"
        "print({'osmnx', 'osmium', 'scipy', 'pandas', 'matplotlib', 'shapely'} & set(sys.modules))"
    )
    command, env = [sys.executable, "-c", script, crossroads], os.environ | {"TSC_ENV_CACHE": str(tmp_path)}
    first, second = (subprocess.check_output(command, text=True, env=env).splitlines() for _ in range(2))
    assert "scipy" in first[1]
    assert second == [first[0], "set()"]


def test_files_bring_their_own_span_plans_and_one_warning(sumo):
    with pytest.warns(NotModelledWarning, match=r"pedestrians \(3\), bus stops \(1\)") as caught:
        scenario = load_scenario(sumo)
    assert len(caught) == 1
    assert (scenario.warmup, scenario.window, scenario.arrival_rate) == (0, 600, 0.1)
    assert (scenario.default_policy, scenario.model.abandon_after) == ("scenario-plan", inf)
    assert load_scenario(scenario, warmup=100).window == 500


@pytest.mark.filterwarnings("ignore::tsc_env.errors.NotModelledWarning")
def test_a_timetable_can_be_thinned_or_added_to(sumo):
    scenario, thinned = load_scenario(sumo), load_scenario(sumo, arrival_rate=0.025)
    assert thinned.network is scenario.network and thinned.demand.routes is scenario.demand.routes
    assert thinned.demand.arrivals.chance == pytest.approx([0.25] * 60)
    assert describe(load_scenario(thinned, arrival_rate=0.1)) == describe(scenario)
    assert describe(load_scenario("demo", map=sumo)) == describe(scenario)
    more = load_scenario(sumo, arrival_rate=0.25).demand.arrivals
    assert sorted(more.chance) == pytest.approx([0.5] * 60 + [1] * 120)
    assert (
        set(scenario.demand.arrivals.depart) < set(more.depart)
        and 0 <= min(more.depart) < max(more.depart) < 600
    )
    for changes, cause in [
        ({"warmup": 600}, "leaves nothing"),
        ({"warmup": 32400, "window": 3600}, "after the last departure"),
        ({"signals": {"total_green": 40}}, "its own signal plans"),
        ({"demand": {"mix": {"through": 1}}}, "mix does not apply"),
        ({"driving_side": "left"}, "driving on the right"),
    ]:
        with pytest.raises(InputError, match=cause):
            load_scenario(sumo, **changes)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"arrival_rate": nan}, "arrival_rate must be a finite number"),
        ({"arrival_rate": -1}, "arrival_rate must not be negative"),
        ({"arrival_rate": 360}, "at most 100"),
        ({"arrival_rate": 50, "window": 1e6}, "limit is 10,000,000"),
        ({"window": 0}, "window must be positive"),
        ({"window": 0.01}, "shorter than one time step"),
        ({"window": 1e9}, "time steps"),
        ({"warmup": 1e308, "window": 1e308}, "time steps"),
        ({"preset": "calibrate"}, "Did you mean 'calibrated'"),
        ({"bbox": (2, 1, 1, 2)}, "west, south, east, north"),
        ({"model": 3}, "must be a dict"),
        ({"model": {"time_step": 0}}, "time_step must be positive"),
        ({"model": {"patience": inf}}, "finite"),
        ({"model": {"remove_after": 1e12}}, "remove_after is 1e"),
        ({"model": {"politness": 1}}, "Did you mean 'politeness'"),
        ({"signals": {"timing": {}}}, "Did you mean 'timings'"),
        ({"network": {"options": {"lane": 1}}}, "Did you mean 'lanes'"),
        ({"demand": {"mix": {"through": 0}}}, "allows no trips"),
        ({"map": "missing.osm"}, "missing.osm: cannot be read"),
    ],
)
def test_bad_settings(changes, cause):
    with pytest.raises(InputError, match=cause):
        load_scenario("intersection", **changes)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("version = 2", "newer tsc-env"),
        ("arival_rate = 1", "Did you mean 'arrival_rate'"),
        ("seeds = [1]", "a campaign"),
        ("network = 3", "network must be a table"),
        ("window = 60", "names no roads"),
    ],
)
def test_bad_files(tmp_path, text, cause):
    (tmp_path / "a.toml").write_text(text)
    with pytest.raises(InputError, match=rf"a\.toml.*{cause}"):
        load_scenario(tmp_path / "a.toml")


def test_an_unknown_name_suggests_the_nearest():
    with pytest.raises(InputError, match="Did you mean 'tel-aviv'"):
        load_scenario("telaviv")


def test_the_fingerprint_follows_traffic_and_not_looks():
    network = load_scenario("intersection").network

    def changed(part, **changes):
        first, *rest = getattr(network, part)
        return fingerprint(replace(network, **{part: (replace(first, **changes), *rest)}))

    assert changed("segments", name="Elm") == changed("lanes", shape=None) == fingerprint(network)
    assert changed("lanes", length=network.lanes[0].length + 1e-9) == fingerprint(network)
    others = [
        changed("lanes", speed_limit=1.0),
        changed("connections", sight=4.5),
        changed("conflicts", minor_zone=(0.0, 0.1)),
        changed("signals", timed=True),
        changed("signals", phases=network.signals[0].phases[::-1]),
        fingerprint(replace(network, forbidden_paths=((0, 1, 2),))),
    ]
    assert len({fingerprint(network), *others}) == 7
