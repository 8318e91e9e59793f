"""Nothing that SUMO's schemas and options allow is dropped without a word."""

import re
import xml.etree.ElementTree as ET
from pathlib import Path

import pytest

from tsc_env.network import sumo as reader
from tsc_env.network.sumo import load_sumo, vocabulary

XSD = "{http://www.w3.org/2001/XMLSchema}"
TRIP = '<trip id="t" depart="0" from="w" to="e"/>'
ROUTES = """<vTypeDistribution id="mix"><vType id="a"/></vTypeDistribution>
    <routeDistribution id="ways"><route id="r" edges="w e"/></routeDistribution>
    <taz id="z"><tazSource id="w"/><tazSink id="e"/></taz>
    <vehicle id="v" depart="0" route="r"/><trip id="t" depart="0" from="w" to="e"/>
    <flow id="f" route="r" end="9" number="2"/>"""
SCHEMA_TYPES = {
    **{tag: f"{tag}Type" for tag in vocabulary.READ},
    **{"route": "routeDistRouteType", "tazSource": "tazSubType", "tazSink": "tazSubType"},
}


@pytest.fixture
def warned(write):
    """The warning's entries, but for the sidewalk that the test network always has."""

    def warned(routes=TRIP, **others):
        entries = load_sumo(write(routes, **others)).network.report["not_modelled"]
        return {what: count for what, count in entries.items() if "sidewalks" not in what}

    return warned


@pytest.fixture(scope="module")
def schema():
    """For the name of one of SUMO's types, its attributes or its child elements."""
    folder = Path(pytest.importorskip("sumo").SUMO_HOME, "data/xsd")
    files = ["net_file", "additional_file", "types/route", "types/taz", "types/base"]
    types = {
        t.get("name"): t for f in files for t in ET.parse(folder / f"{f}.xsd").findall(f"{XSD}complexType")
    }

    def names(name, kind):
        bases = [base.get("base") for base in types[name].iter(f"{XSD}extension")]
        own = {part.get("name") for part in types[name].iter(XSD + kind)}
        return own.union(*(names(base, kind) for base in bases))

    return names


def words(entries):
    return set(re.findall(r"[\w.-]+", " ".join(entries)))


@pytest.mark.parametrize("tag", vocabulary.READ)
def test_every_attribute_is_read_harmless_or_named(tag, schema, warned, net_text):
    unread = schema(SCHEMA_TYPES[tag], "attribute") - vocabulary.READ[tag]
    unread -= {"fromXY", "toXY", "fromLonLat", "toLonLat"}  # refused, unless edges are given too
    stated = " ".join(f'{name}="7.7"' for name in unread | {"madeUp"})
    net = net_text.replace("<edge ", '<type id="highway.primary"><laneType/></type><edge ', 1)

    def with_attributes(text):
        def add(match):
            rest = re.sub(rf' ({"|".join(unread | {"madeUp"})})="[^"]*"', "", match[1])
            return f"<{tag} {stated}{rest}"

        return re.sub(rf"<{tag}\b([^>]*)", add, text)

    (entry,) = warned(with_attributes(ROUTES), net=with_attributes(net))
    named = set(entry.removeprefix(f"{tag} attributes [").removesuffix("]").split())
    assert named == {"madeUp"} | unread - vocabulary.HARMLESS.get(tag, set())


def test_what_counts_as_read_is_asked_for_by_the_reader():
    files = [path for path in Path(reader.__file__).parent.glob("*.py") if path.stem != "vocabulary"]
    asked = set(re.findall(r'"([\w.-]+)"', "".join(path.read_text("utf-8") for path in files)))
    asked |= {end + kind for end in ("from", "to") for kind in ("Lane", "Junction", "Taz")}
    asked |= {"default.departlane", "default.departspeed"}  # these names are put together
    assert vocabulary.READ_OPTIONS.union(*vocabulary.READ.values()) <= asked


def test_every_element_is_read_harmless_or_named(schema, warned):
    tags = schema("additionalType", "element").union(*(schema(t, "element") for t in SCHEMA_TYPES.values()))
    tags -= {*vocabulary.READ, *vocabulary.SIGNALS, "include", "interval", "param"}
    for tag in sorted(tag for tag in tags if not tag.startswith("carFollowing-")):
        entries = warned(additional=f'<{tag} id="x" value="2" vClass="passenger" edges="e"/>')
        assert len(entries) == (tag not in vocabulary.HARMLESS_ELEMENTS), tag


@pytest.fixture
def template(tmp_path, sumo_tool):
    """Every option of SUMO, with its default."""
    sumo_tool("sumo", "--save-template", tmp_path / "template.xml")
    groups = ET.parse(tmp_path / "template.xml").getroot()
    return {group.tag: {option.tag: option.get("value") for option in group} for group in groups}


def test_sumos_default_options_give_no_warning(template, warned):
    defaults = {name: value for group in template.values() for name, value in group.items() if value}
    assert warned(**defaults) == {}


@pytest.mark.parametrize("option", ["ignore.routeelements", "ignore.additionalelements"])
def test_the_options_of_sumo_1_29_are_named_only_when_on(option, warned):
    assert warned(**{option: "false"}) == {} and warned(**{option: "true"}) == {f"options [{option}]": 1}


def test_every_option_is_read_harmless_or_named(template, warned):
    options = {name for group in template.values() for name in group} - vocabulary.READ_OPTIONS
    silent = options - words(warned(**dict.fromkeys(options, "7.7")))
    quiet_groups = ("configuration", "output", "report", "emissions", "gui_only", "traci_server")
    assert {name for group in quiet_groups for name in template[group]} <= silent
    # Of the options that steer the simulation, these alone may pass: each matters only to something that is
    # named when it is there (people, trains, stops, trolleybuses, coordinates), or to speed and outputs.
    excused = (
        r"pedestrian|person|ride\.|intermodal|rail|reversal|overhead|mapmatch|parking|use-stop|load-state\."
        r"|weight-attr|thread|astar|algorithm|cch|synchronize|output|warning|show-|memory|keep-after|suffix|slope"
    )
    steering = {name for group in ("input", "time", "processing", "routing") for name in template[group]}
    assert {name for name in steering & silent if not re.search(excused, name)} == set()
    assert not {"seed", "random", "mesosim", "device.glosa.probability", "device.toc.explicit"} & silent


def test_defaults_and_what_we_do_anyway_give_no_warning(warned, net_text):
    routes = '<vType id="a" sigma="0.00" lcStrategic="1.0" color="red"><param key="has.fcd.device"/></vType>'
    net = net_text.replace('dir="r" state="o"', 'dir="r" state="w" keepClear="True"')
    options = {"mesosim": "False", "random_depart_offset": "0.00", "lateral_resolution": "-1.00"}
    switches = '<WAUT id="w" startProg="0" refTime="0"/><wautJunction wautID="w" junctionID="J"/>'
    assert warned(routes + TRIP, additional=switches, net=net, step_length=0.1, **options) == {}


def test_the_warning_has_one_entry_for_each_kind(warned):
    routes = "".join(
        f'<vType id="{i}" sigma="0.9" jmTimegapMinor="3"><param key="k{i:02}" value="1"/></vType>'
        for i in range(50)
    )
    assert warned(routes + TRIP.replace("/>", ' departLane="free"/>'), seed=1, step_length=0.5) == {
        "vType attributes [jmTimegapMinor sigma]": 50,
        "vType params [k00 k01 k02 k03 k04 k05 k06 k07 k08 k09 k10 k11 and 38 more]": 50,
        "trip attributes [departLane=free]": 1,
        "options [seed step-length]": 2,
    }


@pytest.mark.parametrize(("vehicle_class", "count"), [("truck", 1), ("bus", 0)])
def test_a_speed_limit_for_a_class_in_use_is_named(warned, net_text, vehicle_class, count):
    limit = '<type id="highway.primary"><restriction vClass="truck" speed="5"/></type><edge '
    routes = f'<vType id="DEFAULT_VEHTYPE" vClass="{vehicle_class}"/>' + TRIP
    assert (
        sum("restriction" in what for what in warned(routes, net=net_text.replace("<edge ", limit, 1)))
        == count
    )
