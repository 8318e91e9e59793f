import pytest
from sketch import CROSSROADS

from tsc_env.errors import InputError, NotModelledWarning
from tsc_env.network.model import Turn
from tsc_env.scenario import load_scenario

# Way 1 alone has tags, so the others' limits are guessed from it. Way 2 is one-way.
TAGGED = CROSSROADS.replace(
    '<nd ref="1"/>', '<nd ref="1"/><tag k="maxspeed" v="36"/><tag k="turn:lanes:backward" v="left|through"/>'
).replace('<nd ref="2"/>', '<nd ref="2"/><tag k="oneway" v="yes"/>')


@pytest.fixture
def load(tmp_path):
    (tmp_path / "cross.osm").write_text(TAGGED)
    return lambda corrections, **more: (
        load_scenario(tmp_path / "cross.osm", network={"corrections": corrections}, **more).network
    )


def roads(network):
    return {s.id: (len(s.lanes), round(network.lanes[s.lanes[0]].speed_limit, 3)) for s in network.segments}


def test_only_the_named_ways_change(load):
    corrections = {1: {"speed_limit": "25 mph"}, "3": {"lanes": 2, "backward": {"lanes": 3}}}
    expected = {"1#0": (1, 11.176), "1#0r": (2, 11.176), "3#0": (2, 10), "3#0r": (3, 10)}
    assert roads(load(corrections)) == roads(load({})) | expected


@pytest.mark.parametrize(("side", "from_the_kerb"), [("right", [0, 1, 2]), ("left", [2, 1, 0])])
def test_turns_are_listed_from_the_drivers_left(load, side, from_the_kerb):
    network = load({3: {"backward": {"turns": "left|through|right"}}}, driving_side=side)
    (lanes,) = [segment.lanes for segment in network.segments if segment.id == "3#0r"]
    turns = [{c.turn for c in network.connections if c.from_lane == lanes[n]} for n in from_the_kerb]
    assert turns == [{Turn.RIGHT}, {Turn.STRAIGHT}, {Turn.LEFT}]


@pytest.mark.parametrize(
    "corrections", [{1: {"lanes": 3}}, {3: {"turns": "left|through", "backward": {"lanes": 3}}}]
)
def test_arrows_that_no_longer_fit_are_said(load, corrections):
    with pytest.warns(NotModelledWarning, match="turn arrows of way"):
        load(corrections)


def test_turns_away_from_a_junction_are_said(load):
    with pytest.warns(NotModelledWarning, match="turns of way 3, which does not end at a junction"):
        load({3: {"forward": {"turns": "left|through"}}})


def test_a_short_way_that_was_shown_as_part_of_the_corrected_one_is_named(tmp_path):
    nodes = {1: (0, 0), 2: (-0.00025, 0), 3: (-0.003, 0), 4: (0.003, 0), 5: (0, 0.003)}  # 2 is 28 m from 1
    text = "".join(f'<node id="{n}" lon="{10 + x}" lat="{y}"/>' for n, (x, y) in nodes.items())
    for way, (a, b) in {10: (3, 2), 11: (2, 1), 12: (1, 4), 13: (1, 5)}.items():
        text += f'<way id="{way}"><nd ref="{a}"/><nd ref="{b}"/><tag k="highway" v="primary"/></way>'
    (roads := tmp_path / "stub.osm").write_text(f'<osm version="0.6">{text}</osm>')
    with pytest.warns(NotModelledWarning, match="way 10 on the short way 11"):
        load_scenario(roads, driving_side="right", network={"corrections": {10: {"lanes": 3}}})
    both = {way: {"lanes": 3} for way in (10, 11)}
    network = load_scenario(roads, driving_side="right", network={"corrections": both}).network
    assert not network.report["not_modelled"]
    assert [len(segment.lanes) for segment in network.segments if segment.id[:2] in ("10", "11")] == [3, 3]


def test_corrections_from_python_add_to_those_of_a_file(tmp_path):
    (tmp_path / "cross.osm").write_text(TAGGED)
    (tmp_path / "a.toml").write_text('[network]\nmap = "cross.osm"\ncorrections.3.lanes = 2')
    scenario = load_scenario(tmp_path / "a.toml", network={"corrections": {3: {"speed_limit": "72 km/h"}}})
    assert roads(scenario.network)["3#0"] == (2, 20)


@pytest.mark.parametrize(
    ("corrections", "cause"),
    [
        ({77: {"lanes": 2}}, "cross.osm: it has no way '77'"),
        ({2: {"backward": {"lanes": 2}}}, "way 2 has no backward traffic"),
        ({1: {"lanes": 0}}, "corrections.1: lanes must be at least 1"),
        ({1: {"lane": 2}}, "Did you mean 'lanes'"),
        ({1: {"speed_limit": 30}}, "needs its unit"),
        ({1: {"speed_limit": "900 mph"}}, "way 1 a limit of 900 mph"),
        ({1: {"turns": "lft"}}, "way 1 turns that are not like"),
        ({1: {"turns": ""}}, "way 1 no turns"),
        ({1: {"lanes": 3, "turns": "left|through"}}, "3 lanes, but turns for 2"),
    ],
)
def test_refusals(load, corrections, cause):
    with pytest.raises(InputError, match=cause):
        load(corrections)


def test_generated_roads_have_no_ways():
    with pytest.raises(InputError, match="OpenStreetMap"):
        load_scenario("grid", network={"corrections": {1: {"lanes": 2}}})
