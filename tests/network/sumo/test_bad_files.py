import gzip

import pytest

from tsc_env.errors import InputError
from tsc_env.network.sumo import load_sumo, load_sumo_network

ENTITY_BOMB = b'<!DOCTYPE net [<!ENTITY a "aaaaaaaa"><!ENTITY b "&a;&a;&a;&a;">]><net x="&b;"/>'


@pytest.mark.parametrize("name", ["a.sumocfg", "a.net.xml", "a.rou.xml", "a.add.xml"])
@pytest.mark.parametrize(
    ("content", "cause"),
    [
        pytest.param(b"", "empty", id="empty"),
        pytest.param(b"<net><edge id=", "cut off", id="cut off"),
        pytest.param(b'{"roads": []}', "not XML", id="json"),
        pytest.param(b"<osm/>", "not a SUMO", id="osm"),
        pytest.param(b"<a>" * 100, "nested too deeply", id="deep"),
        pytest.param(ENTITY_BOMB, "entity", id="entities"),
        pytest.param(b'<?xml version="1.0" encoding="nonsense"?><net/>', "encoding", id="encoding"),
        pytest.param(gzip.compress(b"<net/>" * 99)[:-9], "cut off", id="cut-off gzip"),
        pytest.param(gzip.compress(b" " * 2**24), "unpacks to over", id="gzip bomb"),
        pytest.param(None, "no such file|does not exist", id="missing"),
    ],
)
def test_unreadable_files(write, tmp_path, name, content, cause):
    config = write()
    (tmp_path / name).unlink()
    if content is not None:
        (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=f"{name}.*({cause})"):
        load_sumo(config)


def test_files_of_the_wrong_kind(write, tmp_path):
    with pytest.raises(InputError, match="not a SUMO network"):
        load_sumo_network(write())
    with pytest.raises(InputError, match="it is a network"):
        load_sumo(tmp_path / "a.net.xml")
    with pytest.raises(InputError, match="not a file"):
        load_sumo(tmp_path)


@pytest.mark.parametrize(
    ("routes", "cause"),
    [
        ('<trip id="t" depart="0" from="w" to="x"/>', "trip 't': unknown edge 'x'"),
        ('<trip id="t" depart="0" from="e" to="w"/>', "no route leads from 'e' to 'w'"),
        ('<trip id="t" depart="0" from="w" to="b"/>', "no route .* class passenger"),
        ('<trip id="t" depart="0"/>', "needs a route"),
        ('<trip id="t" from="w" to="e"/>', "depart is missing"),
        ('<trip id="t" depart="nan" from="w" to="e"/>', "depart must be a time"),
        ('<trip id="t" depart="-1" from="w" to="e"/>', "depart must be a time"),
        ('<trip id="t" depart="7:30" from="w" to="e"/>', "depart must be a time"),
        ('<trip id="t" depart="0" from="w" to="e" type="x"/>', "unknown vType 'x'"),
        ('<trip id="t" depart="0" from="w" to="e" departLane="0"/>', "no lane 0 that"),
        ('<trip id="t" depart="0" from="w" to="e" departSpeed="-3"/>', "departSpeed must be"),
        ('<vehicle id="v" depart="0" route="x"/>', "unknown route 'x'"),
        ('<vehicle id="v" depart="0"><route edges="w s"/></vehicle>', "no connection leads from 'w' to 's'"),
        ('<route id="r" edges=""/>', "has no edges"),
        ('<route id="r" edges="w" repeat="999999999"/>', "repeats add over"),
        ('<vType id="a" length="-4"/>', "length must be"),
        ('<vType id="a" accel="inf"/>', "accel must be"),
        ('<vType id="a" vClass="horse"/>', "vClass must be"),
        ('<vType id="a" speedFactor="normc(1,nan,0,2)"/>', "speedFactor must be"),
        ('<vType id="a"/><vType id="a"/>', "defined twice"),
        ('<vTypeDistribution id="a"/>', "no type has"),
        ('<flow id="f" from="w" to="e"/>', "needs one of"),
        ('<flow id="f" from="w" to="e" period="0"/>', "period must be above 0"),
        ('<flow id="f" from="w" to="e" period="exp(-1)"/>', "period must be exp"),
        ('<flow id="f" from="w" to="e" probability="2"/>', "probability must be"),
        ('<flow id="f" from="w" to="e" period="1" probability="1"/>', "cannot both"),
        ('<flow id="f" from="w" to="e" begin="9" end="5" period="1"/>', "before it begins"),
        ('<flow id="f" from="w" to="e" number="1e15"/>', "over 5,000,000"),
        ('<flow id="f" from="w" to="e" vehsPerHour="1e300"/>', "over 5,000,000"),
        ('<flow id="f" from="w" to="e" end="1e11" probability="0.5"/>', "over 5,000,000"),
        ('<tlLogic id="X"><phase duration="5" state="G"/></tlLogic>', "no such signal"),
        ('<tlLogic id="J"><phase duration="5" state="GGr"/></tlLogic>', "state must be 5 or more"),
        ('<tlLogic id="J"><phase duration="0" state="GGGrr"/></tlLogic>', "duration of 0"),
    ],
)
def test_bad_definitions(write, routes, cause):
    with pytest.raises(InputError, match=rf"a\.rou\.xml, line 2: .*{cause}"):
        load_sumo(write(routes))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('length="100"', 'length="nan"', "length must be"),
        ('speed="8"', 'speed="-8"', "speed must be"),
        ('shape="10,-4.8', 'shape="nan,-4.8', "shape must be"),
        ('length="20"', 'length="9e6"', "over 2000 m"),
        ('to="b"', 'to="x"', "unknown edge 'x'"),
        ('toLane="1"', 'toLane="7"', "has no lane 7"),
        ('via=":J_3_0"', 'via=":x"', "unknown internal lane"),
        ('via=":J_5_0"', 'via=":J_2_0"', "circle"),
        ('incLanes="e_0 e_1"', 'incLanes=""', "no junction lists"),
        ('<edge id="n"', '<edge id="s"', "defined twice"),
    ],
)
def test_bad_networks(write, net_text, old, new, cause):
    with pytest.raises(InputError, match=rf"a\.net\.xml, line \d+: .*{cause}"):
        load_sumo(write(net=net_text.replace(old, new)))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"begin": 50, "end": 20}, "must come after"),
        ({"scale": -1}, "scale must be"),
        ({"end": "noon"}, "end must be"),
    ],
)
def test_bad_options(write, options, cause):
    with pytest.raises(InputError, match=rf"a\.sumocfg.*{cause}"):
        load_sumo(write(**options))


def test_a_file_that_includes_itself(write):
    with pytest.raises(InputError, match="loaded twice"):
        load_sumo(write('<include href="a.rou.xml"/>'))
